#include "host/judge/verdicts/causes.hpp"

#include <cmath>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/diagnosis.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

using Eigen::VectorXd;

constexpr std::string_view kRunLonger = "Run more iterations.";

// What ends the doubt, where `until` has a place for its n.
std::string remedy_for(const Doubt& doubt, std::string_view until = "A Gaussian limit needs at least n = {}.") {
  if (!doubt.remedy.empty() || !doubt.ends_at) return doubt.remedy;
  return fmt::format(fmt::runtime(until), figure(two_digits(*doubt.ends_at)));
}

// Each of these gives an explanation if the evidence supports it.
class Explainer {
  using Found = std::optional<Explanation>;

 public:
  Explainer(const Evidence& evidence, const Miss& miss)
      : e_(evidence),
        p_(evidence.prediction),
        known_(evidence.circumstances),
        miss_(miss),
        n_(evidence.last.iteration),
        exact_(miss.matches_exact_moments.has_value()),
        lag_(p_.at_n ? miss.limit.distance(view(p_.at_n->mean_error), view(p_.at_n->covariance), n_, e_.tolerance)
                     : 0) {}

  // Does the run match the moments at its n, and are those at their limit? If that leaves the miss open, what is known
  // of the problem may explain it.
  [[nodiscard]] Explanation explanation() const {
    if (miss_.matches_exact_moments.value_or(false)) return foreseen();
    if (known_.changing_problem)
      return {Verdict::inconclusive, Cause::unknown, wording_of({Obstacle::changing_problem}).why};
    if (Found found = shown_by_errors()) return *found;
    if (Found found = exact_ ? off_exact_moments() : off_linearised_moments()) return *found;
    return first_of(
               {&Explainer::rare_samples, &Explainer::flat_loss, &Explainer::falling_bias, &Explainer::wider_noise})
        .value_or(unexplained());
  }

 private:
  [[nodiscard]] Found first_of(std::initializer_list<Found (Explainer::*)() const> findings) const {
    for (const auto finding : findings) {
      if (Found found = (this->*finding)()) return found;
    }
    return std::nullopt;
  }

  // What the errors themselves show outweighs what theory expects of them.
  [[nodiscard]] Found shown_by_errors() const {
    if (Found found = p_.scaling_exponent == 0 ? wider_noise() : std::nullopt) return found;
    return first_of({&Explainer::heavy_tail, &Explainer::settled_elsewhere});
  }

  // Exact moments allow for a slow start, so that only what is rare can explain a miss.
  [[nodiscard]] Found off_exact_moments() const {
    return first_of({&Explainer::ties, &Explainer::rare_pair, &Explainer::unseen_tail, &Explainer::near_ties});
  }

  [[nodiscard]] Found off_linearised_moments() const {
    constexpr double kFarFromLimit = 5;  // beside which ties matter little
    if (known_.explosion) {
      return Explanation{Verdict::transient, known_.explodes_far_from_solution ? Cause::nonlinear : Cause::slow_start,
                         known_.explosion->sentence};
    }
    if (lag_ > (known_.ties ? kFarFromLimit : 1)) return foreseen();
    return first_of({&Explainer::ties, &Explainer::rare_pair, &Explainer::near_ties, &Explainer::closing_gap});
  }

  [[nodiscard]] Explanation unexplained() const {
    if (known_.unknown_step_bias && miss_.covariance_matches) {
      return {p_.scaling_exponent == 0 ? Verdict::biased : Verdict::transient, Cause::bias,
              "The likely cause is a bias that theory leaves out, which comes from the problem's states and is in "
              "proportion to the step size.",
              "See whether it falls with a smaller gain."};
    }
    if (known_.curved && p_.scaling_exponent == 0) {
      return {Verdict::disagrees, Cause::nonlinear,
              "With a constant step the iterates keep a spread over which the problem is not linear.",
              "The prediction holds only as the gain becomes small."};
    }
    return {Verdict::disagrees, Cause::unknown,
            "No slow start, rare sample, tie or bias explains that, and the gap is not measurably closing."};
  }

  // When the predicted moments reach their limit, if that is known.
  [[nodiscard]] std::string outlook() const {
    if (!p_.settling) return std::string(kRunLonger);
    if (p_.settling->iteration <= static_cast<double>(n_))
      return "The exact moments are only just within tolerance of the limit, so run a little longer.";
    const double own_lag =
        miss_.limit.distance(view(e_.last.mean_error), view(e_.last.error.covariance.value()), n_, e_.tolerance);
    return fmt::format(
        "The {} moments come within tolerance of it at about n = {}{}.", p_.finite_n.empty() ? "linearised" : "exact",
        figure(p_.settling->iteration),
        !exact_ && own_lag > 2 * lag_ + 5 ? ", and the run, which is further off, will need longer" : "");
  }

  // The prediction at this n is off its limit too.
  [[nodiscard]] Explanation foreseen() const {
    const double step_bias = p_.step_bias ? miss_.limit.in_deviations(view(*p_.step_bias), n_) : 0;
    if (step_bias > 0.5 * std::max(miss_.whitened.offset, std::sqrt(e_.tolerance))) {
      const bool lasts = known_.lasting_step_bias;
      return {lasts ? Verdict::biased : Verdict::transient, Cause::bias,
              fmt::format("The cause is a bias in proportion to the step size, of up to {}{}.",
                          figure(view(e_.reported.prediction.step_bias.value()).cwiseAbs().maxCoeff()),
                          lasts ? ", which with an exponent of 0.5 or less falls no faster than the noise" : ""),
              known_.bias_remedy.empty() && !lasts ? outlook() : known_.bias_remedy};
    }
    const std::string why = exact_ ? "The cause is a slow start: the exact moments are not at their limit yet either."
                                   : "The cause is a slow start, which the linearised theory predicts too.";
    return slow_start(known_.explosion ? known_.explosion->sentence : why, outlook());
  }

  [[nodiscard]] Found heavy_tail() const {
    const std::optional<Bulk>& bulk = miss_.bulk;
    if (!bulk || (known_.explosion && !bulk->matches)) return std::nullopt;
    return Explanation{Verdict::transient, Cause::heavy_tail,
                       fmt::format("The cause is a heavy tail: {} of {} replications carr{} {:.0f}% of the variance, "
                                   "and the others {} the prediction.",
                                   figure(static_cast<double>(bulk->outliers)),
                                   figure(static_cast<double>(e_.errors.cols())), bulk->outliers == 1 ? "ies" : "y",
                                   100 * bulk->outlier_share, bulk->matches ? "match" : "do not match"),
                       known_.rare_samples
                           ? known_.rare_samples->sentence
                           : "The quantiles of the error describe such a run better than its variance does."};
  }

  // A mean error that stands still is no transient, and nor does it come from ties, whose bias falls as the noise does.
  // A pair that is seldom visited can hold it still, but then the spread is far from its prediction too.
  [[nodiscard]] Found settled_elsewhere() const {
    constexpr double kSlowestRate = 0.25;
    if (e_.previous == nullptr || known_.unknown_step_bias) return std::nullopt;
    const VectorXd scales = reciprocals(miss_.limit.deviations(n_));
    const auto in_deviations = [&](const std::vector<double>& mean) -> VectorXd {
      return scales.cwiseProduct(view(mean) - miss_.limit.bias());
    };
    Eigen::Index worst = 0;
    const double size = in_deviations(e_.last.mean_error).cwiseAbs().maxCoeff(&worst);
    const double before = in_deviations(e_.previous->mean_error)[worst] / in_deviations(e_.last.mean_error)[worst];
    const VectorXd ratios = miss_.limit.variance_ratios(e_.last);
    const double noise = 3 * std::sqrt(ratios.maxCoeff() / static_cast<double>(e_.replications));
    const double least_fall =
        std::pow(static_cast<double>(n_) / static_cast<double>(e_.previous->iteration), kSlowestRate);
    const bool stands = std::abs(std::log(before)) + noise / size < std::log(least_fall);
    const bool foreseen = p_.at_n && std::abs(in_deviations(p_.at_n->mean_error)[worst]) > size / 10;
    const Interval spread = noise_range(miss_.limit.rank(), e_.measured);
    const VectorXd& lambda = miss_.whitened.eigenvalues;
    if (!stands || foreseen || lambda.maxCoeff() > 3 * spread.upper || lambda.minCoeff() < spread.lower / 3)
      return std::nullopt;
    return Explanation{Verdict::disagrees,
                       known_.curved && p_.scaling_exponent == 0 ? Cause::nonlinear : Cause::unknown,
                       "The mean error has stopped falling, which no slow start, rare sample or tie explains."};
  }

  // A constant step forgets its samples, so that more of them cannot help.
  [[nodiscard]] Found rare_samples() const {
    if (!known_.rare_samples || p_.scaling_exponent == 0) return std::nullopt;
    return slow_start(known_.rare_samples->sentence, remedy_for(*known_.rare_samples));
  }

  [[nodiscard]] Found rare_pair() const { return known_.rare_pair ? rare_samples() : std::nullopt; }

  [[nodiscard]] Found ties() const {
    if (!known_.ties) return std::nullopt;
    return Explanation{Verdict::biased, Cause::ties, known_.ties->sentence,
                       "A longer run cannot help, but a model that keeps only one of the tied actions in each of those "
                       "states has a Gaussian limit."};
  }

  [[nodiscard]] Found near_ties() const {
    if (!known_.near_ties) return std::nullopt;
    return Explanation{known_.near_ties->ends_at ? Verdict::transient : Verdict::biased, Cause::nonlinear,
                       known_.near_ties->sentence,
                       remedy_for(*known_.near_ties, "The gaps stand clear of the noise from about n = {}.")};
  }

  // Exact moments count paths that are too rare for a run to meet, or that it meets too seldom to average.
  [[nodiscard]] Found unseen_tail() const {
    if (!known_.random_matrices || !(lag_ > 1 || closing_gap() || kurtosis() > 6)) return std::nullopt;
    return Explanation{Verdict::transient, Cause::heavy_tail,
                       "The run misses the exact moments at this n too, since paths that are too rare for this many "
                       "replications carry much of the variance.",
                       "The quantiles of the error describe such a run better than its variance does."};
  }

  // The largest in any whitened direction. A Gaussian's is 3.
  [[nodiscard]] double kurtosis() const {
    if (e_.errors.cols() < 2) return 3;
    const Eigen::MatrixXd white = miss_.limit.transform() * e_.errors;
    const Eigen::ArrayXXd squares = (white.colwise() - VectorXd(white.rowwise().mean())).array().square();
    return (squares.square().rowwise().mean() / squares.rowwise().mean().square()).maxCoeff();
  }

  // The range that noise explains is that of Gaussian errors, and a fatter tail widens it.
  [[nodiscard]] Found wider_noise() const {
    constexpr double kWildest = 100;  // from which a few paths make the whole tail
    const double own = kurtosis();
    const auto [lower, upper] = noise_range(miss_.limit.rank(), e_.measured);
    const double power = std::sqrt((own - 1) / 2);
    const VectorXd& lambda = miss_.whitened.eigenvalues;
    const bool explains = lambda.maxCoeff() < (1 + e_.tolerance) * std::pow(upper, power) &&
                          lambda.minCoeff() > std::pow(lower, power) / (1 + e_.tolerance);
    if (miss_.covariance_matches || lag_ > 1 || miss_.whitened.offset > 1 || !(own > 4 && own < kWildest) || !explains)
      return std::nullopt;
    return Explanation{Verdict::inconclusive, Cause::heavy_tail,
                       "The errors are so far from Gaussian that sampling noise could explain that.",
                       "More replications would decide."};
  }

  [[nodiscard]] Found closing_gap() const {
    constexpr double kStandardErrors = 3;
    if (e_.earlier == nullptr || !e_.earlier->error.covariance) return std::nullopt;
    if (e_.earlier->overflowed == 0) {
      const Whitened before = miss_.limit.whiten(*e_.earlier, e_.replications);
      const Whitened& now = miss_.whitened;
      if (!(before.gap - now.gap > kStandardErrors * std::sqrt(before.gap_variance + now.gap_variance)))
        return std::nullopt;
    }
    return slow_start("The cause is a slow start: the gap shrank over the last decade.", std::string(kRunLonger));
  }

  // Far from θ* a logistic loss pulls more weakly than its linearisation, so that the scaled error can even grow.
  [[nodiscard]] Found flat_loss() const {
    const auto size = [](const Checkpoint& at) { return view(at.mean_error).norm(); };
    if (!known_.curved || p_.scaling_exponent == 0 || e_.earlier == nullptr) return std::nullopt;
    if (size(*e_.earlier) < 0.1 * e_.magnitude || size(e_.last) > 0.8 * size(*e_.earlier)) return std::nullopt;
    return Explanation{Verdict::transient, Cause::nonlinear,
                       "The cause is that the iterates have been far from the solution, where the loss is flatter than "
                       "its linearisation.",
                       "The mean error is falling, so run more iterations."};
  }

  // A matrix that is estimated from the samples is correlated with their noise, which the linearisation leaves out.
  [[nodiscard]] Found falling_bias() const {
    if (!known_.estimates_matrix || !miss_.covariance_matches || miss_.whitened.offset > 2) return std::nullopt;
    return Explanation{
        Verdict::transient, Cause::bias,
        "The cause is a bias that theory leaves out: the rule's estimate of the matrix is correlated with "
        "the noise.",
        "It falls faster than the noise does, so run more iterations."};
  }

  const Evidence& e_;
  const Prediction& p_;
  const Circumstances& known_;
  const Miss& miss_;
  std::int64_t n_;
  bool exact_;  // the run was held to exact moments at this n
  double lag_;  // of the prediction at this n behind its limit, in units of the tolerance
};

}  // namespace

Explanation explain(const Evidence& evidence, const Miss& miss) { return Explainer(evidence, miss).explanation(); }

}  // namespace lyapsim

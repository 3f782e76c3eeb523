#include "host/judge/verdicts/verdict.hpp"

#include <cmath>
#include <numbers>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/diagnosis.hpp"
#include "host/base/text/wording.hpp"
#include "host/judge/quantities.hpp"
#include "host/judge/verdicts/causes.hpp"
#include "host/judge/verdicts/match.hpp"
#include "host/judge/verdicts/rates.hpp"

namespace lyapsim {
namespace {

using Eigen::VectorXd;

constexpr std::int64_t kFewestForRate = 30;
constexpr double kHugeError = 100;  // times the magnitude
constexpr double kWildError = 1e6;  // times the magnitude, from which it need not be growing

class Judge {
 public:
  explicit Judge(const Evidence& evidence)
      : e_(evidence),
        prediction_(evidence.prediction),
        exponent_(prediction_.scaling_exponent),
        sample_{e_.last, e_.measured, e_.errors},
        rate_(rate_of(e_.earlier, e_.last, exponent_)) {
    const auto& [prediction, last, earlier] = e_.reported;
    comparison_.measured_rate = rate_of(earlier, last, exponent_);
    if (const double predicted = compared_trace(prediction).value_or(0); predicted > 0) {
      const auto& [trace, interval] = last.error.trace;
      comparison_.trace_ratio = {trace / predicted, {interval.lower / predicted, interval.upper / predicted}};
    }
    if (!prediction_.finite_n.empty()) comparison_.matches_finite_n = matches_at_n();
  }

  // The text is what was found, why, and what to do, in a sentence each.
  Comparison decide() && {
    const auto [found, why] = conclusion();
    comparison_.verdict = why.verdict;
    comparison_.cause = why.cause;
    const bool is_off =
        why.verdict != Verdict::agrees && why.verdict != Verdict::inconclusive && why.cause != Cause::several_roots;
    const std::string advice = is_off && e_.advice ? e_.advice(comparison_) : "";
    comparison_.sentence = joined(joined(found, why.why), advice.empty() ? why.remedy : advice);
    return std::move(comparison_);
  }

 private:
  struct Conclusion {
    std::string found;
    Explanation explanation;
  };

  Conclusion conclusion() {
    if (const std::int64_t failed = e_.reported.last.failed; failed > 0) {
      return {fmt::format("{} of {} replications failed, and the statistics leave them out.",
                          figure(static_cast<double>(failed)), count()),
              {Verdict::diverged, Cause::unknown,
               "An episode did not end, or a computed index, a draw's argument or a behaviour's weights were out of "
               "range, as they soon are where the iterates diverge.",
               "Try shorter steps, keep those values in range with clip or where, and give episodes a limit."}};
    }
    if (e_.last.overflowed > 0) {
      return diverged(fmt::format("{} of {} replications overflowed, and the statistics leave them out.",
                                  figure(static_cast<double>(e_.last.overflowed)), count()));
    }
    const bool has_root = !lacks_root(prediction_.diagnosis);
    const double size = root_mean_square_error(e_.last) / std::max(e_.magnitude, predicted_deviation());
    if (has_root && ((size > kHugeError && rate_ > 0) || size > kWildError)) {
      return diverged(fmt::format("The root-mean-square error is {}{}.",
                                  figure(root_mean_square_error(e_.reported.last)),
                                  rate_ > 0 ? ", and still growing" : ""));
    }
    if (prediction_.status == PredictionStatus::infinite) return infinite();
    if (is_by_episodes(prediction_)) return by_episodes();
    if (!prediction_.covariance) return without_limit();
    if (!e_.last.error.covariance) {
      return {"The run began without a prediction, and so measured no covariance to compare.",
              {Verdict::no_prediction, {}, "", fmt::format("Start it anew with {}.", spelled("full-theory"))}};
    }
    const std::vector<double> unbiased(e_.last.mean_error.size());
    return finite(Whitener(*prediction_.covariance, prediction_.bias.value_or(unbiased), exponent_));
  }

  [[nodiscard]] Conclusion without_limit() const {
    const auto [why, remedy] = diagnosis();
    if (const std::optional<OtherRoot>& other = e_.circumstances.other_root)
      return {"There is no limit to compare the run with.", at_other_root(*other, Verdict::no_prediction)};
    if (e_.circumstances.steps_for_a_digit)
      return {fmt::format("The noise vanishes, and the root-mean-square error is {}.",
                          figure(root_mean_square_error(e_.reported.last))),
              {Verdict::no_prediction, {}, geometric_fall()}};
    const bool has_passes = prediction_.diagnosis && prediction_.diagnosis->obstacle == Obstacle::ordered_rows;
    if (has_passes && comparison_.measured_rate)
      return {fmt::format("The mean-square error went as n^{:.2f} over the last decade.", *comparison_.measured_rate),
              {Verdict::no_prediction, {}, why, remedy}};
    return {fmt::format("There is no limit to compare the run with{}.", against_at_n()),
            {Verdict::no_prediction, {}, why, remedy}};
  }

  // A sentence, if the error fell so.
  [[nodiscard]] std::string geometric_fall() const {
    const std::optional<double> steps = e_.circumstances.steps_for_a_digit;
    return steps ? fmt::format("It fell tenfold in every {} steps or so.", figure(two_digits(*steps))) : "";
  }

  [[nodiscard]] Conclusion by_episodes() {
    if (!enough_replications(1, e_.replications))
      return too_few(replications_needed(1), "the moments at the last episode");
    const auto& [prediction, last, earlier] = e_.reported;
    comparison_.matches_finite_n =
        mean_and_trace_match(prediction.at_n.value(), last, e_.replications, e_.tolerance, kTinyError * e_.magnitude);
    if (*comparison_.matches_finite_n)
      return {"At the last episode, the mean and the trace are the exact ones.", {Verdict::agrees}};
    return {"At the last episode, the run does not match the exact mean and trace.",
            {Verdict::disagrees, Cause::unknown, "Rare episodes can cause that, if they bring much of the variance."}};
  }

  [[nodiscard]] Wording diagnosis() const {
    return prediction_.diagnosis ? wording_of(*prediction_.diagnosis) : Wording{};
  }

  // The mean has no transient to be excused for, so it is held to its sampling noise and the tolerance.
  [[nodiscard]] std::optional<bool> matches_at_n() const {
    if (!prediction_.at_n || !e_.last.error.covariance || e_.last.overflowed > 0) return std::nullopt;
    const PredictionAtN& at_n = *prediction_.at_n;
    const Whitener whitener(at_n.covariance, at_n.mean_error, exponent_);
    if (!enough_replications(whitener.rank(), e_.measured)) return std::nullopt;
    const Eigen::ArrayXd miss = view(e_.last.mean_error) - view(at_n.mean_error);
    const Eigen::ArrayXd room = 1e-3 * view(at_n.mean_error).array().abs() + kTinyError * e_.magnitude;
    if (!(whitener.deviations(e_.last.iteration).array() > 0 || miss.abs() <= room).all()) return false;
    if (whitener.rank() == 0) return true;
    const VectorXd beyond_rounding = (miss.abs() - 1e-5 * view(at_n.mean_error).array().abs()).max(0);
    return covariance_matches(whitener, sample_, whitener.whiten(e_.last, e_.measured), e_.tolerance) &&
           whitener.in_deviations(beyond_rounding, e_.last.iteration) <=
               e_.tolerance + 4 / std::sqrt(static_cast<double>(e_.measured));
  }

  // A clause about the run.
  [[nodiscard]] std::string against_at_n() const {
    const std::optional<bool> matches = matches_at_n();
    if (!matches.has_value()) return "";
    return fmt::format("; it {} the {} moments at this n", *matches ? "matches" : "does not match",
                       prediction_.finite_n.empty() ? "linearised" : "exact");
  }

  [[nodiscard]] std::string count() const { return figure(static_cast<double>(e_.replications)); }

  [[nodiscard]] double root_mean_square_error(const Checkpoint& at) const {
    return std::sqrt(square_errors(at, exponent_).mean());
  }

  [[nodiscard]] double predicted_deviation() const {
    const double trace = prediction_.covariance ? prediction_.covariance->trace() : 0;
    return std::sqrt(trace / std::pow(static_cast<double>(e_.last.iteration), exponent_));
  }

  // A divergence that theory foresees is not off its prediction, and so needs no cause.
  [[nodiscard]] Conclusion diverged(const std::string& found) const {
    const auto [why, remedy] = diagnosis();
    if (prediction_.status == PredictionStatus::unstable) return {found, {Verdict::diverged, {}, why, remedy}};
    if (const std::optional<Doubt>& explosion = e_.circumstances.explosion)
      return {found,
              {Verdict::diverged, e_.circumstances.explodes_far_from_solution ? Cause::nonlinear : Cause::slow_start,
               explosion->sentence}};
    if (!prediction_.linearised) return {found, {Verdict::diverged, Cause::unknown, why, remedy}};
    return {found,
            {Verdict::diverged, Cause::nonlinear,
             prediction_.covariance
                 ? "The prediction is linearised at the solution, and does not cover what the rule does far from it."
                 : why,
             remedy}};
  }

  [[nodiscard]] Conclusion too_few(std::int64_t needed, std::string_view subject) const {
    return {fmt::format("{} replications are too few to judge {}; use {} or more.", count(), subject,
                        spelled("replications", std::to_string(needed))),
            {Verdict::inconclusive}};
  }

  // The run must show it: by a scaled error that grows, or by one that falls about as slowly as is predicted.
  [[nodiscard]] Conclusion infinite() const {
    if (e_.replications < kFewestForRate) return too_few(kFewestForRate, "a rate of convergence");
    const auto [why, remedy] = diagnosis();
    const double predicted = prediction_.rate.value_or(0);
    if (!rate_)
      return {
          fmt::format("Theory has the mean-square error fall as {}, and the run gives no rate.", rate_text(predicted)),
          {Verdict::inconclusive, {}, why, remedy}};
    const double measured = *rate_;
    const bool has_units = std::abs(measured - comparison_.measured_rate.value_or(0)) > 0.05;
    const std::string found = fmt::format(
        "Theory has the mean-square error fall as {}, too slowly for a covariance, and the run's went as n^{:.2f} over "
        "the last decade{}{}.",
        rate_text(predicted), measured, has_units ? ", with its coordinates in like units" : "", against_at_n());
    const double noise = 3 * std::sqrt(4 / static_cast<double>(e_.replications)) / std::numbers::ln10;
    if (measured > std::min(0.1 - exponent_, predicted - 0.1 - noise))
      return {found, {Verdict::infinite, {}, why, remedy}};
    if (matches_at_n().value_or(false) || e_.circumstances.explosion || measured < -exponent_ - 0.1 - noise)
      return {found, slow_start("The error that the first steps left is still dying away, and hides that rate.", why)};
    return {found,
            {prediction_.linearised ? Verdict::inconclusive : Verdict::disagrees, Cause::unknown,
             "So the run does not show that the covariance is infinite."}};
  }

  Conclusion finite(const Whitener& limit) {
    comparison_.directions = static_cast<int>(limit.rank());
    if (limit.rank() == 0) return noiseless(limit);
    const Whitened now = limit.whiten(e_.last, e_.measured);
    comparison_.whitened_eigenvalues = to_vector(now.eigenvalues);
    comparison_.noise_range = noise_range(limit.rank(), e_.measured);
    comparison_.offset = reported_offset();
    if (!enough_replications(limit.rank(), e_.measured))
      return too_few(replications_needed(limit.rank()), fmt::format("a covariance of dimension {}", limit.rank()));

    const bool spread_matches = covariance_matches(limit, sample_, now, e_.tolerance);
    const bool quiet_matches = quiet_coordinates_match(limit, e_);
    const bool matches = spread_matches && now.offset <= 1 && quiet_matches;
    comparison_.matches = matches;
    const std::optional<Bulk> bulk =
        spread_matches ? std::nullopt : compare_bulk(limit, sample_, exponent_, e_.tolerance);
    if (bulk && (bulk->matches || bulk->outlier_share > 0.5)) comparison_.bulk = bulk;
    const double bias = limit.in_deviations(limit.bias(), e_.last.iteration);
    if (bias <= std::sqrt(e_.tolerance) && matches &&
        bias_is_small(limit, sample_, view(e_.last.mean_error), e_.tolerance))
      return agreement(limit);

    const std::string found = describe_miss(limit, now, spread_matches, quiet_matches);
    if (const std::optional<OtherRoot>& other = e_.circumstances.other_root) return {found, at_other_root(*other)};
    if (bias > std::sqrt(e_.tolerance) && shows_bias(limit)) return biased(bias, found);
    if (e_.circumstances.agrees_within_doubt) {
      return {found,
              {Verdict::inconclusive,
               {},
               "Theory rests on sampling here, and its own error could explain that.",
               "If the solution is known and is not stated, state it, as in solution = 1."}};
    }
    if (spread_matches && !quiet_matches && now.offset <= 1 && !comparison_.matches_finite_n.value_or(false) &&
        rate_.value_or(0) < 0)
      return {found,
              slow_start("The cause is a slow start: the error there has not died away yet.", "Run more iterations.")};
    if (spread_matches && !quiet_matches && !prediction_.linearised && !prediction_.caveat.empty() &&
        comparison_.matches_finite_n.value_or(false))
      return {found, slow_start(prediction_.caveat)};
    Explanation why = explain(e_, {limit, now, spread_matches, comparison_.matches_finite_n, comparison_.bulk});
    if (why.verdict == Verdict::biased && !shows_bias(limit)) why.verdict = Verdict::inconclusive;
    return {found, why};
  }

  // The tests allow three standard errors, and the table's interval has two. No row may say more than its interval.
  [[nodiscard]] Conclusion agreement(const Whitener& limit) const {
    const double most = 1 + std::max(e_.tolerance, Settings{}.tolerance);
    const std::optional<Estimate>& ratio = comparison_.trace_ratio;
    if (!ratio || !(ratio->interval.lower > most || ratio->interval.upper < 1 / most))
      return {fmt::format("Covariance and mean are as predicted{}.", where_compared(limit)), {Verdict::agrees}};
    const std::string found = fmt::format(
        "The trace is {:.2f} times the predicted one, which is only just beyond the tolerance and the noise.",
        ratio->value);
    const std::optional<PredictionAtN>& at_n = prediction_.at_n;
    if (at_n && limit.distance(view(at_n->mean_error), view(at_n->covariance), e_.last.iteration, e_.tolerance) > 1)
      return {found, slow_start("The cause is a slow start: the predicted moments are not at their limit yet either.",
                                "Run more iterations.")};
    return {found, {Verdict::inconclusive, {}, "", "More replications would decide."}};
  }

  [[nodiscard]] static Explanation at_other_root(const OtherRoot& other, Verdict verdict = Verdict::disagrees) {
    return {
        verdict, Cause::several_roots,
        fmt::format(
            "{} of {} replications ended at another root, near {}, and errors are measured from the solution alone.",
            figure(static_cast<double>(other.count)), figure(static_cast<double>(other.among)),
            point_text(other.theta)),
        fmt::format("Start nearer to the solution with {}, or take shorter first steps.", spelled("initial"))};
  }

  // Whether the run's mean is measurably off θ*, by about as much as counts for a bias.
  [[nodiscard]] bool shows_bias(const Whitener& limit) const {
    const double noise = 3 / std::sqrt(static_cast<double>(e_.measured));
    return limit.in_deviations(view(e_.last.mean_error), e_.last.iteration) >
           std::max(std::sqrt(e_.tolerance) - noise, noise / 2);
  }

  [[nodiscard]] std::string describe_miss(const Whitener& limit, const Whitened& now, bool spread_matches,
                                          bool quiet_matches) const {
    if (spread_matches && !quiet_matches)
      return fmt::format("The covariance is as predicted{}, but an error is left in the others.",
                         where_compared(limit));
    const std::string mean = fmt::format("{} standard deviations from its predicted limit",
                                         now.offset < 10 ? fmt::format("{:.2f}", now.offset) : figure(now.offset));
    if (spread_matches)
      return fmt::format("The covariance is as predicted{}, and the mean is {}.", where_compared(limit), mean);
    const auto lambda = now.eigenvalues.array();
    const auto [lower, upper] = comparison_.noise_range.value();
    const Eigen::Index off = (lambda > upper * (1 + e_.tolerance) || lambda < lower / (1 + e_.tolerance)).count();
    const std::string where =
        off > 0 && lambda.size() > 1 ? fmt::format(" in {} of {} directions", off, lambda.size()) : "";
    const std::string range = lambda.size() > 1
                                  ? fmt::format("from {} to {}", figure(lambda.minCoeff()), figure(lambda.maxCoeff()))
                                  : figure(lambda[0]);
    return fmt::format("The run is off its limit{}: its variance is {} times the predicted one, and its mean is {}.",
                       where, range, mean);
  }

  [[nodiscard]] double reported_offset() const {
    const auto& [prediction, last, earlier] = e_.reported;
    const Eigen::ArrayXd variances = view(prediction.covariance.value()).diagonal();
    Eigen::ArrayXd miss = view(last.mean_error);
    if (prediction.bias) miss -= view(*prediction.bias).array();
    const double scale = std::pow(static_cast<double>(last.iteration), exponent_);
    return (variances > 0).select(miss.abs() * (scale / variances).sqrt(), 0).maxCoeff();
  }

  [[nodiscard]] Conclusion biased(double deviations, const std::string& found) const {
    const Circumstances& known = e_.circumstances;
    const bool matches = comparison_.matches.value_or(false);
    const std::optional<Doubt>& doubt =
        known.explosion ? known.explosion : (known.near_ties ? known.near_ties : known.ties);
    const std::string limit =
        fmt::format("converges, but not to the solution: its limit is up to {} away, or {} standard deviations",
                    figure(view(e_.reported.prediction.bias.value()).cwiseAbs().maxCoeff()), figure(deviations));
    if (matches)
      return {fmt::format("As predicted, it {}.", limit),
              {Verdict::biased, Cause::bias, "The run matches that limit and its covariance.", known.bias_remedy}};
    return {fmt::format("By theory it {}.", limit),
            {Verdict::biased, Cause::bias, found, doubt ? doubt->sentence : known.bias_remedy}};
  }

  [[nodiscard]] std::string where_compared(const Whitener& limit) const {
    const Eigen::Index d = std::ssize(e_.last.mean_error);
    return limit.rank() == d ? "" : fmt::format(" in the {} of {} directions that have noise", limit.rank(), d);
  }

  // A prediction of zero has no range to whiten on, so the error itself must vanish.
  Conclusion noiseless(const Whitener& limit) {
    if (!enough_replications(0, e_.replications)) return too_few(replications_needed(0), "a run");
    const double error = root_mean_square_error(e_.last);
    const std::string found = fmt::format("There is no noise in the limit, and the root-mean-square error is {}.",
                                          figure(root_mean_square_error(e_.reported.last)));
    const double negligible = kTinyError * e_.magnitude;
    if (const std::optional<OtherRoot>& other = e_.circumstances.other_root) return {found, at_other_root(*other)};
    if (limit.bias().cwiseAbs().maxCoeff() > negligible && error > negligible) {
      comparison_.matches = quiet_coordinates_match(limit, e_);
      return {found,
              {Verdict::biased, Cause::bias,
               fmt::format("By theory it converges, but not to the solution{}.", against_at_n()),
               e_.circumstances.bias_remedy}};
    }
    comparison_.matches = error <= negligible;
    if (*comparison_.matches) return {found, {Verdict::agrees, {}, "That is negligible.", geometric_fall()}};
    if (comparison_.matches_finite_n.value_or(false))
      return {found, slow_start("That is what is left of the start, as the exact moments predict.")};
    // n^ρ times the mean-square error must be on its way to zero.
    if (rate_.value_or(0) < -exponent_)
      return {found, slow_start("That is left from the start, and falls faster than noise would.")};
    for (const std::optional<Doubt>& doubt : {e_.circumstances.explosion, e_.circumstances.rare_samples}) {
      if (doubt) return {found, slow_start(doubt->sentence)};
    }
    const bool lags = prediction_.at_n && prediction_.at_n->checkpoints.back().mse > 1e-2 * e_.reported.last.mse.value;
    if (lags) return {found, slow_start("That is left from the start, as the linearised theory predicts.")};
    return {found,
            {e_.circumstances.agrees_within_doubt ? Verdict::inconclusive : Verdict::disagrees, Cause::unknown,
             "It falls no faster than noise would."}};
  }

  const Evidence& e_;
  const Prediction& prediction_;
  double exponent_;
  ErrorSample sample_;
  std::optional<double> rate_;  // of the mean-square error, over the last decade
  Comparison comparison_;
};

}  // namespace

Comparison judge(const Evidence& evidence) { return Judge(evidence).decide(); }

}  // namespace lyapsim

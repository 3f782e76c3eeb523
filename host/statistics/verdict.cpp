#include "host/statistics/verdict.hpp"

#include <cmath>

#include "host/algebra/dense.hpp"
#include "host/statistics/whitening.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

constexpr std::int64_t kFewestForRate = 30;
constexpr std::int64_t kFewestForCovariance = 50;
constexpr double kWidestNoise = 2;   // of a whitened eigenvalue: with more, a factor of 2 would go unseen
constexpr double kSignificant = 3;   // standard deviations
constexpr double kHugeError = 100;   // times the magnitude
constexpr double kTinyError = 1e-8;  // times the magnitude

std::string joined(std::string first, const std::string& second) {
  return second.empty() ? first : first.append(" ").append(second);
}

bool enough(Eigen::Index rank, std::int64_t replications) {
  return replications >= kFewestForCovariance && (rank == 0 || noise_range(rank, replications).upper <= kWidestNoise);
}

// Rounded up to two digits.
std::int64_t replications_needed(Eigen::Index rank) {
  std::int64_t count = kFewestForCovariance;
  for (std::int64_t unit = 10; !enough(rank, count); count += unit) {
    if (count == 100 * unit) unit *= 10;
  }
  return count;
}

class Judge {
 public:
  explicit Judge(const Evidence& evidence) : e_(evidence), prediction_(evidence.prediction) {
    if (e_.earlier != nullptr) {
      const double rate = std::log(mean_square_error(e_.last) / mean_square_error(*e_.earlier)) /
                          std::log(static_cast<double>(e_.last.iteration) / static_cast<double>(e_.earlier->iteration));
      if (std::isfinite(rate)) comparison_.measured_rate = rate;
    }
    if (prediction_.covariance && prediction_.covariance->trace() > 0) {
      comparison_.trace_ratio = trace_ratio(*prediction_.covariance);
    }
    if (!prediction_.finite_n.empty() && e_.last.overflowed == 0) {
      comparison_.matches_finite_n = matches_exactly(prediction_.finite_n.back());
    }
  }

  Comparison decide() && {
    if (e_.last.overflowed > 0) {
      return diverged(fmt::format("{} of {} replications overflowed, and the statistics leave them out.",
                                  figure(static_cast<double>(e_.last.overflowed)), count()));
    }
    if (root_mean_square_error() > kHugeError * std::max(e_.magnitude, predicted_deviation()) &&
        comparison_.measured_rate > 0) {
      return diverged(
          fmt::format("The root-mean-square error is {}, and still growing.", figure(root_mean_square_error())));
    }
    if (prediction_.status == PredictionStatus::infinite) return infinite();
    if (!prediction_.covariance || !prediction_.bias) return with(Verdict::no_prediction, prediction_.reason);
    return finite(Whitener(*prediction_.covariance, *prediction_.bias, prediction_.scaling_exponent),
                  *prediction_.bias);
  }

 private:
  Comparison with(Verdict verdict, std::string sentence) {
    comparison_.verdict = verdict;
    comparison_.sentence = std::move(sentence);
    if (comparison_.matches_finite_n.has_value() && verdict != Verdict::agrees && verdict != Verdict::inconclusive) {
      comparison_.sentence += *comparison_.matches_finite_n
                                  ? " The run matches the exact moments at this n."
                                  : " The run misses the exact moments at this n too, as happens when rare, wild "
                                    "replications carry the variance.";
    }
    return std::move(comparison_);
  }

  [[nodiscard]] Estimate trace_ratio(const Matrix& covariance) const {
    const auto& [trace, interval] = e_.last.error.trace;
    const double predicted = covariance.trace();
    return {trace / predicted, {interval.lower / predicted, interval.upper / predicted}};
  }

  // The mean has no transient to be excused for, so it is held to its sampling noise and the tolerance.
  [[nodiscard]] std::optional<bool> matches_exactly(const ExactMoments& exact) const {
    if (!e_.last.error.covariance) return std::nullopt;
    const Whitener whitener(exact.covariance, exact.mean_error, prediction_.scaling_exponent);
    if (!enough(whitener.rank(), e_.replications)) return std::nullopt;
    if (whitener.rank() == 0) {
      return (view(e_.last.mean_error) - view(exact.mean_error)).norm() <=
             1e-6 * view(exact.mean_error).norm() + kTinyError * e_.magnitude;
    }
    const Whitened now = whitener.whiten(e_.last, e_.replications);
    return covariance_matches(now, noise_range(whitener.rank(), e_.replications), trace_ratio(exact.covariance)) &&
           now.offset <= e_.tolerance + 4 / std::sqrt(static_cast<double>(e_.replications));
  }

  [[nodiscard]] std::string settling() const {
    if (!prediction_.settling) return "Run more iterations.";
    const auto [n, extrapolated] = *prediction_.settling;
    if (n <= static_cast<double>(e_.last.iteration))
      return "Those are just within tolerance of it; run a little longer.";
    return fmt::format("They come within tolerance of it at about n = {}{}.", figure(two_digits(n)),
                       extrapolated ? ", by extrapolation" : "");
  }

  [[nodiscard]] std::string count() const { return figure(static_cast<double>(e_.replications)); }

  [[nodiscard]] double mean_square_error(const Checkpoint& at) const {
    return view(at.mean_error).squaredNorm() +
           at.error.trace.value / std::pow(static_cast<double>(at.iteration), prediction_.scaling_exponent);
  }
  [[nodiscard]] double root_mean_square_error() const {
    return std::sqrt(mean_square_error(e_.last) / static_cast<double>(e_.last.mean_error.size()));
  }

  [[nodiscard]] double predicted_deviation() const {
    const double trace = prediction_.covariance ? prediction_.covariance->trace() : 0;
    return std::sqrt(trace / std::pow(static_cast<double>(e_.last.iteration), prediction_.scaling_exponent));
  }

  Comparison diverged(std::string what) {
    const bool foreseen = prediction_.status == PredictionStatus::unstable;
    return with(
        Verdict::diverged,
        joined(std::move(what), foreseen ? "That is as predicted: " + prediction_.reason
                                         : "Shorten the first steps with an offset, or a smaller gain or zeta."));
  }

  Comparison inconclusive(std::int64_t needed, std::string_view subject) {
    return with(Verdict::inconclusive,
                fmt::format("{} replications are too few to judge {}; use --replications {} or more.", count(), subject,
                            needed));
  }

  Comparison infinite() {
    if (e_.replications < kFewestForRate) return inconclusive(kFewestForRate, "a rate of convergence");
    const std::string measured =
        comparison_.measured_rate ? fmt::format("it went as n^{:.2f} over the last decade", *comparison_.measured_rate)
                                  : "the run gives no rate";
    return with(
        Verdict::infinite,
        fmt::format("Theory has the mean-square error fall as n^{:.2f}, too slowly for a covariance, and {}. {}",
                    prediction_.rate.value_or(0), measured, prediction_.reason));
  }

  Comparison finite(const Whitener& whitener, const std::vector<double>& bias) {
    if (whitener.rank() == 0) return noiseless();
    const Whitened now = whitener.whiten(e_.last, e_.replications);
    const Interval noise = noise_range(whitener.rank(), e_.replications);
    comparison_.whitened_eigenvalues = to_vector(now.eigenvalues);
    comparison_.noise_range = noise;
    comparison_.offset = now.offset;
    if (!enough(whitener.rank(), e_.replications)) {
      return inconclusive(replications_needed(whitener.rank()),
                          fmt::format("a covariance in {} dimensions", whitener.rank()));
    }
    const bool matches =
        covariance_matches(now, noise, comparison_.trace_ratio.value_or(Estimate{})) && now.offset <= 1;
    comparison_.matches = matches;
    const std::string figures = fmt::format(
        "whitened eigenvalues {} to {} (noise explains {:.2f} to {:.2f}), and the mean {} standard deviations "
        "from its predicted limit",
        figure(now.eigenvalues.minCoeff()), figure(now.eigenvalues.maxCoeff()), noise.lower, noise.upper,
        now.offset < 10 ? fmt::format("{:.2f}", now.offset) : figure(now.offset));
    const std::string caveat = matches ? "" : prediction_.caveat;

    if (const double distance = whitener.in_deviations(view(bias), e_.last.iteration); distance > 1) {
      const std::string_view outcome =
          matches ? "matches that limit and its covariance" : "does not match that limit and its covariance";
      return with(
          Verdict::biased,
          joined(joined(fmt::format("Theory has it converge, but not to the solution: up to {} away, or {} standard "
                                    "deviations. The run {}: {}.",
                                    figure(view(bias).cwiseAbs().maxCoeff()), figure(distance), outcome, figures),
                        caveat),
                 "Independent samples (--sampling iid) have no bias."));
    }
    if (matches) return with(Verdict::agrees, fmt::format("Covariance and mean are as predicted: {}.", figures));
    if (comparison_.matches_finite_n.value_or(false)) {
      return with(Verdict::transient, fmt::format("Not at its limit yet, and nor are the exact moments: {}{}. {}",
                                                  figures, lagging(now, noise), settling()));
    }
    if (gap_shrank(whitener, now)) {
      return with(Verdict::transient,
                  joined(joined(fmt::format("Not at its limit yet, but the gap shrank over the last decade: {}{}.",
                                            figures, lagging(now, noise)),
                                caveat),
                         "Run more iterations, or try an offset to calm the first steps."));
    }
    return with(Verdict::disagrees,
                joined(joined(fmt::format("Off the prediction, and not measurably nearer than a decade before: {}{}.",
                                          figures, lagging(now, noise)),
                              caveat),
                       "More iterations will show whether it is only slow."));
  }

  // A prediction of zero has no range to whiten on, so the error itself must vanish.
  Comparison noiseless() {
    if (!enough(0, e_.replications)) return inconclusive(replications_needed(0), "a run");
    const double error = root_mean_square_error();
    comparison_.matches = error <= kTinyError * e_.magnitude;
    const std::string facts =
        fmt::format("There is no noise at the solution, and the root-mean-square error is {}", figure(error));
    if (*comparison_.matches) return with(Verdict::agrees, facts + ", which is negligible.");
    if (comparison_.matches_finite_n.value_or(false)) return with(Verdict::transient, facts + ". Run more iterations.");
    // n^ρ times the mean-square error must be on its way to zero.
    if (comparison_.measured_rate.value_or(0) < -prediction_.scaling_exponent) {
      return with(Verdict::transient, facts + ", and falling faster than noise would. Run more iterations.");
    }
    return with(Verdict::disagrees, facts + ", and falling no faster than noise would. More iterations may settle it.");
  }

  // The extremes catch one wrong direction, and the mean eigenvalue a small error in all. The trace also sees variance
  // outside the prediction's range.
  [[nodiscard]] bool covariance_matches(const Whitened& now, const Interval& noise, const Estimate& trace) const {
    const auto allowed = [&](double lower, double upper) {
      return lower <= 1 + e_.tolerance && upper >= 1 / (1 + e_.tolerance);
    };
    const double samples = static_cast<double>(now.eigenvalues.size()) * static_cast<double>(e_.replications - 1);
    const double mean_noise = std::exp(kSignificant * std::sqrt(2 / samples));
    const auto [ratio, interval] = trace;
    const double trace_noise = std::pow(interval.upper / ratio, kSignificant / 1.96);
    return allowed(now.eigenvalues.maxCoeff() / noise.upper, now.eigenvalues.minCoeff() / noise.lower) &&
           allowed(now.eigenvalues.mean() / mean_noise, now.eigenvalues.mean() * mean_noise) &&
           allowed(ratio / trace_noise, ratio * trace_noise);
  }

  [[nodiscard]] bool gap_shrank(const Whitener& whitener, const Whitened& now) const {
    if (e_.earlier == nullptr || !e_.earlier->error.covariance) return false;
    if (e_.earlier->overflowed > 0) return true;
    const Whitened before = whitener.whiten(*e_.earlier, e_.replications);
    return before.gap - now.gap > kSignificant * std::sqrt(before.gap_variance + now.gap_variance);
  }

  [[nodiscard]] std::string lagging(const Whitened& now, const Interval& noise) const {
    const auto lambda = now.eigenvalues.array();
    const auto off = lambda > noise.upper * (1 + e_.tolerance) || lambda < noise.lower / (1 + e_.tolerance);
    if (off.count() == 0) return "";
    return fmt::format("; {} of {} directions {} off, with {}% of the predicted variance", off.count(), lambda.size(),
                       off.count() == 1 ? "is" : "are", figure(100 * off.select(now.shares.array(), 0).sum()));
  }

  const Evidence& e_;
  const Prediction& prediction_;
  Comparison comparison_;
};

}  // namespace

Comparison judge(const Evidence& evidence) { return Judge(evidence).decide(); }

}  // namespace lyapsim

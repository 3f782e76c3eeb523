#include <boost/math/tools/minima.hpp>
#include <cmath>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/diagnosis.hpp"
#include "host/base/text/wording.hpp"
#include "host/theory/built_in/theory.hpp"

namespace lyapsim {
namespace {

using TraceAt = std::function<double(double)>;

Optimum minimise(std::string parameter, const TraceAt& trace, double lowest, double highest) {
  constexpr int kBits = 14;
  std::uintmax_t most_tries = 40;
  const auto [log_value, log_trace] = boost::math::tools::brent_find_minima(
      [&](double x) { return std::log(trace(std::exp(x))); }, std::log(lowest), std::log(highest), kBits, most_tries);
  return {std::move(parameter), std::exp(log_value), std::exp(log_trace)};
}

// Walks from this ζ by factors of two while the trace falls. An unstable ζ has a huge one.
Optimum best_zeta(const TraceAt& trace, double zeta, double unstable) {
  constexpr int kMostHalvings = 7;
  double best = trace(zeta);
  for (int k = 0; k < 60 && best == unstable; ++k) best = trace(zeta /= 2);
  const double factor = trace(zeta / 2) < best ? 0.5 : 2;
  for (int k = 0; k < kMostHalvings; ++k) {
    const double next = trace(zeta * factor);
    if (!(next < best)) return minimise("zeta", trace, zeta / 2, zeta * 2);
    best = next;
    zeta *= factor;
  }
  return {"zeta", zeta, best, true};
}

}  // namespace

void Theory::add_optimum(const FittedAlgorithm& algorithm, Prediction& prediction) try {
  constexpr double kHuge = 1e300;
  constexpr double kTries = 15;
  const Dynamics& rule = algorithm.declared();
  const bool by_zeta = rule.sample_momentum();
  std::string& reason = prediction.optimum_reason;
  const double exponent = algorithm.parameters.exponent;
  if (rule.by_sweeps() || (rule.averaged && exponent > 0 && exponent < 1)) {
    reason = "The trace depends on no parameter.";
    return;
  }
  if (exponent != 1 || rule.averaged) {
    reason = exponent == 1 ? "The trace of an average falls towards the optimal one as the gain grows."
                           : "With an exponent below 1, a smaller gain always has a smaller trace.";
    return;
  }
  if (!prediction.bias && !prediction.stable_zeta) {
    reason = "There is no prediction to minimise.";
    return;
  }
  if (!(optimal_.trace() > 0)) {
    reason = "There is no noise, so every trace is zero.";
    return;
  }
  const auto users_trace = [&](const MatrixXd& covariance) { return basis.to_user.covariance(covariance).trace(); };
  if (!by_zeta && !rule.has_least_gain()) {
    prediction.optimum = {"gain", 1, users_trace(optimal_)};  // Σ*·gain² / (2·gain − 1), for any stable ζ
    return;
  }
  if (const double seconds = kTries * (by_zeta ? nesa_seconds() : lyapunov_seconds());
      seconds > budget_.search_seconds) {
    reason = fmt::format("The search would take about {}, so it was skipped; {} asks for it.", duration(seconds),
                         spelled("full-theory"));
    return;
  }
  FittedAlgorithm trial = algorithm;
  const auto at = [&](double value) {
    (by_zeta ? trial.parameters.zeta : trial.parameters.gain) = value;
    allowance_.spend(0);  // since `predict` takes a lack of work for an answer
    return predict(trial);
  };
  const TraceAt trace = [&](double value) {
    const Prediction p = at(value);
    return p.covariance ? users_trace(view(*p.covariance)) : kHuge;
  };
  const double threshold = by_zeta ? 0 : at(1e-300).minimum_gain.value_or(1);
  const Optimum best = by_zeta ? best_zeta(trace, prediction.stable_zeta.value_or(1), kHuge)
                               : minimise("gain", trace, 1.000001 * threshold, 100 * threshold);
  allowance_.spend(0);
  if (best.trace < kHuge / 2) {
    prediction.optimum = best;
  } else {
    reason = "No value that was tried gives a finite trace.";
  }
} catch (const OutOfWork&) {
  prediction.optimum_reason = text_of({Obstacle::out_of_work, {}, "The search"});
}

}  // namespace lyapsim

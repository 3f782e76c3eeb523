#include "host/io/result_files/result_npz.hpp"

#include <algorithm>
#include <cmath>

#include "host/io/result_files/format.hpp"
#include "host/io/result_files/npz.hpp"

namespace lyapsim {
namespace {

void add(NpzWriter& npz, const std::string& name, const std::vector<double>& x) { npz.add(name, {x.size()}, x); }

void add(NpzWriter& npz, const std::string& name, const Matrix& x) { npz.add(name, {x.rows, x.columns}, x.values); }

template <class Value>
void add(NpzWriter& npz, const std::string& name, const std::optional<Value>& x) {
  if (x) add(npz, name, *x);
}

void stack(NpzWriter& npz, const std::string& name, const std::vector<double>& x) { npz.stack(name, {x.size()}, x); }

void stack(NpzWriter& npz, const std::string& name, const std::optional<Matrix>& x) {
  if (x) npz.stack(name, {x->rows, x->columns}, x->values);
}

void add_at_n(NpzWriter& npz, const std::string& prefix, const PredictionAtN& at_n) {
  add(npz, prefix + "mean_error", at_n.mean_error);
  add(npz, prefix + "covariance", at_n.covariance);
  for (const PredictedError& error : at_n.checkpoints) {
    npz.stack(prefix + "iterations", error.iteration);
    npz.stack(prefix + "trace", {}, {&error.trace, 1});
    npz.stack(prefix + "mse", {}, {&error.mse, 1});
    npz.stack(prefix + "bias", {}, {&error.bias, 1});
  }
}

void stack_checkpoint(NpzWriter& npz, const std::string& folder, const Checkpoint& checkpoint, bool coupled) {
  npz.stack(folder + "overflowed", checkpoint.overflowed);
  if (checkpoint.error.covariance) npz.stack(folder + "covariance_iterations", checkpoint.iteration);
  stack(npz, folder + "mean_error", checkpoint.mean_error);
  stack(npz, folder + "mean_error_margin", checkpoint.mean_error_margin);
  npz.stack(folder + "mse", {}, {&checkpoint.mse.value, 1});
  stack(npz, folder + "mse_interval", std::vector{checkpoint.mse.interval.lower, checkpoint.mse.interval.upper});
  stack(npz, folder + "error_quantiles",
        checkpoint.error_quantiles.empty() ? std::vector<double>(kQuantileLevels.size() + 1, NAN)
                                           : checkpoint.error_quantiles);
  npz.stack(folder + "guarded", checkpoint.guarded);
  stack(npz, folder + "trajectories", checkpoint.trajectories);
  if (!checkpoint.bellman_error.empty()) stack(npz, folder + "bellman_error", checkpoint.bellman_error);
  if (checkpoint.optimal_share) npz.stack(folder + "optimal_share", {}, {&*checkpoint.optimal_share, 1});
  for (const Measured& measure : checkpoint.measures) {
    stack(npz, folder + "measures/" + measure.name, measure.mean);
    stack(npz, folder + "measure_margins/" + measure.name, measure.margin);
    stack(npz, folder + "measure_lower/" + measure.name, measure.lower);
    stack(npz, folder + "measure_upper/" + measure.name, measure.upper);
    stack(npz, folder + "measure_not_finite/" + measure.name, measure.not_finite);
    stack(npz, folder + "measure_quantiles/" + measure.name, measure.quantiles);
  }
  if (coupled) {
    const auto [value, interval] = checkpoint.coupling.value_or(Estimate{NAN, {NAN, NAN}});
    npz.stack(folder + "coupling", {}, {&value, 1});
    stack(npz, folder + "coupling_interval", std::vector{interval.lower, interval.upper});
  }
  if (checkpoint.controlled)
    npz.stack(folder + "variance_reduction", {}, {&checkpoint.controlled->variance_reduction, 1});
  for (const auto& [prefix, spread] : spreads_of(checkpoint)) {
    const std::string name = folder + prefix;
    npz.stack(name + "trace", {}, {&spread->trace.value, 1});
    stack(npz, name + "trace_interval", std::vector{spread->trace.interval.lower, spread->trace.interval.upper});
    stack(npz, name + "variance", spread->variance);
    stack(npz, name + "variance_margin", spread->variance_margin);
    stack(npz, name + "covariance", spread->covariance);
    stack(npz, name + "covariance_margin", spread->covariance_margin);
  }
}

void add_kolmogorov(NpzWriter& npz, const std::string& folder, const std::vector<Checkpoint>& checkpoints) {
  if (std::ranges::none_of(checkpoints, [](const Checkpoint& c) { return c.kolmogorov.has_value(); })) return;
  for (const Checkpoint& c : checkpoints) {
    const Kolmogorov own = c.kolmogorov.value_or(Kolmogorov{std::vector<double>(c.mean_error.size(), NAN), NAN});
    stack(npz, folder + "kolmogorov_distance", own.distance);
    npz.stack(folder + "kolmogorov_noise", {}, {&own.noise, 1});
  }
}

void add_run(NpzWriter& npz, const std::string& run, const Result& result) {
  add(npz, run + "theta_star", result.problem.theta_star);
  add(npz, run + "values", result.problem.values);
  add(npz, run + "mean_matrix", result.problem.mean_matrix);
  add(npz, run + "noise_covariance", result.problem.noise_covariance);
  add(npz, run + "optimal_covariance", result.problem.optimal_covariance);
  for (std::size_t a = 0; a < result.algorithms.size(); ++a) {
    const AlgorithmResult& algorithm = result.algorithms[a];
    const std::string folder = run + "algorithm" + std::to_string(a) + "/";
    add(npz, folder + "predicted_bias", algorithm.prediction.bias);
    add(npz, folder + "predicted_covariance", algorithm.prediction.covariance);
    add(npz, folder + "predicted_increment_covariance", algorithm.prediction.increment_covariance);
    add(npz, folder + "predicted_step_bias", algorithm.prediction.step_bias);
    if (algorithm.prediction.at_n) add_at_n(npz, folder + "at_n_", *algorithm.prediction.at_n);
    for (const ExactMoments& exact : algorithm.prediction.finite_n) {
      npz.stack(folder + "exact_iterations", exact.iteration);
      stack(npz, folder + "exact_mean_error", exact.mean_error);
      stack(npz, folder + "exact_covariance", exact.covariance);
    }
    for (const Checkpoint& checkpoint : algorithm.checkpoints) {
      if (a == 0) npz.stack(run + "iterations", checkpoint.iteration);
      stack_checkpoint(npz, folder, checkpoint, !algorithm.coupled_to.empty());
      if (!algorithm.equations.empty() || !result.problem.equations.empty())
        npz.stack(folder + "failed", checkpoint.failed);
    }
    if (result.simulated) add(npz, folder + "final_parameters", algorithm.final_parameters);
    add_kolmogorov(npz, folder, algorithm.checkpoints);
  }
}

}  // namespace

void write_npz(const Result& result, const std::filesystem::path& path) {
  NpzWriter npz;
  npz.add("format", {}, std::array<std::int64_t, 1>{kResultFormat});
  if (result.runs.empty()) add_run(npz, "", result);
  for (std::size_t k = 0; k < result.runs.size(); ++k) add_run(npz, folder_of_run(k), result.runs[k]);
  std::move(npz).write(path);
}

}  // namespace lyapsim

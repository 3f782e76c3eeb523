#include "host/io/result_files/summary_csv.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <vector>

#include "host/base/text/number.hpp"
#include "host/io/result_files/format.hpp"
#include "host/judge/grid.hpp"

namespace lyapsim {
namespace {

// A file's name can begin as a spreadsheet's formula does, and is then given as a path.
std::string csv_label(std::string_view label) {
  std::string cell = trim(label).find_first_of("=+-@") == 0 ? "\"./" : "\"";
  for (const char c : trim(label)) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

std::string csv_number(double x) { return std::isfinite(x) ? fmt::format(",{}", x) : ","; }

std::string csv_estimate(const Estimate& x) {
  return csv_number(x.value) + csv_number(x.interval.lower) + csv_number(x.interval.upper);
}

std::string csv_row(const AlgorithmResult& algorithm, const Checkpoint& c, const PredictedError& at_n) {
  const std::optional<Matrix>& limit = algorithm.prediction.covariance;
  std::string row = fmt::format("{},{},{},{},{}", csv_label(algorithm.label),
                                algorithm.equations.empty() ? algorithm.rule : csv_label(algorithm.rule), c.iteration,
                                c.overflowed, c.guarded);
  row += csv_number(limit ? limit->trace() : NAN);
  for (const Estimate& estimate : {c.error.trace, c.increment.trace, c.coupling.value_or(Estimate{NAN, {NAN, NAN}})})
    row += csv_estimate(estimate);
  for (std::size_t k = 0; k < kQuantileLevels.size(); ++k)
    row += csv_number(c.bellman_error.empty() ? NAN : c.bellman_error[k]);
  const std::optional<Comparison>& comparison = algorithm.comparison;
  row += csv_number(c.optimal_share.value_or(NAN)) + "," + std::string(comparison ? name(comparison->verdict) : "");
  row += "," + std::string(comparison && comparison->cause ? name(*comparison->cause) : "");
  for (const double x : {algorithm.prediction.scaling_exponent, c.mse.value, c.mse.interval.lower, c.mse.interval.upper,
                         bias_of(c), at_n.trace, at_n.mse, at_n.bias}) {
    row += csv_number(x);
  }
  for (std::size_t k = 0; k <= kQuantileLevels.size(); ++k)
    row += csv_number(c.error_quantiles.empty() ? NAN : c.error_quantiles[k]);
  return row;
}

// Every entry of every measure that any algorithm has.
std::vector<std::string> measure_columns(const Result& result) {
  std::vector<std::string> names;
  std::set<std::string> known;
  for (const Result* run : runs_of(result)) {
    for (const AlgorithmResult& algorithm : run->algorithms)
      std::ranges::copy_if(measure_names(algorithm), std::back_inserter(names),
                           [&](const auto& name) { return known.insert(name).second; });
  }
  return names;
}

// Those of the problem that vary, and those of the rules that vary or are tuned.
std::vector<std::string> parameter_columns(const Grid& grid) {
  std::vector<std::string> names = grid.axes();
  if (grid.has_seeds) names.insert(names.begin(), grid.axis_of_problem("seed"));
  for (const Grid::Point& point : grid.points) {
    for (const auto& [name, own] : point.algorithm().tuning.value_or(Tuning()).parameters) {
      if (std::ranges::count(names, name) == 0) names.push_back(name);
    }
  }
  return names;
}

std::string csv_parameters(const std::vector<std::string>& columns, const ParameterValues& of_problem,
                           const AlgorithmResult& algorithm) {
  std::string text;
  for (const std::string& name : columns) {
    const ParameterValues& values = of_problem.contains(name) ? of_problem : algorithm.parameters;
    text += csv_number(values.contains(name) ? values.at(name) : NAN);
  }
  return text;
}

std::string csv_measures(const std::vector<std::string>& columns, const Checkpoint& c) {
  std::map<std::string, std::string> cells;
  for (const Measured& m : c.measures) {
    for (std::size_t k = 0; k < m.mean.size(); ++k)
      cells[entry_name(m, k)] = csv_number(m.mean[k]) + csv_number(m.lower[k]) + csv_number(m.upper[k]);
  }
  std::string text;
  for (const std::string& name : columns) text += cells.contains(name) ? cells[name] : ",,,";
  return text;
}

}  // namespace

std::string summary_csv(const Result& result) {
  std::string text =
      "algorithm,rule,iteration,overflowed,guarded,predicted_trace,trace,trace_lower,"
      "trace_upper,increment_trace,increment_trace_lower,increment_trace_upper,coupling,coupling_lower,coupling_upper,"
      "bellman_q05,bellman_q25,bellman_median,bellman_q75,bellman_q95,optimal_share,final_verdict,final_cause,"
      "scaling_exponent,mse,mse_lower,mse_upper,bias,predicted_trace_at_n,predicted_mse,predicted_bias,error_q05,"
      "error_q25,error_median,error_q75,error_q95,error_max";
  const std::vector<std::string> measures = measure_columns(result);
  for (const std::string& name : measures)
    text += fmt::format(",measure_{0},measure_{0}_lower,measure_{0}_upper", name);
  const bool controlled = is_controlled(result);
  text += controlled ? ",controlled_trace,controlled_trace_lower,controlled_trace_upper" : "";
  const Grid grid(result);
  const std::vector<std::string> parameters = parameter_columns(grid);
  for (const std::string& name : parameters) {
    const bool is_taken = ("," + text + ",").find("," + name + ",") != std::string::npos;
    text += "," + std::string(is_taken ? "parameter_" : "") + plain_name(name);
  }
  text += "\n";
  for (const Result* run : runs_of(result)) {
    ParameterValues of_problem;
    for (const auto& [name, value] : run->varied) of_problem[grid.axis_of_problem(name)] = value;
    for (const AlgorithmResult& algorithm : run->algorithms) {
      const std::string values = csv_parameters(parameters, of_problem, algorithm);
      const std::vector<PredictedError> at_n = algorithm.prediction.at_n.value_or(PredictionAtN{}).checkpoints;
      const std::size_t rows = std::max(reading_count(algorithm), std::size_t{1});
      for (std::size_t k = 0; k < rows; ++k) {
        const std::int64_t n = result.simulated ? algorithm.checkpoints.at(k).iteration
                                                : (k < at_n.size() ? at_n[k].iteration : result.settings.iterations);
        const PredictedError predicted = predicted_at(algorithm.prediction, n);
        Checkpoint unmeasured{.iteration = predicted.iteration};
        unmeasured.error.trace = unmeasured.increment.trace = unmeasured.mse = {NAN, {NAN, NAN}};
        const Checkpoint& c = result.simulated ? algorithm.checkpoints.at(k) : unmeasured;
        text += csv_row(algorithm, c, predicted) + csv_measures(measures, c) +
                (controlled ? csv_estimate(reported_spread(c).trace) : "") + values + "\n";
      }
    }
  }
  return text;
}

}  // namespace lyapsim

#include "host/output/summary_csv.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "host/text/number.hpp"

namespace lyapsim {
namespace {

// A label begins with its rule's name, so a spreadsheet never takes it for a formula.
std::string csv_label(std::string_view label) {
  std::string cell = "\"";
  for (const char c : trim(label)) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

std::string csv_number(double x) { return std::isfinite(x) ? fmt::format(",{}", x) : ","; }

double norm_of(const std::vector<double>& x) {
  double sum = 0;
  for (const double value : x) sum += value * value;
  return x.empty() ? NAN : std::sqrt(sum);
}

std::string csv_row(const AlgorithmResult& algorithm, const Checkpoint& c, double exact_trace) {
  const std::optional<Matrix>& limit = algorithm.prediction.covariance;
  std::string row =
      fmt::format("{},{},{},{},{}", csv_label(algorithm.label), algorithm.rule, c.iteration, c.overflowed, c.guarded);
  row += csv_number(limit ? limit->trace() : NAN) + csv_number(exact_trace) + csv_number(norm_of(c.mean_error));
  for (const auto& [value, interval] :
       {c.error.trace, c.increment.trace, c.coupling.value_or(Estimate{NAN, {NAN, NAN}})}) {
    row += csv_number(value) + csv_number(interval.lower) + csv_number(interval.upper);
  }
  for (std::size_t k = 0; k < kQuantileLevels.size(); ++k)
    row += csv_number(c.bellman_error.empty() ? NAN : c.bellman_error[k]);
  return row + csv_number(c.optimal_share.value_or(NAN)) + "," +
         std::string(algorithm.comparison ? name(algorithm.comparison->verdict) : "") + "\n";
}

}  // namespace

std::string summary_csv(const Result& result) {
  std::string text =
      "algorithm,rule,iteration,overflowed,guarded,predicted_trace,exact_trace,mean_error_norm,trace,trace_lower,"
      "trace_upper,increment_trace,increment_trace_lower,increment_trace_upper,coupling,coupling_lower,coupling_upper,"
      "bellman_q05,bellman_q25,bellman_median,bellman_q75,bellman_q95,optimal_share,final_verdict\n";
  for (const AlgorithmResult& algorithm : result.algorithms) {
    const std::vector<ExactMoments>& exact = algorithm.prediction.finite_n;
    const std::size_t rows = std::max({algorithm.checkpoints.size(), exact.size(), std::size_t{1}});
    for (std::size_t k = 0; k < rows; ++k) {
      Checkpoint unmeasured{.iteration = k < exact.size() ? exact[k].iteration : result.settings.iterations};
      unmeasured.error.trace = unmeasured.increment.trace = {NAN, {NAN, NAN}};
      text += csv_row(algorithm, result.simulated ? algorithm.checkpoints[k] : unmeasured,
                      k < exact.size() ? exact[k].covariance.trace() : NAN);
    }
  }
  return text;
}

}  // namespace lyapsim

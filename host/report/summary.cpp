#include "host/report/summary.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/output/format.hpp"
#include "host/report/layout.hpp"
#include "host/text/wording.hpp"
#include "lyapsim/devices.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

std::string cell(double x) { return std::isfinite(x) ? figure(x) : "-"; }

std::string ratio(double x) { return x >= 0.1 && x < 100 ? fmt::format("{:.2f}", x) : cell(x); }

std::string predicted_trace(const Prediction& prediction) {
  return prediction.covariance ? cell(prediction.covariance->trace()) : std::string(name(prediction.status));
}

double largest_bias(const Prediction& prediction) {
  double largest = 0;
  for (const double x : prediction.bias.value_or(std::vector<double>{})) largest = std::max(largest, std::abs(x));
  return largest;
}

std::string problem_line(const Result& result) {
  const ProblemResult& p = result.problem;
  const std::array kinds{
      "", "Q-learning with features, ", "TD, ", "linear, ", "least squares, ", "logistic regression, "};
  std::string text = p.name + ": " + kinds.at(static_cast<std::size_t>(p.kind));
  if (has_states(p)) text += figure(static_cast<double>(p.states.size())) + " states, ";
  text +=
      fmt::format(fmt::runtime(p.kind == ProblemKind::tabular ? "{} pairs, " : "dimension {}, "), figure(p.dimension));
  if (has_states(p)) text += fmt::format("discount {}, ", p.discount);
  if (p.kind == ProblemKind::temporal_difference) text += fmt::format("lambda {}, ", p.lambda);
  return text + fmt::format("{} sampling", name(result.settings.sampling.value_or(Sampling::online)));
}

std::string run_line(const Result& result) {
  const Settings& s = result.settings;
  std::string hardware =
      s.backend == Backend::cuda
          ? fmt::format("CUDA device {} ({}", s.device.value_or(0), result.device)
          : fmt::format("the CPU ({}, {} thread{}", name(s.instructions), s.threads, s.threads == 1 ? "" : "s");
  if (result.ranks > 1) hardware += fmt::format(", on each of {} ranks", result.ranks);
  if (s.precision == Precision::single_precision) hardware += ", single precision";
  return fmt::format("{} replications of {} iterations, seed {}: {} on {})",
                     figure(static_cast<double>(s.replications)), figure(static_cast<double>(s.iterations)), s.seed,
                     duration(result.seconds), hardware);
}

}  // namespace

std::vector<std::string> heading(const Result& result) {
  std::vector<std::string> lines{problem_line(result)};
  if (result.simulated) lines.push_back(run_line(result));
  const bool rescaled =
      std::ranges::any_of(result.algorithms, [](const auto& a) { return a.prediction.scaling_exponent != 1; });
  lines.push_back(fmt::format("Traces are of {} Cov(theta_n).", rescaled ? "n^exponent" : "n"));
  if (const auto& optimal = result.problem.optimal_covariance)
    lines.back() += fmt::format(" The optimal one is {}.", cell(optimal->trace()));
  return lines;
}

std::vector<Row> summary_table(const Result& result) {
  const double optimal = result.problem.optimal_covariance ? result.problem.optimal_covariance->trace() : 0;
  std::vector<Row> rows{result.simulated
                            ? Row{"algorithm", "predicted trace", "measured trace", "ratio", "95% interval", "verdict"}
                            : Row{"algorithm", "predicted trace", "over optimal", "increment trace", "largest bias"}};
  for (const AlgorithmResult& algorithm : result.algorithms) {
    const Prediction& p = algorithm.prediction;
    if (algorithm.comparison) {
      const std::optional<Estimate>& r = algorithm.comparison->trace_ratio;
      const bool known = r && std::isfinite(r->value);
      rows.push_back({algorithm.label, predicted_trace(p), cell(algorithm.checkpoints.back().error.trace.value),
                      known ? ratio(r->value) : "-",
                      known ? ratio(r->interval.lower) + " to " + ratio(r->interval.upper) : "-",
                      std::string(name(algorithm.comparison->verdict))});
    } else {
      rows.push_back({algorithm.label, predicted_trace(p),
                      p.covariance && p.scaling_exponent == 1 ? ratio(p.covariance->trace() / optimal) : "-",
                      p.increment_covariance ? cell(p.increment_covariance->trace()) : "-",
                      p.bias ? cell(largest_bias(p)) : "-"});
    }
  }
  return rows;
}

std::string remark(const AlgorithmResult& algorithm) {
  if (algorithm.comparison) return algorithm.comparison->sentence;
  const Prediction& p = algorithm.prediction;
  std::string note;
  if (p.rate) note += fmt::format(" The mean-square error falls as n^{:.3g}.", *p.rate);
  if (largest_bias(p) > 0)
    note += " It converges, but not to the solution; independent samples (--sampling iid) have no bias.";
  for (const std::string& sentence : {p.reason, p.caveat}) note += sentence.empty() ? "" : " " + sentence;
  if (!p.finite_n.empty()) {
    note += fmt::format(" At n = {} the exact trace is {}.", figure(static_cast<double>(p.finite_n.back().iteration)),
                        cell(p.finite_n.back().covariance.trace()));
  }
  if (p.settling)
    note += fmt::format(" It is within tolerance of its limit from about n = {}.",
                        figure(two_digits(p.settling->iteration)));
  if (p.optimum && p.optimum->at_edge) {
    note += fmt::format(
        " The trace falls steadily as {} goes to {} and beyond, where it is {}; the transient grows meanwhile.",
        p.optimum->parameter, figure(p.optimum->value), cell(p.optimum->trace));
  } else if (p.optimum && !(p.covariance && p.covariance->trace() <= p.optimum->trace * (1 + 1e-9))) {
    note += fmt::format(" The trace is least, {}, at {}={:.4g}.", cell(p.optimum->trace), p.optimum->parameter,
                        p.optimum->value);
  }
  return note.empty() ? note : note.substr(1);
}

std::string summary(const Result& result) {
  std::string text;
  for (const std::string& line : heading(result)) text += line + "\n";
  std::string remarks;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    if (const std::string said = remark(algorithm); !said.empty()) remarks += paragraph(algorithm.label + ": " + said);
  }
  return text + "\n" + columns(summary_table(result), "<>>>><") + (remarks.empty() ? "" : "\n" + remarks);
}

std::string summary(const std::vector<SelfTest>& tests) {
  std::string text;
  for (auto first = tests.begin(); first != tests.end();) {
    std::vector<Row> rows{{"algorithm", "reference", "difference", "steps/s"}};
    text += fmt::format("{}, on {}\n", first->hardware, first->problem);
    for (const SelfTest& group = *first;
         first != tests.end() && first->hardware == group.hardware && first->problem == group.problem; ++first) {
      rows.push_back({first->algorithm, first->agrees ? "agrees" : "DISAGREES",
                      fmt::format("{:.0e}", first->difference), fmt::format("{:.2g}", first->steps_per_second)});
    }
    text += columns(rows, "<<>>", "  ") + "\n";
  }
  const auto failed = std::ranges::count(tests, false, &SelfTest::agrees);
  return text + (failed == 0 ? fmt::format("All {} checks agree with the reference.\n", tests.size())
                             : fmt::format("{} of {} checks DISAGREE with the reference. Do not use that back end, and "
                                           "please report this output.\n",
                                           failed, tests.size()));
}

}  // namespace lyapsim

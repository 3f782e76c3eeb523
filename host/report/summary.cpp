#include <algorithm>
#include <cmath>

#include "host/report/layout.hpp"
#include "host/text/wording.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

using Row = std::vector<std::string>;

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

std::string heading(const Result& result) {
  const ProblemResult& problem = result.problem;
  const Settings& s = result.settings;
  std::string text = fmt::format("{}: {} states, {} pairs, discount {}, {} sampling\n", problem.name,
                                 figure(static_cast<double>(problem.states.size())), figure(problem.dimension),
                                 problem.discount, name(s.sampling.value_or(Sampling::online)));
  if (result.simulated) {
    text += fmt::format("{} replications of {} iterations, seed {}: {} on the CPU ({}, {} thread{})\n",
                        figure(static_cast<double>(s.replications)), figure(static_cast<double>(s.iterations)), s.seed,
                        duration(result.seconds), name(s.instructions), s.threads, s.threads == 1 ? "" : "s");
  }
  const bool rescaled =
      std::ranges::any_of(result.algorithms, [](const auto& a) { return a.prediction.scaling_exponent != 1; });
  text += fmt::format("Traces are of {} Cov(theta_n).", rescaled ? "n^exponent" : "n");
  if (problem.optimal_covariance)
    text += fmt::format(" The optimal one is {}.", cell(problem.optimal_covariance->trace()));
  return text + "\n\n";
}

std::string predictions(const Result& result) {
  const double optimal = result.problem.optimal_covariance ? result.problem.optimal_covariance->trace() : 0;
  std::vector<Row> rows{{"algorithm", "predicted trace", "over optimal", "increment trace", "largest bias"}};
  std::string notes;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    const Prediction& p = algorithm.prediction;
    rows.push_back({algorithm.label, predicted_trace(p),
                    p.covariance && p.scaling_exponent == 1 ? ratio(p.covariance->trace() / optimal) : "-",
                    p.increment_covariance ? cell(p.increment_covariance->trace()) : "-",
                    p.bias ? cell(largest_bias(p)) : "-"});
    std::string note;
    if (p.rate) note += fmt::format(" The mean-square error falls as n^{:.3g}.", *p.rate);
    if (largest_bias(p) > 0) note += " It converges, but not to the solution; --sampling clock or iid has no bias.";
    for (const std::string& sentence : {p.reason, p.caveat}) note += sentence.empty() ? "" : " " + sentence;
    if (!note.empty()) notes += paragraph(algorithm.label + ":" + note);
  }
  return columns(rows, "<>>>>") + (notes.empty() ? "" : "\n" + notes);
}

std::string verdicts(const Result& result) {
  std::vector<Row> rows{{"algorithm", "predicted trace", "measured trace", "ratio", "95% interval", "verdict"}};
  std::string sentences;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    if (!algorithm.comparison) continue;
    const std::optional<Estimate>& r = algorithm.comparison->trace_ratio;
    const bool known = r && std::isfinite(r->value);
    rows.push_back({algorithm.label, predicted_trace(algorithm.prediction),
                    cell(algorithm.checkpoints.back().error.trace.value), known ? ratio(r->value) : "-",
                    known ? ratio(r->interval.lower) + " to " + ratio(r->interval.upper) : "-",
                    std::string(name(algorithm.comparison->verdict))});
    sentences += paragraph(algorithm.label + ": " + algorithm.comparison->sentence);
  }
  return columns(rows, "<>>>><") + "\n" + sentences;
}

}  // namespace

std::string summary(const Result& result) {
  return heading(result) + (result.simulated ? verdicts(result) : predictions(result));
}

}  // namespace lyapsim

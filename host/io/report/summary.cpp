#include "host/io/report/summary.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>

#include "host/base/text/remarks.hpp"
#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/report/layout.hpp"
#include "host/io/report/study.hpp"
#include "host/io/result_files/format.hpp"
#include "host/judge/kolmogorov.hpp"
#include "host/model/problems/kinds.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

std::string ratio(double x, int digits = 2) {
  return x >= 0.1 && x < 100 ? fmt::format("{:.{}f}", x, digits) : cell(x);
}

const std::string& name_in_table(const AlgorithmResult& algorithm) {
  return algorithm.tuning ? algorithm.tuning->specification : algorithm.label;
}

std::string predicted_trace(const Prediction& prediction) {
  const std::optional<double> trace = compared_trace(prediction);
  return trace ? cell(*trace) : std::string(name(prediction.status));
}

double largest_bias(const Prediction& prediction) {
  double largest = 0;
  for (const double x : prediction.bias.value_or(std::vector<double>{})) largest = std::max(largest, std::abs(x));
  return largest;
}

bool all_scaled_by_n(const Result& result) {
  return std::ranges::all_of(result.algorithms, [](const auto& a) { return a.prediction.scaling_exponent == 1; });
}

std::string scaling_cell(double exponent) {
  return exponent == 0 ? "1" : (exponent == 1 ? "n" : fmt::format("n^{:.3g}", exponent));
}

// An interval that is narrow gets the digits to show it.
std::array<std::string, 2> ratio_cells(const std::optional<Estimate>& r) {
  if (!r || !std::isfinite(r->value)) return {"-", "-"};
  const auto [lower, upper] = r->interval;
  const int digits = upper - lower < 0.004 ? 4 : (upper - lower < 0.04 ? 3 : 2);
  return {ratio(r->value, digits), ratio(lower, digits) + " to " + ratio(upper, digits)};
}

Row run_row(const AlgorithmResult& algorithm, const Comparison& comparison) {
  const Checkpoint& last = algorithm.checkpoints.back();
  const Estimate& trace = reported_spread(last).trace;
  std::optional<Estimate> over_predicted = comparison.trace_ratio;
  if (over_predicted && last.controlled && last.controlled->helps()) {
    const double predicted = last.error.trace.value / over_predicted->value;
    over_predicted = {trace.value / predicted, {trace.interval.lower / predicted, trace.interval.upper / predicted}};
  }
  const auto [value, interval] = ratio_cells(over_predicted);
  Row row{name_in_table(algorithm), predicted_trace(algorithm.prediction), cell(trace.value), value, interval};
  if (last.controlled) row.push_back(cell(last.error.trace.value));
  row.insert(row.end(), {cell(last.mse.value), cell(bias_of(last)), std::string(name(comparison.verdict))});
  return row;
}

Row prediction_row(const AlgorithmResult& algorithm, double optimal) {
  const Prediction& p = algorithm.prediction;
  const PredictedError at_n = p.at_n ? p.at_n->checkpoints.back() : PredictedError{0, NAN, NAN, NAN};
  const std::string roughly = p.at_n && !p.at_n->exact ? "~" : "";
  const bool keeps_spread = algorithm.parameters.contains("exponent") && algorithm.parameters.at("exponent") == 0;
  const bool rough_bias = p.linearised && (keeps_spread || largest_bias(p) > 0);
  return {name_in_table(algorithm),
          predicted_trace(p),
          p.covariance && p.scaling_exponent == 1 ? ratio(p.covariance->trace() / optimal) : "-",
          p.increment_covariance ? cell(p.increment_covariance->trace()) : "-",
          p.bias ? (rough_bias ? "~" : "") + cell(largest_bias(p)) : (p.covariance ? "unknown" : "-"),
          roughly + cell(at_n.mse),
          roughly + cell(at_n.bias)};
}

std::string optimum_remark(const Prediction& p) {
  std::string text;
  if (p.optimum && p.optimum->at_edge) {
    text = fmt::format(
        "The limit's trace falls steadily as {} goes to {} and beyond, where it is {}, but the start grows slower.",
        p.optimum->parameter, figure(p.optimum->value), cell(p.optimum->trace));
  } else if (p.optimum && !(p.covariance && p.covariance->trace() <= p.optimum->trace * (1 + 1e-9))) {
    text = fmt::format("The limit's trace is least, {}, for a {} of {:.4g}.", cell(p.optimum->trace),
                       p.optimum->parameter, p.optimum->value);
  }
  if (p.recommended.empty()) return text;
  return joined(text, fmt::format("Of the values that have a finite limit, {} has the least error at this n.",
                                  spelled("algorithm", p.recommended)));
}

std::string problem_line(const Result& result) {
  const ProblemResult& p = result.problem;
  const std::array kinds{
      "", "Q-learning with features, ", "TD, ", "linear, ", "least squares, ", "logistic regression, ", "written, "};
  std::string text = p.name + ": " + kinds.at(static_cast<std::size_t>(p.kind));
  if (has_states(p)) text += figure(static_cast<double>(p.states.size())) + " states, ";
  text += fmt::format(fmt::runtime(info_of(p.kind).tabular() ? "{} pairs, " : "dimension {}, "), figure(p.dimension));
  if (has_states(p))
    text += p.average_reward ? fmt::format("optimal average {:.6g}, ", *p.average_reward)
                             : fmt::format("discount {}, ", p.discount);
  if (p.kind == ProblemKind::temporal_difference) text += fmt::format("lambda {}, ", p.lambda);
  if (p.batch > 1) text += fmt::format("batch {}, ", p.batch);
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
  return fmt::format("{} replications of {} {}, seed {}: {} on {})", figure(static_cast<double>(s.replications)),
                     figure(static_cast<double>(s.iterations)), s.counts_episodes ? "episodes" : "iterations", s.seed,
                     duration(result.seconds), hardware);
}

std::vector<std::string> study_heading(const Result& study) {
  std::map<std::string, std::set<double>> varied;
  for (const Result& run : study.runs) {
    for (const auto& [parameter, value] : run.varied) varied[parameter].insert(value);
  }
  std::vector<std::string> ranges;
  ranges.reserve(varied.size());
  for (const auto& [parameter, values] : varied)
    ranges.push_back(
        fmt::format("{} from {} to {}", parameter, value_text(*values.begin()), value_text(*values.rbegin())));
  return {
      fmt::format("{}: {} problem{}, with {}", title_of(study), study.runs.size(), study.runs.size() == 1 ? "" : "s",
                  listing(ranges)),
      study.simulated
          ? run_line(study)
          : fmt::format("Predictions are for n = {}.", figure(static_cast<double>(study.settings.iterations))),
      joined("The mean-square error (MSE) is not scaled in this table, and a ~ marks a prediction that is linearised.",
             varied.contains("seed") ? "Each figure is the median over the models that the seeds give." : "")};
}

std::string summary_of_run(const Result& result) {
  std::vector<Remark> all;
  std::string remarks;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    all.push_back({algorithm.label, remark(algorithm)});
    if (algorithm.tuning) remarks += paragraph(algorithm.label + ": " + tuning_remark(algorithm, result.settings.goal));
  }
  for (const auto& [subject, said] : merged_sentences(all)) remarks += paragraph(subject + ": " + said);
  const std::vector<Row> table = summary_table(result);
  const std::vector<Row> measures = measures_table(result);
  const std::string alignment = "<" + std::string(table[0].size() - 2, '>') + (result.simulated ? "<" : ">");
  const std::vector<Row> paired = paired_table(result);
  return columns(table, alignment) + (paired.empty() ? "" : "\n" + columns(paired, "<>>>>")) +
         (measures.empty() ? "" : "\n" + columns(measures, "<<>>")) + (remarks.empty() ? "" : "\n" + remarks);
}

}  // namespace

std::string title_of(const Result& result) {
  return result.runs.empty() ? result.problem.name : std::string(specification_name(result.runs.front().problem.name));
}

std::string cell(double x) { return std::isfinite(x) ? figure(x) : "-"; }

std::vector<std::string> heading(const Result& result) {
  if (!result.runs.empty()) return study_heading(result);
  std::vector<std::string> lines{problem_line(result)};
  const std::string length = figure(static_cast<double>(result.settings.iterations));
  if (result.settings.counts_episodes) {
    lines.push_back(result.simulated ? run_line(result) : fmt::format("Predictions are for {} episodes.", length));
    lines.emplace_back(
        "Traces and the mean-square error (MSE) are those at the end of the last episode, and are not scaled.");
    return lines;
  }
  lines.push_back(
      result.simulated
          ? run_line(result)
          : fmt::format("Predictions are for the limit, and for n = {}. A ~ marks a figure that is linearised.",
                        length));
  lines.emplace_back(
      all_scaled_by_n(result)
          ? "Traces are of n Cov(theta_n), and the mean-square error (MSE) is multiplied by n too."
          : "Traces are of Cov(theta_n). They and the mean-square error (MSE) are multiplied by each row's scaling.");
  if (is_controlled(result))
    lines.emplace_back(
        "Ratios are of the controlled estimate. The MSE, the bias and the verdicts rest on the plain one.");
  std::string theory;
  if (const auto& optimal = result.problem.optimal_covariance) {
    theory = fmt::format("The optimal trace{} is {}.", all_scaled_by_n(result) ? "" : " of n Cov(theta_n)",
                         cell(optimal->trace()));
  }
  if (std::ranges::any_of(result.algorithms, [](const auto& a) { return a.prediction.linearised; }))
    theory = joined(theory, "Predictions are linearised at the solution.");
  if (const auto& errors = result.problem.sampling_errors;
      errors && errors->relative > 0 && result.problem.optimal_covariance)
    theory = joined(theory,
                    fmt::format("Theory rests on sampling, with a standard error of {:.2g}%.", 100 * errors->relative));
  if (!theory.empty()) lines.push_back(theory);
  return lines;
}

std::vector<Row> summary_table(const Result& result) {
  const double optimal = result.problem.optimal_covariance ? result.problem.optimal_covariance->trace() : 0;
  std::vector<Row> rows{result.simulated ? Row{"algorithm", "predicted trace", "measured trace", "ratio",
                                               "95% interval", "MSE", "bias", "verdict"}
                                         : Row{"algorithm", "predicted trace", "over optimal", "increment trace",
                                               "largest bias", "MSE at n", "bias at n"}};
  if (is_controlled(result)) {
    rows[0][2] = "controlled trace";
    rows[0].insert(rows[0].begin() + 5, "plain trace");
  }
  const bool with_scaling = !all_scaled_by_n(result) && !result.settings.counts_episodes;
  const std::ptrdiff_t scaling_column = std::ssize(rows[0]) - 1;
  if (with_scaling) rows[0].insert(rows[0].begin() + scaling_column, "scaling");
  for (const AlgorithmResult& algorithm : result.algorithms) {
    Row& row = rows.emplace_back(algorithm.comparison ? run_row(algorithm, *algorithm.comparison)
                                                      : prediction_row(algorithm, optimal));
    if (with_scaling) row.insert(row.begin() + scaling_column, scaling_cell(algorithm.prediction.scaling_exponent));
  }
  return rows;
}

std::vector<Row> evidence_table(const Result& result) {
  std::vector<Row> rows{{"algorithm", "directions", "whitened eigenvalues", "noise explains", "mean offset",
                         "rate of the MSE", "outliers", "Kolmogorov distance", "its rate"}};
  const auto range = [](double lower, double upper) { return ratio(lower) + " to " + ratio(upper); };
  for (const AlgorithmResult& algorithm : result.algorithms) {
    if (!algorithm.comparison) return {};
    const Comparison& c = *algorithm.comparison;
    const std::optional<Kolmogorov>& gaussian = algorithm.checkpoints.back().kolmogorov;
    const std::vector<double>& values = c.whitened_eigenvalues;
    rows.push_back({algorithm.label, std::to_string(c.directions),
                    values.empty() ? "-" : range(values.front(), values.back()),
                    c.noise_range ? range(c.noise_range->lower, c.noise_range->upper) : "-",
                    cell(c.offset.value_or(NAN)), c.measured_rate ? fmt::format("n^{:.2f}", *c.measured_rate) : "-",
                    c.bulk ? std::to_string(c.bulk->outliers) : "-", gaussian ? cell(largest_distance(*gaussian)) : "-",
                    gaussian && gaussian->rate ? fmt::format("n^{:.2f}", gaussian->rate->value) : "-"});
  }
  return rows;
}

std::vector<Row> paired_table(const Result& result) {
  std::vector<Row> rows;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    if (!algorithm.paired) continue;
    const auto [trace, trace_interval] = ratio_cells(algorithm.paired->trace_ratio);
    const auto [mse, mse_interval] = ratio_cells(algorithm.paired->mse_ratio);
    rows.push_back({name_in_table(algorithm), trace, trace_interval, mse, mse_interval});
  }
  if (!rows.empty())
    rows.insert(rows.begin(), {"relative to " + name_in_table(result.algorithms[0]), "trace", "paired interval", "MSE",
                               "paired interval"});
  return rows;
}

std::string remark(const AlgorithmResult& algorithm) {
  if (algorithm.comparison) return algorithm.comparison->sentence;
  const Prediction& p = algorithm.prediction;
  std::string text;
  const auto say = [&](const std::string& sentence) { text = joined(text, sentence); };
  if (p.rate) say(fmt::format("The mean-square error falls as {}.", rate_text(*p.rate)));
  if (largest_bias(p) > 0) say("It converges, but not to the solution.");
  say(p.reason);
  if (p.at_n) {
    say(fmt::format("At n = {} the {} trace is {}.", figure(static_cast<double>(p.at_n->checkpoints.back().iteration)),
                    p.at_n->exact ? "exact" : "linearised", cell(p.at_n->checkpoints.back().trace)));
  } else if (p.status != PredictionStatus::unstable && !p.reason.starts_with(p.at_n_reason)) {
    say(p.at_n_reason);
  }
  if (p.settling)
    say(fmt::format("It is within tolerance of its limit from about n = {}.",
                    figure(two_digits(p.settling->iteration))));
  say(joined(optimum_remark(p), p.caveat));
  return text;
}

std::string_view verdict_of(const AlgorithmResult& algorithm) {
  return algorithm.comparison ? name(algorithm.comparison->verdict) : name(algorithm.prediction.status);
}

std::string tuning_remark(const AlgorithmResult& algorithm, const Goal& goal) {
  if (!algorithm.tuning) return "";
  const Tuning& tuning = *algorithm.tuning;
  if (!tuning.found)
    return fmt::format("Every value that was tried diverges, and the run is of {}.", tuning.specification);
  std::string text = fmt::format(
      "{} finds {} at n = {} with {}.",
      tuning.method == TuningMethod::theory
          ? "Theory"
          : fmt::format("A simulation of {} other replications", figure(static_cast<double>(tuning.replications))),
      goal_text(goal), figure(static_cast<double>(tuning.iterations)),
      spelled("algorithm", shell_word(tuning.specification)));
  for (const auto& [parameter, own] : tuning.parameters)
    text += own.at_edge() ? fmt::format(" The best {} is at an end of its range.", parameter) : "";
  return text;
}

std::string summary(const Result& result) {
  std::string text;
  for (const std::string& line : heading(result)) text += line + "\n";
  const Grid grid(result);
  if (const std::string chosen = overview(grid); !chosen.empty()) text += paragraph(chosen);
  if (result.runs.empty()) return text + "\n" + summary_of_run(shown_part(grid));
  const std::vector<Row> table = study_table(grid);
  return text + "\n" + columns(table, "<" + std::string(table[0].size() - 2, '>') + "<");
}

}  // namespace lyapsim

// Reads back what save() wrote: the words from the document, and the arrays from the archive.
#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>

#include "host/base/text/diagnosis.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/result_files/archive.hpp"
#include "host/io/result_files/format.hpp"
#include "host/io/result_files/save.hpp"
#include "host/simulate/statistics/record.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

using Document = nlohmann::ordered_json;

double real(const Document& value) { return value.is_null() ? NAN : value.get<double>(); }
std::string words(const Document& value) { return value.is_null() ? "" : value.get<std::string>(); }
Interval interval_in(const Document& value) { return {real(value.at(0)), real(value.at(1))}; }
Estimate estimate_in(const Document& value) { return {real(value.at("value")), interval_in(value.at("interval"))}; }

// Of a key that an earlier release did not write.
Document added(const Document& in, const char* key) { return in.value(key, Document()); }

template <class Value>
std::optional<Value> maybe(const Document& value) {
  return value.is_null() ? std::nullopt : std::optional(value.get<Value>());
}

template <class Enumeration>
Enumeration named_up_to(Enumeration last, const Document& value) {
  for (int k = 0; k <= static_cast<int>(last); ++k) {
    if (name(static_cast<Enumeration>(k)) == value.get<std::string>()) return static_cast<Enumeration>(k);
  }
  throw std::out_of_range("unknown word " + value.dump());
}

void read_settings(const Document& in, Result& result) {
  Settings& s = result.settings;
  in.at("replications").get_to(s.replications);
  in.at("iterations").get_to(s.iterations);
  in.at("seed").get_to(s.seed);
  s.sampling = named_up_to(Sampling::sweep, in.at("sampling"));
  in.at("initial").get_to(s.initial_theta);
  s.precision = named_up_to(Precision::single_precision, in.at("precision"));
  in.at("tolerance").get_to(s.tolerance);
  in.at("full_theory").get_to(s.full_theory);
  s.no_theory = in.value("no_theory", false);
  in.at("checkpoints_per_decade").get_to(s.checkpoints_per_decade);
  in.at("trajectories").get_to(s.trajectories);
  s.until_error = maybe<double>(in.at("until_error"));
  in.at("max_replications").get_to(s.max_replications);
  s.command = words(in.at("command_line"));
  if (in.contains("estimator")) s.estimator = named_up_to(Estimator::controlled, in.at("estimator"));
  s.behaviour = words(added(in, "behaviour"));
  s.counts_episodes = !added(in, "episodes").is_null();
  s.episode_limit = maybe<std::int64_t>(added(in, "episode_limit")).value_or(0);
  s.measure_every = maybe<std::int64_t>(added(in, "measure_every")).value_or(0);
  if (const Document goal = added(in, "goal"); !goal.is_null())
    s.goal = {words(goal.at("quantity")), goal.at("maximised").get<bool>()};
  if (!result.simulated) return;
  s.backend = named_up_to(Backend::cuda, in.at("backend"));
  s.instructions = named_up_to(InstructionSet::portable, in.at("simd"));
  in.at("threads").get_to(s.threads);
  in.at("ranks").get_to(result.ranks);
  s.device = maybe<int>(in.at("device"));
  result.device = words(in.at("device_name"));
  in.at("steps_per_launch").get_to(s.steps_per_launch);
}

std::optional<SamplingErrors> read_sampling_errors(const Document& in) {
  if (in.is_null()) return std::nullopt;
  const auto square = [](const Document& rows) {
    Matrix matrix{rows.size(), rows.size()};
    for (std::size_t k = 0; k < rows.size() * rows.size(); ++k)
      matrix.values.push_back(real(rows.at(k / rows.size()).at(k % rows.size())));
    return matrix;
  };
  return SamplingErrors{in.at("theta_star").get<std::vector<double>>(), square(in.at("mean_matrix")),
                        square(in.at("noise_covariance")), real(in.at("relative")), real(in.at("samples"))};
}

ProblemResult read_problem(const Document& in, const Archive& arrays, const std::string& run) {
  return {.name = words(in.at("name")),
          .kind = named_up_to(ProblemKind::written, in.at("kind")),
          .dimension = in.at("dimension").get<int>(),
          .discount = maybe<double>(in.at("discount")).value_or(0),
          .lambda = maybe<double>(in.at("lambda")).value_or(0),
          .objective = words(in.at("objective")) == "cost" ? Objective::minimise_cost : Objective::maximise_reward,
          .labels = in.at("labels").get<std::vector<std::string>>(),
          .theta_star = arrays.list(run + "theta_star"),
          .states = maybe<std::vector<std::string>>(in.at("states")).value_or(std::vector<std::string>()),
          .values = arrays.list(run + "values"),
          .mean_matrix = arrays.matrix(run + "mean_matrix"),
          .noise_covariance = arrays.matrix(run + "noise_covariance"),
          .optimal_covariance = arrays.matrix(run + "optimal_covariance"),
          .reason = words(in.at("reason")),
          .sampling_errors = read_sampling_errors(added(in, "sampling_errors")),
          .equations = words(added(in, "equations")),
          .average_reward = maybe<double>(added(in, "average_reward")),
          .batch = maybe<int>(added(in, "batch")).value_or(1)};
}

PredictionAtN read_at_n(const Document& in, const Archive& arrays, const std::string& prefix) {
  PredictionAtN at_n{arrays.list(prefix + "mean_error"), arrays.layers(prefix + "covariance", false).at(0),
                     in.at("exact").get<bool>()};
  const std::vector<double> traces = arrays.list(prefix + "trace");
  const std::vector<double> errors = arrays.list(prefix + "mse");
  const std::vector<double> biases = arrays.list(prefix + "bias");
  for (std::size_t k = 0; const double n : arrays.list(prefix + "iterations")) {
    at_n.checkpoints.push_back({std::llround(n), traces.at(k), errors.at(k), biases.at(k)});
    ++k;
  }
  if (at_n.checkpoints.empty()) throw std::out_of_range("a prediction has no checkpoints");
  return at_n;
}

PredictionAtN at_n_from(const std::vector<ExactMoments>& exact, double scaling_exponent) {
  PredictionAtN at_n{exact.back().mean_error, exact.back().covariance, true};
  for (const auto& [n, mean, covariance] : exact) {
    const double bias = bias_of({.mean_error = mean});
    const double scale = std::pow(static_cast<double>(n), scaling_exponent);
    at_n.checkpoints.push_back({n, covariance.trace(), covariance.trace() + scale * bias * bias, bias});
  }
  return at_n;
}

std::optional<Diagnosis> read_diagnosis(const Document& in) {
  const std::optional<Obstacle> obstacle = in.is_null() ? std::nullopt : obstacle_named(words(in.at("obstacle")));
  if (!obstacle) return std::nullopt;
  Diagnosis diagnosis{*obstacle, {}, words(in.at("subject"))};
  for (const Document& number : in.at("numbers")) diagnosis.numbers.push_back(real(number));
  return diagnosis;
}

Prediction read_prediction(const Document& in, const Archive& arrays, const std::string& folder) {
  Prediction p{.status = named_up_to(PredictionStatus::skipped, in.at("status")),
               .covariance = arrays.matrix(folder + "predicted_covariance"),
               .increment_covariance = arrays.matrix(folder + "predicted_increment_covariance"),
               .reason = words(in.at("reason")),
               .caveat = words(in.at("caveat")),
               .scaling_exponent = real(in.at("scaling_exponent")),
               .rate = maybe<double>(in.at("rate")),
               .minimum_gain = maybe<double>(in.at("minimum_gain")),
               .stable_zeta = maybe<double>(in.at("stable_zeta")),
               .finite_n_reason = words(in.at("finite_n_reason")),
               .optimum_reason = words(in.at("optimum_reason")),
               .linearised = maybe<bool>(added(in, "linearised")).value_or(false),
               .at_n_reason = words(added(in, "at_n_reason")),
               .suggested = words(added(in, "suggested")),
               .diagnosis = read_diagnosis(added(in, "diagnosis")),
               .at_n_diagnosis = read_diagnosis(added(in, "at_n_diagnosis"))};
  p.suggested_error = maybe<double>(added(in, "suggested_error"));
  if (arrays.has(folder + "predicted_step_bias")) p.step_bias = arrays.list(folder + "predicted_step_bias");
  if (const Document at_n = added(in, "at_n"); !at_n.is_null()) {
    p.at_n = read_at_n(at_n, arrays, folder + "at_n_");
    if (const auto n = maybe<double>(at_n.at("settling"))) p.settling = {*n};
  }
  if (arrays.has(folder + "predicted_bias")) p.bias = arrays.list(folder + "predicted_bias");
  if (const Document& best = in.at("optimum"); !best.is_null()) {
    p.optimum = {words(best.at("parameter")), real(best.at("value")), real(best.at("trace")),
                 best.at("at_edge").get<bool>()};
    p.recommended = words(added(best, "suggested"));
  }
  if (in.at("finite_n").is_null()) return p;
  if (const Document& settling = in.at("finite_n").at("settling"); !settling.is_null()) {
    p.settling = {real(settling.at("iteration"))};
  }
  const std::vector<Matrix> means = arrays.layers(folder + "exact_mean_error");
  const std::vector<Matrix> covariances = arrays.layers(folder + "exact_covariance");
  for (const double n : arrays.list(folder + "exact_iterations")) {
    p.finite_n.push_back({std::llround(n), means.at(p.finite_n.size()).values, covariances.at(p.finite_n.size())});
  }
  return p;
}

Comparison read_comparison(const Document& verdict, const Document& in) {
  Comparison c{.verdict = named_up_to(Verdict::disagrees, verdict),
               .sentence = words(in.at("sentence")),
               .offset = maybe<double>(in.at("offset")),
               .matches = maybe<bool>(in.at("matches")),
               .measured_rate = maybe<double>(in.at("measured_rate")),
               .matches_finite_n = maybe<bool>(in.at("matches_finite_n"))};
  for (const Document& value : in.at("whitened_eigenvalues")) c.whitened_eigenvalues.push_back(real(value));
  if (const Document& r = in.at("trace_ratio"); !r.is_null()) c.trace_ratio = estimate_in(r);
  if (const Document& range = in.at("noise_range"); !range.is_null()) c.noise_range = interval_in(range);
  if (const Document cause = added(in, "cause"); !cause.is_null()) c.cause = named_up_to(Cause::several_roots, cause);
  c.directions = in.value("directions", static_cast<int>(c.whitened_eigenvalues.size()));
  if (const Document bulk = added(in, "bulk"); !bulk.is_null()) {
    c.bulk = {bulk.at("outliers").get<std::int64_t>(), real(bulk.at("outlier_share")), real(bulk.at("variance_ratio")),
              bulk.at("matches").get<bool>()};
  }
  c.suggested = words(added(in, "suggested"));
  c.suggested_error = maybe<double>(added(in, "suggested_error"));
  return c;
}

std::optional<Tuning> read_tuning(const Document& in) {
  if (in.is_null()) return std::nullopt;
  Tuning tuning{{},
                words(in.at("specification")),
                named_up_to(TuningMethod::simulation, in.at("method")),
                in.at("iterations").get<std::int64_t>(),
                in.at("replications").get<std::int64_t>(),
                in.at("found").get<bool>()};
  for (const auto& [key, own] : in.at("parameters").items())
    tuning.parameters[key] = {interval_in(own.at("range")), real(own.at("value"))};
  return tuning;
}

AlgorithmResult read_algorithm(const Document& in, const Archive& arrays, const std::string& run,
                               std::size_t position) {
  const std::string folder = fmt::format("{}algorithm{}/", run, position);
  AlgorithmResult a{
      words(in.at("label")), words(in.at("rule")), {}, {}, read_prediction(in.at("prediction"), arrays, folder)};
  for (const auto& [key, value] : in.at("parameters").items()) {
    value.is_string() ? void(a.options[key] = words(value)) : void(a.parameters[key] = real(value));
  }
  a.equations = words(added(in, "equations"));
  a.tuning = read_tuning(added(in, "tuning"));
  if (!in.contains("verdict")) return a;
  const Document measures = added(in.at("empirical"), "measures");
  std::vector<std::string> names;
  for (const auto& measure : measures.items()) names.push_back(measure.key());
  a.checkpoints = read_checkpoints(arrays, folder, arrays.list(run + "iterations"), names);
  const Document kolmogorov = added(in.at("empirical"), "kolmogorov");
  if (std::optional<Kolmogorov>& last = a.checkpoints.back().kolmogorov; last && !kolmogorov.at("rate").is_null())
    last->rate = estimate_in(kolmogorov.at("rate"));
  if (const Document paired = added(in, "paired"); !paired.is_null())
    a.paired = {estimate_in(paired.at("trace_ratio")), estimate_in(paired.at("mse_ratio"))};
  a.coupled_to = words(in.at("coupled_to"));
  a.final_parameters = arrays.layers(folder + "final_parameters", false).at(0);
  a.comparison = read_comparison(in.at("verdict"), in.at("comparison"));
  return a;
}

// The report indexes by these sizes.
bool is_consistent(const Result& result) {
  const std::size_t d = result.problem.dimension;
  const auto square = [&](const std::optional<Matrix>& m) { return !m || (m->rows == d && m->columns == d); };
  return d > 0 && result.problem.labels.size() == d && result.problem.theta_star.size() == d &&
         !result.algorithms.empty() && std::ranges::all_of(result.algorithms, [&](const AlgorithmResult& a) {
           const bool measured = !a.checkpoints.empty() &&
                                 a.checkpoints.back().iteration == result.settings.iterations &&
                                 a.final_parameters.columns == d;
           return square(a.prediction.covariance) && (!a.prediction.bias || a.prediction.bias->size() == d) &&
                  measured == result.simulated &&
                  (!a.prediction.at_n || a.prediction.at_n->checkpoints.size() >= a.checkpoints.size()) &&
                  std::ranges::all_of(a.checkpoints, [&](const Checkpoint& c) {
                    return c.mean_error.size() == d && c.mean_error_margin.size() == d &&
                           (c.error_quantiles.empty() || c.error_quantiles.size() == kQuantileLevels.size() + 1) &&
                           c.error.variance.size() == d && (!c.kolmogorov || c.kolmogorov->distance.size() == d) &&
                           c.trajectories.columns == d && square(c.error.covariance) &&
                           square(reported_spread(c).covariance) &&
                           (c.bellman_error.empty() || c.bellman_error.size() == kQuantileLevels.size());
                  });
         });
}

// The first release stored no mean-square errors and no prediction at n, but it stored what they are made of.
void fill_in_later_keys(Result& result) {
  for (AlgorithmResult& algorithm : result.algorithms) {
    Prediction& p = algorithm.prediction;
    p.linearised = p.finite_n_reason.starts_with("The problem is not linear");
    if (!p.finite_n.empty()) p.at_n = at_n_from(p.finite_n, p.scaling_exponent);
    for (Checkpoint& c : algorithm.checkpoints)
      c.mse = mean_square_error(c, result.settings.replications, p.scaling_exponent, {});
  }
}

Result read_head(const Document& in) {
  Result result{
      .version = words(in.at("version")), .simulated = in.at("command") == "run", .seconds = real(in.at("seconds"))};
  read_settings(in.at("settings"), result);
  result.fingerprint = words(added(in, "fingerprint"));
  if (const Document parts = added(in, "timing"); !parts.is_null()) {
    Timing& timing = result.timing.emplace();
    for (const auto& [key, part] : kTimingParts) timing.*part = parts.value(key, 0.0);
  }
  in.at("warnings").get_to(result.warnings);
  if (in.contains("varied")) in.at("varied").get_to(result.varied);
  for (const Document& one : added(in, "refused"))
    result.refused.push_back(
        {words(one.at("label")), one.at("varied").get<std::map<std::string, double>>(), words(one.at("reason"))});
  return result;
}

Result read_run(const Document& in, const Archive& arrays, const std::string& run) {
  Result result = read_head(in);
  result.problem = read_problem(in.at("problem"), arrays, run);
  for (const Document& algorithm : in.at("algorithms"))
    result.algorithms.push_back(read_algorithm(algorithm, arrays, run, result.algorithms.size()));
  if (!is_consistent(result)) throw std::out_of_range("the two files are not of one run");
  if (!in.at("algorithms").at(0).at("prediction").contains("at_n")) fill_in_later_keys(result);
  return result;
}

}  // namespace

Result load(const std::filesystem::path& directory) try {
  const std::string where = quote(directory.string());
  std::ifstream file(directory / kDocumentFile);
  if (!file || !std::filesystem::is_regular_file(directory / kArraysFile)) {
    refuse("{} does not hold both {} and {}. Name the {} folder of a finished run, or resume an unfinished one.", where,
           kDocumentFile, kArraysFile, spelled("out"));
  }
  const Document in = Document::parse(file);
  if (const int format = in.at("format").get<int>(); format > kResultFormat) {
    refuse("{} holds a result of format {}, from a newer lyapsim; this one reads up to format {}. Use the newer one.",
           where, format, kResultFormat);
  }
  const Archive arrays(directory / kArraysFile);
  if (!in.contains("runs")) return read_run(in, arrays, "");
  Result study = read_head(in);
  for (const Document& run : in.at("runs"))
    study.runs.push_back(read_run(run, arrays, folder_of_run(study.runs.size())));
  if (study.runs.empty()) throw std::out_of_range("the study has no runs");
  return study;
} catch (const InputError&) {
  throw;
} catch (const std::exception& failure) {
  refuse("The result in {} is damaged: {}. Run it again, or remake it with `lyapsim resume`.",
         quote(directory.string()), failure.what());
}

}  // namespace lyapsim

#include <cmath>
#include <nlohmann/json.hpp>

#include "host/io/result_files/format.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

using Json = nlohmann::ordered_json;

template <class Plain>
Json encode(const Plain& value) {
  return value;
}

Json encode(const Matrix& matrix) {
  Json rows = Json::array();
  for (std::size_t i = 0; i < matrix.rows; ++i) {
    const double* row = &matrix.values[i * matrix.columns];
    rows.push_back(std::vector<double>(row, row + matrix.columns));
  }
  return rows;
}

Json encode(const Interval& interval) { return Json::array({interval.lower, interval.upper}); }

Json encode(const Estimate& estimate) { return {{"value", estimate.value}, {"interval", encode(estimate.interval)}}; }

Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json encode(const Diagnosis& diagnosis) {
  return {{"obstacle", name(diagnosis.obstacle)},
          {"numbers", diagnosis.numbers},
          {"subject", text_or_null(diagnosis.subject)}};
}

template <class Value>
Json encode(const std::optional<Value>& value) {
  return value ? encode(*value) : Json();
}

Json encode_settings(const Result& result) {
  const Settings& s = result.settings;
  Json settings{{"replications", s.replications},
                {"iterations", s.iterations},
                {"seed", s.seed},
                {"sampling", name(s.sampling.value_or(Sampling::online))},
                {"initial", s.initial_theta},
                {"precision", name(s.precision)},
                {"tolerance", s.tolerance},
                {"full_theory", s.full_theory},
                {"no_theory", s.no_theory},
                {"checkpoints_per_decade", s.checkpoints_per_decade},
                {"trajectories", s.trajectories},
                {"until_error", encode(s.until_error)},
                {"max_replications", s.max_replications},
                {"command_line", text_or_null(s.command)},
                {"estimator", name(s.estimator)},
                {"behaviour", text_or_null(s.behaviour)},
                {"episodes", s.counts_episodes ? Json(s.iterations) : Json()},
                {"episode_limit", s.episode_limit > 0 ? Json(s.episode_limit) : Json()},
                {"measure_every", s.measure_every > 0 ? Json(s.measure_every) : Json()},
                {"goal", {{"quantity", s.goal.quantity}, {"maximised", s.goal.maximised}}}};
  if (result.simulated) {
    settings.update({{"backend", name(s.backend)},
                     {"simd", name(s.instructions)},
                     {"threads", s.threads},
                     {"ranks", result.ranks},
                     {"device", encode(s.device)},
                     {"device_name", text_or_null(result.device)},
                     {"steps_per_launch", s.steps_per_launch}});
  }
  return settings;
}

Json encode(const ProblemResult& p) {
  const auto if_states = [&](const auto& value) { return has_states(p) ? Json(value) : Json(); };
  return {
      {"name", p.name},
      {"kind", name(p.kind)},
      {"dimension", p.dimension},
      {"discount", if_states(p.discount)},
      {"average_reward", encode(p.average_reward)},
      {"lambda", if_states(p.lambda)},
      {"batch", p.batch},
      {"objective", if_states(p.objective == Objective::minimise_cost ? "cost" : "reward")},
      {"labels", p.labels},
      {"theta_star", has_root(p) ? Json(p.theta_star) : Json()},
      {"states", if_states(p.states)},
      {"values", if_states(p.values)},
      {"mean_matrix", encode(p.mean_matrix)},
      {"noise_covariance", encode(p.noise_covariance)},
      {"optimal_covariance", encode(p.optimal_covariance)},
      {"reason", text_or_null(p.reason)},
      {"sampling_errors", p.sampling_errors ? Json{{"theta_star", p.sampling_errors->theta_star},
                                                   {"mean_matrix", encode(p.sampling_errors->mean_matrix)},
                                                   {"noise_covariance", encode(p.sampling_errors->noise_covariance)},
                                                   {"relative", p.sampling_errors->relative},
                                                   {"samples", p.sampling_errors->samples}}
                                            : Json()},
      {"equations", text_or_null(p.equations)}};
}

Json encode_exact(const Prediction& p) {
  Json columns;
  for (const ExactMoments& exact : p.finite_n) {
    columns["iteration"].push_back(exact.iteration);
    columns["trace"].push_back(exact.covariance.trace());
  }
  const ExactMoments& last = p.finite_n.back();
  return {{"iteration", last.iteration},
          {"mean_error", last.mean_error},
          {"covariance", encode(last.covariance)},
          {"settling", p.settling ? Json{{"iteration", p.settling->iteration}} : Json()},
          {"checkpoints", columns}};
}

Json encode_at_n(const PredictionAtN& at_n, const std::optional<Settling>& settling) {
  Json columns;
  for (const PredictedError& error : at_n.checkpoints) {
    columns["iteration"].push_back(error.iteration);
    columns["trace"].push_back(error.trace);
    columns["mse"].push_back(error.mse);
    columns["bias"].push_back(error.bias);
  }
  return {{"iteration", at_n.checkpoints.back().iteration},
          {"exact", at_n.exact},
          {"trace", at_n.checkpoints.back().trace},
          {"mse", at_n.checkpoints.back().mse},
          {"settling", settling ? Json(settling->iteration) : Json()},
          {"mean_error", at_n.mean_error},
          {"covariance", encode(at_n.covariance)},
          {"checkpoints", columns}};
}

Json encode(const Prediction& p) {
  return {{"status", name(p.status)},
          {"reason", text_or_null(p.reason)},
          {"caveat", text_or_null(p.caveat)},
          {"scaling_exponent", p.scaling_exponent},
          {"rate", encode(p.rate)},
          {"minimum_gain", encode(p.minimum_gain)},
          {"stable_zeta", encode(p.stable_zeta)},
          {"trace", p.covariance ? Json(p.covariance->trace()) : Json()},
          {"bias", encode(p.bias)},
          {"covariance", encode(p.covariance)},
          {"increment_covariance", encode(p.increment_covariance)},
          {"finite_n", p.finite_n.empty() ? Json() : encode_exact(p)},
          {"finite_n_reason", text_or_null(p.finite_n_reason)},
          {"optimum", p.optimum ? Json{{"parameter", p.optimum->parameter},
                                       {"value", p.optimum->value},
                                       {"trace", p.optimum->trace},
                                       {"at_edge", p.optimum->at_edge},
                                       {"suggested", text_or_null(p.recommended)}}
                                : Json()},
          {"optimum_reason", text_or_null(p.optimum_reason)},
          {"linearised", p.linearised},
          {"at_n", p.at_n ? encode_at_n(*p.at_n, p.settling) : Json()},
          {"at_n_reason", text_or_null(p.at_n_reason)},
          {"step_bias", encode(p.step_bias)},
          {"suggested", text_or_null(p.suggested)},
          {"suggested_error", encode(p.suggested_error)},
          {"diagnosis", encode(p.diagnosis)},
          {"at_n_diagnosis", encode(p.at_n_diagnosis)}};
}

Json encode(const Checkpoint& c) {
  const bool measured = std::isfinite(c.error.trace.value);
  const auto if_measured = [&](const auto& value) { return measured ? encode(value) : Json(); };
  std::string reason;
  if (!c.error.covariance) reason = "The dimension is too large for matrices; the variances are their diagonals.";
  if (!measured) reason = "Fewer than two replications are left that did not overflow.";
  Json empirical{{"iteration", c.iteration},
                 {"overflowed", c.overflowed},
                 {"guarded", c.guarded},
                 {"bellman_error",
                  c.bellman_error.empty() ? Json() : Json{{"levels", kQuantileLevels}, {"quantiles", c.bellman_error}}},
                 {"optimal_share", encode(c.optimal_share)},
                 {"coupling", encode(c.coupling)},
                 {"reason", text_or_null(reason)},
                 {"mean_error", if_measured(c.mean_error)},
                 {"mean_error_margin", if_measured(c.mean_error_margin)},
                 {"mse", std::isnan(c.mse.value) ? Json() : if_measured(c.mse)},
                 {"error_quantiles", c.error_quantiles.empty() ? Json() : Json(c.error_quantiles)},
                 {"kolmogorov", c.kolmogorov ? Json{{"distance", c.kolmogorov->distance},
                                                    {"noise", c.kolmogorov->noise},
                                                    {"rate", encode(c.kolmogorov->rate)}}
                                             : Json()},
                 {"failed", c.failed},
                 {"measures", Json::object()}};
  for (const auto& [name, mean, margin, lower, upper, not_finite, quantiles] : c.measures)
    empirical["measures"][name] = {{"mean", mean},   {"margin", margin},         {"lower", lower},
                                   {"upper", upper}, {"not_finite", not_finite}, {"quantiles", encode(quantiles)}};
  const auto add = [&](Json& to, const std::string& prefix, const Spread& spread) {
    to[prefix + "trace"] = if_measured(spread.trace);
    to[prefix + "variance"] = if_measured(spread.variance);
    to[prefix + "variance_margin"] = if_measured(spread.variance_margin);
    to[prefix + "covariance"] = if_measured(spread.covariance);
    to[prefix + "covariance_margin"] = if_measured(spread.covariance_margin);
  };
  add(empirical, "", c.error);
  add(empirical, "increment_", c.increment);
  if (!c.controlled) return empirical;
  empirical["controlled"] = {{"helps", c.controlled->helps()},
                             {"variance_reduction", c.controlled->variance_reduction}};
  add(empirical["controlled"], "", c.controlled->error);
  return empirical;
}

Json encode(const Comparison& c) {
  return {{"sentence", c.sentence},
          {"matches", encode(c.matches)},
          {"matches_finite_n", encode(c.matches_finite_n)},
          {"trace_ratio", encode(c.trace_ratio)},
          {"whitened_eigenvalues", c.whitened_eigenvalues},
          {"noise_range", encode(c.noise_range)},
          {"offset", encode(c.offset)},
          {"measured_rate", encode(c.measured_rate)},
          {"cause", c.cause ? Json(name(*c.cause)) : Json()},
          {"directions", c.directions},
          {"bulk", c.bulk ? Json{{"outliers", c.bulk->outliers},
                                 {"outlier_share", c.bulk->outlier_share},
                                 {"variance_ratio", c.bulk->variance_ratio},
                                 {"matches", c.bulk->matches}}
                          : Json()},
          {"suggested", text_or_null(c.suggested)},
          {"suggested_error", encode(c.suggested_error)}};
}

Json history(const std::vector<Checkpoint>& checkpoints, bool coupled) {
  Json columns;
  for (const Checkpoint& c : checkpoints) {
    columns["iteration"].push_back(c.iteration);
    columns["overflowed"].push_back(c.overflowed);
    if (!c.bellman_error.empty())
      columns["median_bellman_error"].push_back(c.bellman_error[kQuantileLevels.size() / 2]);
    columns["mse"].push_back(c.mse.value);
    columns["mse_lower"].push_back(c.mse.interval.lower);
    columns["mse_upper"].push_back(c.mse.interval.upper);
    columns["bias"].push_back(bias_of(c));
    if (c.optimal_share) columns["optimal_share"].push_back(*c.optimal_share);
    if (coupled) columns["coupling"].push_back(c.coupling ? Json(c.coupling->value) : Json());
    for (const auto& [prefix, spread] : spreads_of(c)) {
      columns[prefix + "trace"].push_back(spread->trace.value);
      columns[prefix + "trace_lower"].push_back(spread->trace.interval.lower);
      columns[prefix + "trace_upper"].push_back(spread->trace.interval.upper);
    }
  }
  return columns;
}

Json encode(const Tuning& tuning) {
  Json parameters;
  bool at_edge = false;
  for (const auto& [key, own] : tuning.parameters) {
    parameters[key] = {{"value", own.value}, {"range", encode(own.range)}, {"at_edge", own.at_edge()}};
    at_edge = at_edge || own.at_edge();
  }
  return {{"method", name(tuning.method)},
          {"specification", tuning.specification},
          {"parameters", parameters},
          {"at_edge", at_edge},
          {"found", tuning.found},
          {"iterations", tuning.iterations},
          {"replications", tuning.replications}};
}

Json encode(const AlgorithmResult& a) {
  Json algorithm{{"label", a.label}, {"rule", a.rule}, {"parameters", a.parameters}};
  for (const auto& [key, text] : a.options) algorithm["parameters"][key] = text;
  algorithm["tuning"] = a.tuning ? encode(*a.tuning) : Json();
  algorithm["equations"] = text_or_null(a.equations);
  if (a.comparison) algorithm.update({{"verdict", name(a.comparison->verdict)}, {"comparison", encode(*a.comparison)}});
  algorithm["prediction"] = encode(a.prediction);
  if (!a.checkpoints.empty()) {
    algorithm["empirical"] = encode(a.checkpoints.back());
    algorithm["checkpoints"] = history(a.checkpoints, !a.coupled_to.empty());
    algorithm["coupled_to"] = text_or_null(a.coupled_to);
    algorithm["paired"] =
        a.paired ? Json{{"trace_ratio", encode(a.paired->trace_ratio)}, {"mse_ratio", encode(a.paired->mse_ratio)}}
                 : Json();
  }
  return algorithm;
}

// Indented, but with each list of numbers or names on one line, so that a matrix looks like one.
void print(const Json& value, const std::string& indent, std::string& text) {  // NOLINT(misc-no-recursion)
  if (value.empty() || value.is_primitive() || (value.is_array() && value.front().is_primitive())) {
    text += value.dump(-1, ' ', false, Json::error_handler_t::replace);
    return;
  }
  const std::string inner = indent + "  ";
  text += value.is_object() ? "{" : "[";
  for (auto item = value.begin(); item != value.end(); ++item) {
    text.append(item == value.begin() ? "\n" : ",\n").append(inner);
    if (value.is_object()) text += Json(item.key()).dump() + ": ";
    print(*item, inner, text);
  }
  text.append("\n").append(indent).append(value.is_object() ? "}" : "]");
}

Json encode(const std::optional<Timing>& timing) {
  if (!timing) return nullptr;
  Json parts;
  for (const auto& [key, part] : kTimingParts) parts[key] = *timing.*part;
  return parts;
}

Json head_of(const Result& result) {
  Json document{{"format", kResultFormat},
                {"version", result.version},
                {"command", result.simulated ? "run" : "predict"},
                {"settings", encode_settings(result)},
                {"seconds", result.seconds},
                {"timing", encode(result.timing)},
                {"fingerprint", text_or_null(result.fingerprint)},
                {"warnings", result.warnings}};
  document["refused"] = Json::array();
  for (const auto& [label, varied, reason] : result.refused)
    document["refused"].push_back({{"label", text_or_null(label)}, {"varied", varied}, {"reason", reason}});
  return document;
}

Json encode_run(const Result& run) {
  Json document = head_of(run);
  if (!run.varied.empty()) document["varied"] = run.varied;
  document["problem"] = encode(run.problem);
  document["algorithms"] = Json::array();
  for (const AlgorithmResult& algorithm : run.algorithms) document["algorithms"].push_back(encode(algorithm));
  return document;
}

}  // namespace

std::string to_json(const Result& result) {
  Json document = result.runs.empty() ? encode_run(result) : head_of(result);
  for (const Result& run : result.runs) document["runs"].push_back(encode_run(run));
  std::string text;
  print(document, "", text);
  return text += '\n';
}

}  // namespace lyapsim

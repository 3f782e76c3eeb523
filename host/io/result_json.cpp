#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "host/io/format.hpp"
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

template <class Value>
Json encode(const std::optional<Value>& value) {
  return value ? encode(*value) : Json();
}

Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json encode(const Settings& s, bool simulated) {
  Json settings{{"replications", s.replications},
                {"iterations", s.iterations},
                {"seed", s.seed},
                {"sampling", name(s.sampling.value_or(Sampling::online))},
                {"tolerance", s.tolerance},
                {"full_theory", s.full_theory}};
  if (simulated)
    settings.update({{"backend", name(s.backend)}, {"simd", name(s.instructions)}, {"threads", s.threads}});
  return settings;
}

Json encode(const ProblemResult& p) {
  return {{"name", p.name},
          {"dimension", p.dimension},
          {"discount", p.discount},
          {"objective", p.objective == Objective::minimise_cost ? "cost" : "reward"},
          {"labels", p.labels},
          {"theta_star", p.theta_star},
          {"states", p.states},
          {"values", p.values},
          {"mean_matrix", encode(p.mean_matrix)},
          {"noise_covariance", encode(p.noise_covariance)},
          {"optimal_covariance", encode(p.optimal_covariance)},
          {"reason", text_or_null(p.reason)}};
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
          {"finite_n", nullptr},
          {"finite_n_reason", "Q-learning is not linear, so it has no exact finite-n moments."}};
}

Json encode(const Checkpoint& c) {
  const bool measured = std::isfinite(c.error.trace.value);
  const auto if_measured = [&](const auto& value) { return measured ? encode(value) : Json(); };
  std::string reason;
  if (!c.error.covariance) reason = "The dimension is too large for matrices; the variances are their diagonals.";
  if (!measured) reason = "Fewer than two replications are left that did not overflow.";
  Json empirical{{"iteration", c.iteration},
                 {"overflowed", c.overflowed},
                 {"reason", text_or_null(reason)},
                 {"mean_error", if_measured(c.mean_error)},
                 {"mean_error_margin", if_measured(c.mean_error_margin)}};
  for (const auto& [prefix, spread] : spreads_of(c)) {
    empirical[prefix + "trace"] = if_measured(spread->trace);
    empirical[prefix + "variance"] = if_measured(spread->variance);
    empirical[prefix + "variance_margin"] = if_measured(spread->variance_margin);
    empirical[prefix + "covariance"] = if_measured(spread->covariance);
    empirical[prefix + "covariance_margin"] = if_measured(spread->covariance_margin);
  }
  return empirical;
}

Json encode(const Comparison& c) {
  return {{"sentence", c.sentence},
          {"matches", encode(c.matches)},
          {"trace_ratio", encode(c.trace_ratio)},
          {"whitened_eigenvalues", c.whitened_eigenvalues},
          {"noise_range", encode(c.noise_range)},
          {"offset", encode(c.offset)},
          {"measured_rate", encode(c.measured_rate)}};
}

Json history(const std::vector<Checkpoint>& checkpoints) {
  Json columns;
  for (const Checkpoint& c : checkpoints) {
    columns["iteration"].push_back(c.iteration);
    columns["overflowed"].push_back(c.overflowed);
    for (const auto& [prefix, spread] : spreads_of(c)) {
      columns[prefix + "trace"].push_back(spread->trace.value);
      columns[prefix + "trace_lower"].push_back(spread->trace.interval.lower);
      columns[prefix + "trace_upper"].push_back(spread->trace.interval.upper);
    }
  }
  return columns;
}

Json encode(const AlgorithmResult& a) {
  Json algorithm{{"label", a.label}, {"rule", a.rule}, {"parameters", a.parameters}};
  if (a.comparison) algorithm.update({{"verdict", name(a.comparison->verdict)}, {"comparison", encode(*a.comparison)}});
  algorithm["prediction"] = encode(a.prediction);
  if (!a.checkpoints.empty()) {
    algorithm["empirical"] = encode(a.checkpoints.back());
    algorithm["checkpoints"] = history(a.checkpoints);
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

}  // namespace

std::string to_json(const Result& result) {
  Json document{{"format", kResultFormat},
                {"version", version()},
                {"command", result.simulated ? "run" : "predict"},
                {"settings", encode(result.settings, result.simulated)},
                {"seconds", result.seconds},
                {"warnings", result.warnings}};
  document["problem"] = encode(result.problem);
  document["algorithms"] = Json::array();
  for (const AlgorithmResult& algorithm : result.algorithms) document["algorithms"].push_back(encode(algorithm));
  std::string text;
  print(document, "", text);
  return text += '\n';
}

}  // namespace lyapsim

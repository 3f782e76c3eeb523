#include "host/judge/quantities.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <span>

#include "host/base/text/diagnosis.hpp"
#include "host/judge/kolmogorov.hpp"

namespace lyapsim {
namespace {

using Maybe = std::optional<Estimate>;

Estimate without_interval(double value) { return {value, {value, value}}; }

struct Quantity {
  std::string_view name;
  Maybe (*measured)(const Checkpoint& checkpoint);
  double PredictedError::*predicted = nullptr;
  bool is_scaled = false;
};

constexpr std::array kQuantities{
    Quantity{"mse", [](const Checkpoint& c) -> Maybe { return c.mse; }, &PredictedError::mse, true},
    Quantity{"trace", [](const Checkpoint& c) -> Maybe { return reported_spread(c).trace; }, &PredictedError::trace,
             true},
    Quantity{"bias", [](const Checkpoint& c) -> Maybe { return without_interval(bias_of(c)); }, &PredictedError::bias},
    Quantity{"bellman_error",
             [](const Checkpoint& c) {
               const std::vector<double>& q = c.bellman_error;
               return q.empty() ? Maybe() : Estimate{q.at(2), {q.at(1), q.at(3)}};
             }},
    Quantity{"optimal_share",
             [](const Checkpoint& c) { return c.optimal_share ? without_interval(*c.optimal_share) : Maybe(); }},
    Quantity{"kolmogorov", [](const Checkpoint& c) {
               return c.kolmogorov ? without_interval(largest_distance(*c.kolmogorov)) : Maybe();
             }}};

Maybe measure_in(const Checkpoint& checkpoint, std::string_view entry) {
  for (const Measured& measure : checkpoint.measures) {
    for (std::size_t k = 0; entry.starts_with(measure.name) && k < measure.mean.size(); ++k) {
      if (entry_name(measure, k) == entry) return Estimate{measure.mean[k], {measure.lower[k], measure.upper[k]}};
    }
  }
  return std::nullopt;
}

}  // namespace

std::string entry_name(const std::string& measure, std::size_t size, std::size_t k) {
  return size == 1 ? measure : measure + "[" + std::to_string(k) + "]";
}

double bias_of(const Checkpoint& checkpoint) {
  const std::vector<double>& mean = checkpoint.mean_error;
  return mean.empty() || std::isnan(checkpoint.mse.value)
             ? NAN
             : std::sqrt(std::inner_product(mean.begin(), mean.end(), mean.begin(), 0.0));
}

Reading Reading::unscaled() const {
  const double scale = std::pow(static_cast<double>(iteration), scaling_exponent);
  const auto [lower, upper] = measured.interval;
  return {iteration, {measured.value / scale, {lower / scale, upper / scale}}, predicted / scale, 0, limit / scale};
}

bool is_by_episodes(const Prediction& prediction) {
  return prediction.at_n && prediction.diagnosis && prediction.diagnosis->obstacle == Obstacle::by_episodes;
}

std::optional<double> compared_trace(const Prediction& prediction) {
  if (is_by_episodes(prediction)) return prediction.at_n.value().covariance.trace();
  return prediction.covariance ? std::optional(prediction.covariance->trace()) : std::nullopt;
}

PredictedError predicted_at(const Prediction& prediction, std::int64_t iteration) {
  const auto all = prediction.at_n ? std::span(prediction.at_n->checkpoints) : std::span<const PredictedError>();
  const auto found = std::ranges::find(all, iteration, &PredictedError::iteration);
  return found != all.end() ? *found : PredictedError{iteration, NAN, NAN, NAN};
}

std::size_t reading_count(const AlgorithmResult& algorithm) {
  const std::optional<PredictionAtN>& at_n = algorithm.prediction.at_n;
  return algorithm.checkpoints.empty() && at_n ? at_n->checkpoints.size() : algorithm.checkpoints.size();
}

// A user's measure hides any quantity of its name but the mean-square error.
std::optional<Reading> reading_of(const AlgorithmResult& algorithm, std::string_view quantity, std::size_t checkpoint) {
  const Checkpoint* const own = algorithm.checkpoints.empty() ? nullptr : &algorithm.checkpoints.at(checkpoint);
  if (const Maybe measure = own != nullptr && quantity != "mse" ? measure_in(*own, quantity) : Maybe())
    return Reading{own->iteration, *measure};
  const auto* const known = std::ranges::find(kQuantities, quantity, &Quantity::name);
  if (known == kQuantities.end()) return std::nullopt;
  const Maybe measured = own != nullptr ? known->measured(*own) : Maybe();
  if (!measured && known->predicted == nullptr) return std::nullopt;
  Reading reading{.iteration = own != nullptr ? own->iteration
                                              : algorithm.prediction.at_n.value().checkpoints.at(checkpoint).iteration,
                  .scaling_exponent = known->is_scaled ? algorithm.prediction.scaling_exponent : 0};
  if (known->predicted != nullptr)
    reading.predicted = predicted_at(algorithm.prediction, reading.iteration).*known->predicted;
  if (const Prediction& p = algorithm.prediction; known->is_scaled && p.covariance) {
    const bool is_centred = p.bias && std::ranges::all_of(*p.bias, [](double x) { return x == 0; });
    if (quantity == "trace" || is_centred) reading.limit = p.covariance->trace();
  }
  if (measured) reading.measured = *measured;
  return reading;
}

std::optional<Reading> last_reading(const AlgorithmResult& algorithm, std::string_view quantity) {
  const std::size_t count = reading_count(algorithm);
  return count > 0 ? reading_of(algorithm, quantity, count - 1) : std::nullopt;
}

std::vector<std::string> measure_names(const AlgorithmResult& algorithm) {
  std::vector<std::string> names;
  if (algorithm.checkpoints.empty()) return names;
  for (const Measured& measure : algorithm.checkpoints.back().measures) {
    for (std::size_t k = 0; k < measure.mean.size(); ++k) names.push_back(entry_name(measure, k));
  }
  return names;
}

std::vector<std::string> quantity_names(const AlgorithmResult& algorithm) {
  std::vector<std::string> names = measure_names(algorithm);
  for (const Quantity& quantity : kQuantities) {
    if (last_reading(algorithm, quantity.name)) names.emplace_back(quantity.name);
  }
  return names;
}

bool has_overflowed(const AlgorithmResult& algorithm) {
  return !algorithm.checkpoints.empty() && algorithm.checkpoints.back().overflowed > 0;
}

double score_of(const AlgorithmResult& algorithm, const Goal& goal) {
  const std::optional<Reading> last = last_reading(algorithm, goal.quantity);
  if (!last || has_overflowed(algorithm)) return HUGE_VAL;
  const double value = algorithm.checkpoints.empty() ? last->unscaled().predicted : last->unscaled().measured.value;
  if (!std::isfinite(value)) return HUGE_VAL;
  return goal.maximised ? -value : value;
}

std::string goal_text(const Goal& goal) {
  return (goal.maximised ? "the largest " : "the least ") +
         (goal.quantity == "mse" ? std::string("mean-square error") : goal.quantity);
}

}  // namespace lyapsim

#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lyapsim/result.hpp"

// The single numbers of a result, by the names that goals and figures give them.
namespace lyapsim {

inline bool is_usual(const Goal& goal) { return goal.quantity == Goal().quantity && !goal.maximised; }

// "coverage[2]", or the name alone for a number.
std::string entry_name(const std::string& measure, std::size_t size, std::size_t k);
inline std::string entry_name(const Measured& measure, std::size_t k) {
  return entry_name(measure.name, measure.mean.size(), k);
}

// ‖E θ_n − θ*‖, as measured. NaN if nothing was.
double bias_of(const Checkpoint& checkpoint);

// One quantity at one n. What is unknown is NaN.
struct Reading {
  std::int64_t iteration = 0;
  Estimate measured{NAN, {NAN, NAN}};
  double predicted = NAN;
  double scaling_exponent = 0;  // all its figures have been multiplied by n to this power
  double limit = NAN;

  [[nodiscard]] Reading unscaled() const;
};

// It has exact moments at the ends of episodes, in place of a limit.
bool is_by_episodes(const Prediction& prediction);
// Of the covariance with which a run is compared.
std::optional<double> compared_trace(const Prediction& prediction);

// NaNs, if theory has nothing for this iteration.
PredictedError predicted_at(const Prediction& prediction, std::int64_t iteration);

// The algorithm has a reading at each of this many checkpoints: a run's, or without one a prediction's.
std::size_t reading_count(const AlgorithmResult& algorithm);
// Nothing if it has no such quantity.
std::optional<Reading> reading_of(const AlgorithmResult& algorithm, std::string_view quantity, std::size_t checkpoint);
std::optional<Reading> last_reading(const AlgorithmResult& algorithm, std::string_view quantity);

// Every entry of every measure that it has, and then its other quantities.
std::vector<std::string> measure_names(const AlgorithmResult& algorithm);
std::vector<std::string> quantity_names(const AlgorithmResult& algorithm);

// Some replications have overflowed, so that its figures are those of the lucky ones.
bool has_overflowed(const AlgorithmResult& algorithm);

// The less, the better. It is infinite for an algorithm that has overflowed, or lacks the quantity.
double score_of(const AlgorithmResult& algorithm, const Goal& goal);

// "the least mean-square error", or "the largest coverage".
std::string goal_text(const Goal& goal);

}  // namespace lyapsim

#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lyapsim/problem.hpp"
#include "lyapsim/settings.hpp"

// With α_n ∝ n^−ρ, "covariance" is n^ρ·Cov(θ_n) and "increment covariance" is n^2ρ·Cov(Δθ_n). Intervals are at 95 %.
namespace lyapsim {

struct Matrix {
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::vector<double> values;  ///< row by row

  [[nodiscard]] double operator()(std::size_t row, std::size_t column) const { return values[row * columns + column]; }
  [[nodiscard]] double trace() const {
    double sum = 0;
    for (std::size_t k = 0; k < rows && k < columns; ++k) sum += (*this)(k, k);
    return sum;
  }
};

struct Interval {
  double lower = 0;
  double upper = 0;
};

struct Estimate {
  double value = 0;
  Interval interval;
};

struct ProblemResult {
  std::string name;
  int dimension = 0;
  double discount = 0;
  Objective objective = Objective::maximise_reward;
  std::vector<std::string> labels;  ///< of θ's coordinates
  std::vector<double> theta_star;
  std::vector<std::string> states;
  std::vector<double> values;                ///< the optimal value of each state
  std::optional<Matrix> mean_matrix;         ///< A
  std::optional<Matrix> noise_covariance;    ///< Σ^Δ
  std::optional<Matrix> optimal_covariance;  ///< Σ* = A⁻¹ Σ^Δ A⁻ᵀ
  std::string reason;                        ///< why the matrices are missing
};

enum class PredictionStatus : std::uint8_t {
  finite,
  infinite,  ///< θ_n converges, but too slowly for the scaled covariance to have a limit
  unstable,  ///< θ_n does not converge
  unknown,   ///< the theory does not cover these parameters
  skipped,   ///< too costly without Settings::full_theory
};

struct Prediction {
  PredictionStatus status = PredictionStatus::unknown;
  std::optional<Matrix> covariance;
  std::optional<Matrix> increment_covariance;
  std::optional<std::vector<double>> bias;  ///< lim θ_n − θ*
  std::string reason;                       ///< why something above is missing, and the remedy
  std::string caveat;                       ///< why the prediction may not hold
  double scaling_exponent = 1;              ///< ρ
  std::optional<double> rate;               ///< if infinite, the mean-square error falls as n^rate
  std::optional<double> minimum_gain;       ///< if infinite, any larger gain makes it finite
  std::optional<double> stable_zeta;        ///< if unstable, a ζ that works
};

/// The scaled covariance of a vector over the replications. A margin is half the width of an entry's interval.
struct Spread {
  Estimate trace;
  std::vector<double> variance;
  std::vector<double> variance_margin;
  std::optional<Matrix> covariance;  ///< left out of some checkpoints when the dimension is large
  std::optional<Matrix> covariance_margin;
};

/// Statistics of the replications that have not overflowed. They are NaN if too few are left.
struct Checkpoint {
  std::int64_t iteration = 0;
  std::int64_t overflowed = 0;
  std::vector<double> mean_error;  ///< of θ_n − θ*, unscaled
  std::vector<double> mean_error_margin;
  Spread error;
  Spread increment;
};

enum class Verdict : std::uint8_t {
  diverged,
  no_prediction,
  inconclusive,
  infinite,
  biased,
  agrees,
  transient,
  disagrees,
};

struct Comparison {
  Verdict verdict = Verdict::no_prediction;
  std::string sentence;
  std::optional<Estimate> trace_ratio;       ///< measured over predicted
  std::vector<double> whitened_eigenvalues;  ///< ascending; all 1 if the covariances are equal
  std::optional<Interval> noise_range;       ///< where sampling noise alone puts them
  std::optional<double> offset;              ///< the mean's largest distance from its limit, in standard deviations
  std::optional<bool> matches;               ///< whether mean and covariance are as predicted, within the tolerance
  std::optional<double> measured_rate;       ///< the mean-square error went as n^rate over the last decade
};

struct AlgorithmResult {
  std::string label;  ///< the specification as typed
  std::string rule;
  std::map<std::string, double> parameters;
  Prediction prediction;
  // The rest is filled by run() alone.
  std::vector<Checkpoint> checkpoints;
  Matrix final_parameters;  ///< θ of the first replications, a row each: all, up to 64 MiB
  std::optional<Comparison> comparison;
};

struct Result {
  Settings settings;
  bool simulated = false;
  double seconds = 0;
  std::vector<std::string> warnings;
  ProblemResult problem;
  std::vector<AlgorithmResult> algorithms;
};

std::string_view name(PredictionStatus status);
std::string_view name(Verdict verdict);

}  // namespace lyapsim

#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lyapsim/matrix.hpp"
#include "lyapsim/problem.hpp"
#include "lyapsim/settings.hpp"

// With α_n ∝ n^−ρ, "covariance" is n^ρ·Cov(θ_n) and "increment covariance" is n^2ρ·Cov(Δθ_n). Intervals are at 95 %.
namespace lyapsim {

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
  ProblemKind kind = ProblemKind::tabular;
  int dimension = 0;
  double discount = 0;  ///< this, and the states and their values, are for MDPs and chains
  double lambda = 0;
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

/// The moments of θ_n − θ* at one n, with no approximation.
struct ExactMoments {
  std::int64_t iteration = 0;
  std::vector<double> mean_error;
  Matrix covariance;
};

/// Where the exact moments come within the tolerance of their limit.
struct Settling {
  double iteration = 0;
  bool extrapolated = false;
};

/// The value of a parameter that minimises the predicted trace.
struct Optimum {
  std::string parameter;
  double value = 0;
  double trace = 0;
  bool at_edge = false;  ///< of the search: the trace goes on falling beyond it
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
  std::vector<ExactMoments> finite_n;       ///< at each checkpoint
  std::string finite_n_reason;              ///< why there are none
  std::optional<Settling> settling;
  std::optional<Optimum> optimum;  ///< from predict() alone
  std::string optimum_reason;      ///< why there is none
};

/// The scaled covariance of a vector over the replications. A margin is half the width of an entry's interval.
struct Spread {
  Estimate trace;
  std::vector<double> variance;
  std::vector<double> variance_margin;
  std::optional<Matrix> covariance;  ///< left out of some checkpoints when the dimension is large
  std::optional<Matrix> covariance_margin;
};

inline constexpr std::array kQuantileLevels{0.05, 0.25, 0.5, 0.75, 0.95};

/// Statistics of the replications that have not overflowed. They are NaN if too few are left.
struct Checkpoint {
  std::int64_t iteration = 0;
  std::int64_t overflowed = 0;
  std::vector<double> mean_error;  ///< of θ_n − θ*, unscaled
  std::vector<double> mean_error_margin;
  Spread error;
  Spread increment;
  std::int64_t guarded = 0;             ///< samples left out so far, in all, to keep a matrix estimate regular
  Matrix trajectories;                  ///< θ_n of the first replications, a row each
  std::vector<double> bellman_error;    ///< of an MDP: quantiles of max |TQ − Q|, over up to 16,384 replications
  std::optional<double> optimal_share;  ///< of the replications, whose greedy policy is optimal
  std::optional<Estimate> coupling;     ///< n²·E|θ_n − θ_n^SNR|², if the run has SNR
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
  std::optional<bool> matches_finite_n;      ///< whether they are those of the exact moments
};

struct AlgorithmResult {
  std::string label;  ///< the specification as typed
  std::string rule;
  std::map<std::string, double> parameters;
  std::map<std::string, std::string> options;  ///< the parameters that are not numbers
  Prediction prediction;
  // The rest is filled by run() alone.
  std::vector<Checkpoint> checkpoints;
  std::string coupled_to;   ///< the label of the SNR that `coupling` is measured from
  Matrix final_parameters;  ///< θ of the first replications, a row each: up to 65,536 and 32 MiB
  std::optional<Comparison> comparison;
};

struct Result {
  std::string version;  ///< of the lyapsim that made it
  Settings settings;
  bool simulated = false;
  std::string device;  ///< the name of the GPU, if one was used
  int ranks = 1;
  double seconds = 0;
  std::vector<std::string> warnings;
  ProblemResult problem;
  std::vector<AlgorithmResult> algorithms;
};

std::string_view name(PredictionStatus status);
std::string_view name(Verdict verdict);

}  // namespace lyapsim

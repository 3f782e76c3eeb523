#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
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

/// How well sampling has given a written problem's figures. Errors are standard errors.
struct SamplingErrors {
  std::vector<double> theta_star;  ///< zero if the problem states its solution
  Matrix mean_matrix;
  Matrix noise_covariance;
  double relative = 0;  ///< the largest of a variance in Σ*, as a share of it
  double samples = 0;   ///< behind θ*
};

struct ProblemResult {
  std::string name;
  ProblemKind kind = ProblemKind::tabular;
  int dimension = 0;
  double discount = 0;  ///< this, and the states and their values, are for MDPs and chains
  double lambda = 0;
  Objective objective = Objective::maximise_reward;
  std::vector<std::string> labels;  ///< of θ's coordinates
  std::vector<double> theta_star;   ///< NaN if no root was found; errors are then θ itself
  std::vector<std::string> states;
  std::vector<double> values;                ///< the optimal value of each state
  std::optional<Matrix> mean_matrix;         ///< A
  std::optional<Matrix> noise_covariance;    ///< Σ^Δ
  std::optional<Matrix> optimal_covariance;  ///< Σ* = A⁻¹ Σ^Δ A⁻ᵀ
  std::string reason;                        ///< why the matrices are missing
  std::optional<SamplingErrors> sampling_errors;
  std::string equations;  ///< of a written problem
  /// The optimal reward or cost of a step, if that is the aim. θ* and the values are then differential ones.
  std::optional<double> average_reward;
  int batch = 1;  ///< the samples in a step. The three matrices are those of a whole step.
};

enum class PredictionStatus : std::uint8_t {
  finite,
  infinite,  ///< θ_n converges, but too slowly for the scaled covariance to have a limit
  unstable,  ///< θ_n does not converge
  unknown,   ///< the theory does not cover these parameters
  skipped,   ///< too costly without Settings::full_theory
};

/// What stands in the way of a figure. `name` gives its word, and docs/verdicts.md has the words.
enum class Obstacle : std::uint8_t;

/// A reason, as data.
struct Diagnosis {
  Obstacle obstacle;
  std::vector<double> numbers;
  std::string subject;  ///< the state or the work that it concerns, if any
};

/// The moments of θ_n − θ* at one n, with nothing linearised.
struct ExactMoments {
  std::int64_t iteration = 0;
  std::vector<double> mean_error;
  Matrix covariance;
};

/// Where the predicted moments come within the tolerance of their limit.
struct Settling {
  double iteration = 0;
};

/// The value of a parameter that minimises the predicted trace.
struct Optimum {
  std::string parameter;
  double value = 0;
  double trace = 0;
  bool at_edge = false;  ///< of the search: the trace goes on falling beyond it
};

/// The size of the error θ_n − θ* at one n.
struct PredictedError {
  std::int64_t iteration = 0;
  double trace = 0;
  double mse = 0;   ///< n^ρ·E‖θ_n − θ*‖²
  double bias = 0;  ///< ‖E θ_n − θ*‖, unscaled
};

/// The moments of θ_n − θ* at the run's own n.
struct PredictionAtN {
  std::vector<double> mean_error;
  Matrix covariance;
  bool exact = false;  ///< nothing was linearised, and the figures are good to 10⁻³
  std::vector<PredictedError> checkpoints;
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
  std::optional<Settling> settling;         ///< if linearised, only where it lies beyond the run
  std::optional<Optimum> optimum;           ///< from predict() alone
  std::string optimum_reason;               ///< why there is none
  bool linearised = false;  ///< the problem is not linear, and theory describes its linearisation at θ*
  std::optional<PredictionAtN> at_n;
  std::string at_n_reason;  ///< why there is none
  /// The part of the mean error at n that is in proportion to the step size, from Markov noise or a curved field.
  std::optional<std::vector<double>> step_bias;
  /// A whole specification that works, where this one is infinite or unstable, or its first steps explode.
  std::string suggested;
  /// From predict() alone: the rule's specification with the least error at the run's n, if that is another.
  std::string recommended;
  std::optional<Diagnosis> diagnosis, at_n_diagnosis;  ///< why there is no finite limit, and why no `at_n`
  std::optional<double> suggested_error;  ///< the root-mean-square error at n of `suggested`, if theory vouches for one
};

/// The scaled covariance of a vector over the replications. A margin is half the width of an entry's interval.
struct Spread {
  Estimate trace;
  std::vector<double> variance;
  std::vector<double> variance_margin;
  std::optional<Matrix> covariance;  ///< left out of some checkpoints when the dimension is large
  std::optional<Matrix> covariance_margin;
};

/// The estimate that a control variate gives. Where that does not help, it is the plain one.
struct Controlled {
  Spread error;
  double variance_reduction = 1;  ///< of the trace: the plain estimate needs this many times the replications

  [[nodiscard]] bool helps() const { return variance_reduction > 1; }
};

inline constexpr std::array kQuantileLevels{0.05, 0.25, 0.5, 0.75, 0.95};

/// The mean of a `measure` over the replications.
struct Measured {
  std::string name;
  std::vector<double> mean, margin;  ///< the margin is half of the interval's width
  /// The 95 % interval. It is Wilson's for a share, whose values are all 0 or 1, and otherwise centred on the mean.
  std::vector<double> lower, upper;
  std::vector<double> not_finite;  ///< how many replications have such a value; NaN if a stored run did not count them
  /// A row for each entry: at kQuantileLevels, and then the largest. It is NaN where a value is, or none was kept.
  Matrix quantiles;
};

/// How far the law of the scaled error is from its predicted Gaussian limit.
struct Kolmogorov {
  /// For each coordinate, the largest gap between the two distribution functions. NaN where the limit has no spread.
  std::vector<double> distance;
  double noise = 0;  ///< the 95 % bound of Dvoretzky, Kiefer and Wolfowitz
  /// At the last checkpoint: the power of n by which the largest distance fell while it was above the noise.
  std::optional<Estimate> rate;
};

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
  std::vector<double> bellman_error;    ///< of an MDP: quantiles of max |TQ − Q|
  std::optional<double> optimal_share;  ///< of the replications, whose greedy policy is optimal
  std::optional<Estimate> coupling;     ///< n²·E|θ_n − θ_n^SNR|², if the run has SNR
  Estimate mse;                         ///< n^ρ·E‖θ_n − θ*‖²
  /// Of ‖θ_n − θ*‖, unscaled: at kQuantileLevels, and then the largest.
  std::vector<double> error_quantiles;
  std::vector<Measured> measures;
  std::int64_t failed = 0;  ///< of those that count as overflowed, by an index or a draw's argument out of range
  std::optional<Controlled> controlled;  ///< under Estimator::controlled
  std::optional<Kolmogorov> kolmogorov;  ///< if a limit is predicted
};

/// The controlled estimate if the run has one, and otherwise the plain one.
inline const Spread& reported_spread(const Checkpoint& checkpoint) {
  return checkpoint.controlled ? checkpoint.controlled->error : checkpoint.error;
}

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

/// Why a run is off its prediction, or off the solution.
enum class Cause : std::uint8_t { slow_start, bias, heavy_tail, ties, nonlinear, unknown, several_roots };

/// The replications that are left once the few with a wild error are set aside.
struct Bulk {
  std::int64_t outliers = 0;
  double outlier_share = 0;   ///< of the variance, in the coordinates in which the prediction is white
  double variance_ratio = 0;  ///< of the rest, measured over predicted, in the mean over the coordinates
  bool matches = false;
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
  std::optional<Cause> cause;
  int directions = 0;                     ///< how many were compared
  std::optional<Bulk> bulk;               ///< where a few replications carry much of the variance
  std::string suggested;                  ///< a whole specification that theory and a trial run expect to do better
  std::optional<double> suggested_error;  ///< its root-mean-square error at n, if theory vouches for one
};

/// The errors at the last checkpoint, unscaled, over those of the run's first algorithm on the same sample paths.
struct Paired {
  Estimate trace_ratio;
  Estimate mse_ratio;
};

enum class TuningMethod : std::uint8_t { theory, simulation };

/// What was chosen for the parameters that were given as tune(low,high).
struct Tuning {
  struct Parameter {
    Interval range;
    double value = 0;
    [[nodiscard]] bool at_edge() const { return value == range.lower || value == range.upper; }
  };
  std::map<std::string, Parameter> parameters;
  std::string specification;  ///< with those values
  TuningMethod method = TuningMethod::theory;
  std::int64_t iterations = 0;    ///< at which they are the best
  std::int64_t replications = 0;  ///< of each value that a simulation tried
  bool found = true;              ///< or else every value that was tried diverged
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
  std::string equations;         ///< of a written rule
  std::optional<Paired> paired;  ///< unless it is the first, or a replication of either has overflowed
  std::optional<Tuning> tuning;
};

/// A setting of a grid that could not run.
struct Refusal {
  std::string label;                     ///< of the algorithm; empty if the problem itself was refused
  std::map<std::string, double> varied;  ///< of the problem; empty if the algorithm was refused on all
  std::string reason;
};

/// Where the time of a run went, in seconds. On a GPU, theory is worked out while the simulation runs, so these can add
/// up to more than the whole. A resumed run counts its last sitting alone.
struct Timing {
  double preparation = 0;  ///< solving the problem, and fitting the algorithms to it
  double startup = 0;      ///< loading libraries and compiling; on a GPU, also its check and its trial against the CPU
  double theory = 0;
  double simulation = 0;  ///< with the statistics, and the saving of checkpoints
  double verdicts = 0;    ///< with their advice
  double tuning = 0;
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
  /// A checksum of the problem, the algorithms and the settings, but not of the size or the hardware. It is empty in a
  /// result that was stored without one.
  std::string fingerprint;
  /// The files from which the problem was read, which saving never replaces. They are not stored.
  std::vector<std::filesystem::path> inputs;
  std::optional<Timing> timing;  ///< unless the result was stored without it
  /// In a study of several problems, the result of each. This one then has no `problem` and no `algorithms`.
  std::vector<Result> runs;
  std::map<std::string, double> varied;  ///< of one of those: what tells its problem from the others
  std::vector<Refusal> refused;
};

std::string_view name(PredictionStatus status);
std::string_view name(Obstacle obstacle);
std::string_view name(Verdict verdict);
std::string_view name(Cause cause);
std::string_view name(TuningMethod method);

}  // namespace lyapsim

#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace lyapsim {

class Cluster;

enum class Sampling : std::uint8_t {
  online,   ///< one trajectory, with uniform actions unless the model has a policy
  iid,      ///< pairs drawn independently and uniformly
  clock,    ///< pairs, or the rows of a table, in turn
  shuffle,  ///< the same, in a new random order in each pass
  sweep,    ///< every pair once in each iteration, whose f is their sum
};

enum class Backend : std::uint8_t { automatic, cpu, cuda };

enum class InstructionSet : std::uint8_t { automatic, avx512, avx2, portable };

enum class Precision : std::uint8_t { double_precision, single_precision };

enum class Estimator : std::uint8_t {
  plain,       ///< the sample covariance
  controlled,  ///< that, and beside it one with a control variate, which needs far fewer replications
};

/// Where a run takes place. It changes results by rounding at most, and only through `backend` and `instructions`.
struct Hardware {
  Backend backend = Backend::automatic;
  InstructionSet instructions = InstructionSet::automatic;
  /// 0 takes every core.
  int threads = 0;
  /// The GPU. By default the first, or one for each rank of a cluster.
  std::optional<int> device;
  /// The most steps in a GPU launch. 0 sizes each to about 100 ms.
  std::int64_t steps_per_launch = 0;
  /// Shares the replications among its ranks.
  Cluster* cluster = nullptr;
};

/// What makes one setting better than another, in tuning and in the summary of a grid.
struct Goal {
  /// "mse", or a measure, as in "coverage" or "error[2]", or its mean over all steps, as in "mean(reward)".
  std::string quantity = "mse";
  bool maximised = false;
};

/// In a Result, every choice that was left open here is filled in.
struct Settings : Hardware {
  std::int64_t replications = 1000;
  std::int64_t iterations = 1'000'000;
  std::uint64_t seed = 1;
  /// By default online, or iid, with a warning, if some pairs never recur online.
  std::optional<Sampling> sampling;
  /// θ_0: zero if empty, and the same in every coordinate if it is one number.
  std::vector<double> initial_theta;
  Precision precision = Precision::double_precision;
  /// How far, relatively, a covariance that `agrees` may be from its prediction, beyond sampling noise.
  double tolerance = 0.1;
  /// Computes even the predictions that take many minutes or gigabytes.
  bool full_theory = false;
  int checkpoints_per_decade = 4;
  /// How many replications have their θ kept at every checkpoint.
  int trajectories = 4;
  /// Adds replications, up to `max_replications`, until each trace is known to within this share of itself.
  std::optional<double> until_error;
  std::int64_t max_replications = 1'000'000;
  /// For the record: a command line that gives this experiment, but for its size and hardware.
  std::string command;
  Estimator estimator = Estimator::plain;
  /// Finds θ*, and makes no prediction and gives no advice.
  bool no_theory = false;
  Goal goal;
  /// An expression for the weights of the present state's actions, by which every algorithm acts unless it has a
  /// behaviour of its own.
  std::string behaviour;
  /// `iterations` then counts episodes, however long they are.
  bool counts_episodes = false;
  /// An episode is cut short after this many steps, unless it is 0.
  std::int64_t episode_limit = 0;
  /// The iterations or episodes between checkpoints, in place of the usual spacing, unless it is 0.
  std::int64_t measure_every = 0;
};

/// The names that the command line and the result files use.
std::string_view name(Sampling sampling);
std::string_view name(Backend backend);
std::string_view name(InstructionSet instructions);
std::string_view name(Precision precision);
std::string_view name(Estimator estimator);

}  // namespace lyapsim

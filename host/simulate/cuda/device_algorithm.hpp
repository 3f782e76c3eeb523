#pragma once

#include <limits>
#include <string>

#include "host/simulate/plan/state.hpp"
#include "kernels/cuda/device/path.hpp"
#include "kernels/cuda/runtime.hpp"

namespace lyapsim::cuda {

// The steps of one launch.
struct LaunchSteps {
  std::int64_t done;  // before them
  int count;
  Path path;
  int window, window_done;  // the steps of the observation that they are part of, or 0, and those that came before
  bool are_last;            // of an advance or an observation
};

// One algorithm on a batch, with a stream of its own. Its kernels were either compiled with lyapsim, or generated from
// equations.
class DeviceAlgorithm {
 public:
  virtual ~DeviceAlgorithm() = default;

  // Takes up the batch's replications, from the saved state if there is one. The rows below have room for them.
  virtual void start(std::int64_t first, std::int64_t count, const AlgorithmState* saved) = 0;
  [[nodiscard]] virtual AlgorithmState save() const = 0;

  // Makes a launch ready while the last may be under way, and then begins it.
  virtual void prepare(const LaunchSteps& steps, const Stream& uploads) = 0;
  virtual void enqueue() = 0;

  std::string title;
  Stream stream;
  Buffer theta, increment, guarded, measures;  // a row for each replication, as last observed
  int measure_count = 0;

  // Of each replication.
  std::int64_t saved_slots = 0;
  double state_bytes = 0, scratch_bytes = 0;
  std::int64_t longest_launch = std::numeric_limits<std::int64_t>::max();  // on the batch
};

}  // namespace lyapsim::cuda

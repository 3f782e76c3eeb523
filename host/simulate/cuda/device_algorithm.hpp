#pragma once

#include <limits>
#include <string>

#include "host/simulate/cuda/kernel_compiler.hpp"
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

// What all the algorithms of a simulator use. It outlives them.
struct SharedByAlgorithms {
  const Host& host;
  const Plan& plan;
  const DeviceLimits& device;
  DeviceMemory& memory;
  KernelCompiler& compiler;
};

// Of a batch's state on the device, which is filled up to whole warps.
struct StateLayout {
  std::int64_t replications = 0;
  std::int64_t slots = 0, saved_slots = 0;  // of each: all, and the first ones, which a saved state has
  bool interleaved = false;

  [[nodiscard]] std::int64_t padded() const { return (replications + kWarp - 1) / kWarp * kWarp; }
  [[nodiscard]] std::int64_t size() const { return padded() * slots; }

  // Between the rows of a saved state and this layout, with each number converted.
  template <class Convert>
  auto from_rows(std::span<const double> rows, Convert convert) const {
    std::vector<decltype(convert(0.0))> state(size());
    each_slot(state.data(), [&, next = rows.begin()](auto& slot) mutable { slot = convert(*next++); });
    return state;
  }
  template <class Number, class Convert>
  std::vector<double> to_rows(const std::vector<Number>& state, Convert convert) const {
    std::vector<double> rows;
    rows.reserve(replications * saved_slots);
    each_slot(state.data(), [&](Number slot) { rows.push_back(convert(slot)); });
    return rows;
  }

  template <class Number, class Body>
  void each_slot(Number* state, Body body) const {
    for (std::int64_t r = 0; r < replications; ++r) {
      Number* const first = first_slot(state, r, slots, interleaved);
      for (std::int64_t k = 0; k < saved_slots; ++k) body(first[interleaved ? k * kWarp : k]);
    }
  }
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

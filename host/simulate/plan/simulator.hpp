#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "host/simulate/plan/plan.hpp"
#include "host/simulate/plan/state.hpp"
#include "kernels/interface/measurement.hpp"

namespace lyapsim {

// θ_n and Δθ_n of a batch under one algorithm, a row of d numbers for each replication, and how many samples each has
// left out. Equations count there whether it has failed, and may have measures.
struct Snapshot {
  std::vector<double> theta;
  std::vector<double> increment;
  std::vector<double> guarded;
  std::vector<double> measures;
};

struct Capacity {
  // Statistics are gathered over chunks of this many replications: a power of two times kSmallestChunk. Results do not
  // depend on batches that begin at multiples of it.
  std::int64_t chunk = 0;
  std::int64_t batch = 0;  // replications that it should run at once: a multiple of the chunk
  std::int64_t busy = 0;   // the fewest that keep all of its hardware at work
  double host_bytes = 0;   // that each of them takes
  double state_bytes = 0;  // that each takes in a BatchState
  int part_writers = 0;    // the ranks that write their own rows when it saves. Such a one also starts from parts.
};

// Simulates a plan, one batch of replications at a time. A replication's iterates depend on the plan and its number
// alone: not on the batch, the threads, or how the steps are split between calls.
class Simulator {
 public:
  virtual ~Simulator() = default;

  [[nodiscard]] virtual Capacity capacity() const = 0;
  // Why it is slower than it could be, if it is.
  [[nodiscard]] virtual std::string notice() const { return ""; }

  // Takes up a batch: a new one at step 0, or one that any simulator of this plan has saved.
  virtual void start(const BatchState& batch) = 0;
  [[nodiscard]] virtual BatchState save() = 0;

  virtual void advance(std::int64_t steps) = 0;

  // Advances `steps` steps and records θ at the last one. Replication r records its increment r mod `steps` steps
  // before that, which lets a caller spread the replications over the positions of a clock.
  virtual void observe(std::int64_t steps) = 0;

  // Reports on what the last `observe` recorded: at once, or while later steps run, and by the next `flush` at last.
  virtual void measure(const MeasureRequest& request, const MeasurementSink& sink) = 0;
  virtual void flush() {}

  // What the last `observe` recorded, of the whole batch or of at most `count` of its replications from `offset` on.
  [[nodiscard]] Snapshot snapshot(int algorithm) { return snapshot_of(algorithm, 0, INT64_MAX); }
  [[nodiscard]] virtual Snapshot snapshot_of(int algorithm, std::int64_t offset, std::int64_t count) = 0;
};

}  // namespace lyapsim

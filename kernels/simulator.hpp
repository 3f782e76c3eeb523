#pragma once

#include <cstdint>
#include <vector>

namespace lyapsim {

// θ_n and Δθ_n of a batch under one method: a row of d numbers for each replication.
struct Snapshot {
  std::vector<double> theta;
  std::vector<double> increment;
};

// Simulates a plan, one batch of replications at a time. A replication's iterates depend on the plan and its number
// alone: not on the batch, the threads, or how the steps are split between calls.
class Simulator {
 public:
  // Batches begin at multiples of this.
  static constexpr std::int64_t kChunk = 64;

  virtual ~Simulator() = default;

  [[nodiscard]] virtual double bytes_per_replication() const = 0;

  // Puts replications first, …, first + count − 1 at step 0.
  virtual void start(std::int64_t first, std::int64_t count) = 0;

  virtual void advance(std::int64_t steps) = 0;

  // Advances `steps` steps and records θ at the last one. Replication r records its increment r mod `steps` steps
  // before that, which lets a caller spread the replications over the positions of a clock.
  virtual void observe(std::int64_t steps) = 0;

  // What the last `observe` recorded.
  [[nodiscard]] virtual Snapshot snapshot(int method) const = 0;
};

}  // namespace lyapsim

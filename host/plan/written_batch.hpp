#pragma once

#include <span>
#include <string>

#include "host/plan/simulator.hpp"

namespace lyapsim {

// A back end's part in simulating algorithms that run from equations: it holds a batch's slots, and takes its steps.
// Algorithms are numbered as in the plan, all of whose algorithms are such.
class WrittenBatch {
 public:
  virtual ~WrittenBatch() = default;

  [[nodiscard]] virtual Capacity capacity() const = 0;

  // Makes room for a replication with each of these modes, of which there are a multiple of eight.
  virtual void begin(std::int64_t first_replication, const std::vector<Mode>& modes) = 0;
  [[nodiscard]] virtual std::vector<Mode> modes() = 0;

  // These have a row for each replication.
  virtual void set_slots(std::size_t algorithm, std::span<const double> rows) = 0;
  [[nodiscard]] virtual std::vector<double> slots(std::size_t algorithm, int first, int count) = 0;

  // The last of them is an observed step. A GPU's batch may be given steps that hold them, and then draws no path.
  virtual void take_steps(std::int64_t steps_done, std::int64_t steps, const DrawnSteps* drawn) = 0;

  // Why it is slower than it could be, if it is.
  std::string notice;
};

}  // namespace lyapsim

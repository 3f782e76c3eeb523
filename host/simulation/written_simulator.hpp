#pragma once

#include <memory>

#include "host/plan/written_batch.hpp"

namespace lyapsim {

class WrittenSimulator : public Simulator {
 public:
  // In place of `advance` and `observe`, where another simulator of the same batch shares its path.
  virtual void take(const DrawnSteps& drawn) = 0;
};

// The plan must outlive it, and all its algorithms must run from equations.
std::unique_ptr<WrittenSimulator> make_written_simulator(const Plan& plan, std::unique_ptr<WrittenBatch> batch);

}  // namespace lyapsim

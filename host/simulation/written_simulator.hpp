#pragma once

#include <memory>

#include "host/plan/written_batch.hpp"

namespace lyapsim {

// The plan must outlive it, and all its algorithms must run from equations.
std::unique_ptr<Simulator> make_written_simulator(const Plan& plan, std::unique_ptr<WrittenBatch> batch);

}  // namespace lyapsim

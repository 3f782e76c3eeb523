#pragma once

#include <span>

#include "host/simulate/plan/simulator.hpp"

namespace lyapsim::cpu {

// Fills in a chunk whose algorithm and replications are set, from their snapshot and that of the algorithm's partner.
void measure_chunk(const Plan& plan, const MeasureRequest& request, const Snapshot& own, const Snapshot* partner,
                   Measurement& chunk);

}  // namespace lyapsim::cpu

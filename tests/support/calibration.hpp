#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "lyapsim/lyapsim.hpp"

namespace lyapsim::test {

// The verdicts on one algorithm and problem.
struct Calibration {
  std::string problem, algorithm;
  Comparison sound;
  Comparison faulty;  // with the rewards scaled by 1.2 in the simulation, and not in the theory
};

// Runs snr and zap on the random MDP, chain or table with this number.
std::vector<Calibration> calibrate(std::uint64_t number, std::int64_t replications, std::int64_t iterations);

}  // namespace lyapsim::test

#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "host/simulate/plan/simulator.hpp"
#include "host/simulate/reference/reference.hpp"

namespace lyapsim {

// The reference's states for some replications of a plan in double precision, to hold a back end to.
class Expectation {
 public:
  static constexpr double kDoubleRounding = 1e-7;
  static constexpr double kSingleRounding = 1e-3;

  Expectation(const Plan& plan, std::int64_t first, std::int64_t count, std::vector<std::int64_t> steps);

  struct Outcome {
    int paths = 0;
    int wrong = 0;                  // paths that differ by more than rounding
    int excused = 0;                // paths that differ after a tie
    double largest_difference = 0;  // in θ, relatively, on the other paths
    std::string first_fault;
  };
  Outcome check(Simulator& simulator, double rounding = kDoubleRounding) const;

 private:
  std::int64_t first_, count_;
  std::vector<std::int64_t> steps_;
  std::vector<std::string> titles_;
  std::vector<std::vector<std::vector<ReferenceRun>>> states_;  // by algorithm, replication and step
};

}  // namespace lyapsim

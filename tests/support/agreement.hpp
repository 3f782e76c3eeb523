#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "kernels/plan.hpp"
#include "kernels/reference/reference.hpp"
#include "kernels/simulator.hpp"
#include "lyapsim/lyapsim.hpp"

// Compares back ends with the naive reference.
namespace lyapsim::test {

// Each rule with its defaults, and with every parameter changed.
std::vector<std::string> every_algorithm();

enum class Start : std::uint8_t { zero, random };

Plan plan_for(const Problem& problem, Sampling sampling, const std::vector<std::string>& algorithms, Start start,
              std::uint64_t seed = 7);

// The reference's states for some replications of a plan.
class Expectation {
 public:
  Expectation(const Plan& plan, std::int64_t first, std::int64_t count, std::vector<std::int64_t> steps);

  struct Tally {
    int paths = 0;
    int wrong = 0;    // paths that differ by more than rounding
    int excused = 0;  // paths that differ after a tie
    std::string first_fault;
  };
  Tally check(Simulator& simulator) const;

 private:
  std::int64_t first_, count_;
  std::vector<std::int64_t> steps_;
  std::vector<std::vector<std::vector<ReferenceRun>>> states_;  // by method, replication and step
};

}  // namespace lyapsim::test

#pragma once

#include <cstdint>
#include <string>

#include "lyapsim/lyapsim.hpp"

// Seeded problems with the troubles of real ones: rare pairs and states, ties, discounts up to 0.99, outliers, and
// columns of very different scales.
namespace lyapsim::test {

enum class Family : std::uint8_t { mdp, chain, table, logistic, linear, q_with_features };

struct RandomProblem {
  Problem problem;
  std::string description;
};

// `reward_scale` multiplies the rewards, the response or b, and changes nothing else.
RandomProblem random_problem(Family family, std::uint64_t seed, double reward_scale = 1);

}  // namespace lyapsim::test

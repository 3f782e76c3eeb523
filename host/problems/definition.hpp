#pragma once

#include <string>
#include <vector>

#include "host/problems/mdp.hpp"
#include "host/problems/solution.hpp"
#include "lyapsim/problem.hpp"

namespace lyapsim {

struct Problem::Definition {
  std::string name;
  std::vector<std::string> warnings;
  Mdp mdp;
  Solution solution;
};

}  // namespace lyapsim

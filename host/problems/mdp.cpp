#include "host/problems/mdp.hpp"

#include <algorithm>

namespace lyapsim {

std::string Mdp::label(int pair) const {
  const auto state = std::ranges::upper_bound(first_pair, pair) - first_pair.begin() - 1;
  return "(" + states[state] + ", " + actions[pair] + ")";
}

}  // namespace lyapsim

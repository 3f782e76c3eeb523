#pragma once

#include <vector>

#include "host/model/problems/chain.hpp"

namespace lyapsim {

// The events of a chain, by the modes that they join.
struct ModeLink {
  int from;
  double probability;
  std::vector<Chain::Event> events;
};

// Those into each mode.
std::vector<std::vector<ModeLink>> links_into_modes(const Chain& chain);

}  // namespace lyapsim

#pragma once

#include <array>
#include <string>
#include <utility>

#include "lyapsim/result.hpp"

// What result.json and result.npz share.
namespace lyapsim {

// Keys may be added within a format. None may go, or change its meaning.
inline constexpr int kResultFormat = 1;

// Each spread of a checkpoint, with the prefix of its keys.
inline std::array<std::pair<std::string, const Spread*>, 2> spreads_of(const Checkpoint& checkpoint) {
  return {{{"", &checkpoint.error}, {"increment_", &checkpoint.increment}}};
}

}  // namespace lyapsim

#pragma once

#include "kernels/core/teams/portable.hpp"

namespace lyapsim {

// A sampler is a Markov chain of modes, each with its own alias table: the 2^(32 − shift) cells from `first_cell` on.
struct Mode {
  std::int32_t first_cell;
  std::int32_t shift;
};

// The top bits of a random word pick a cell, and a comparison of the whole word with `cut` picks one of its sides.
struct alignas(32) AliasCell {
  Mode next[2];
  std::int32_t outcome[2];
  std::uint32_t cut;
};

// Draws an outcome with one random word, and moves the sampler to its next mode.
LYAPSIM_PORTABLE std::int32_t draw(const AliasCell* cells, Mode& mode, std::uint32_t word) {
  const AliasCell& cell = cells[mode.first_cell + static_cast<std::int64_t>(std::uint64_t{word} >> mode.shift)];
  const int side = word >= cell.cut ? 1 : 0;
  mode = cell.next[side];
  return cell.outcome[side];
}

}  // namespace lyapsim

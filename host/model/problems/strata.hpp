#pragma once

#include <cstdint>
#include <vector>

#include "host/equations/draw_cells.hpp"

namespace lyapsim {

// Splits the law of a step's draws by the cells of some of them, so that a rare value cannot be missed.
class Strata {
 public:
  // If all draws are finite and have no more than `most_summed` values together, each value is a stratum. Otherwise
  // there are at most `most` strata, and the draws with the rarest cells are the first to be split.
  Strata(std::vector<equations::DrawCells> draws, std::size_t most_summed, std::size_t most);

  struct Stratum {
    double probability;
    std::vector<std::uint32_t> cells;  // of each draw that is split
  };

  // Whether the stratum tells all that is read of this draw.
  [[nodiscard]] bool settles(std::size_t draw) const;
  // The same for all draws of the problem, or of the rule.
  [[nodiscard]] bool settles(equations::Owner owner) const;
  [[nodiscard]] bool is_exhaustive() const {
    return settles(equations::Owner::problem) && settles(equations::Owner::rule);
  }

  // How many of about this many points each stratum gets. They are powers of two, and do not rise.
  [[nodiscard]] std::vector<std::int64_t> shares_of(std::int64_t points) const;

  // Whether `place` does anything to this draw.
  [[nodiscard]] bool moves(std::size_t draw) const { return positions_[draw] >= 0 || !favoured_[draw].empty(); }
  // Takes a uniform number to the probability at which the draw is made, and multiplies the point's weight.
  [[nodiscard]] double place(std::size_t draw, const Stratum& stratum, double uniform, double& weight) const;

  std::vector<equations::DrawCells> draws;
  std::vector<Stratum> all;  // the likeliest first
  double rarest = 1;         // the probability of any draw's least likely cell

 private:
  void split(std::size_t draw);
  void favour_rare_cells();

  std::vector<int> positions_;                 // of each draw among those that are split, or −1
  std::vector<std::vector<double>> favoured_;  // for any other that has rare cells, the edges by which it is sampled
};

}  // namespace lyapsim

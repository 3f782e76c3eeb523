#pragma once

#include <vector>

namespace lyapsim {

struct SparseEntry {
  int row;
  int column;
  double value;
};

// Solves x = Mx + b to rounding, for M ≥ 0 with a spectral radius below 1. Entries at one place add up.
std::vector<double> solve_fixed_point(const std::vector<SparseEntry>& matrix, const std::vector<double>& constant);

}  // namespace lyapsim

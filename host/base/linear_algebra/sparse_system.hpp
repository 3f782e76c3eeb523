#pragma once

#include <Eigen/Core>
#include <vector>

namespace lyapsim {

struct SparseEntry {
  int row;
  int column;
  double value;
};

// Solves X = MX + B to rounding, for M ≥ 0 with a spectral radius below 1. Entries at one place add up.
// Throws Inaccurate if the residual shows that it has not.
Eigen::MatrixXd solve_fixed_point(const std::vector<SparseEntry>& matrix, const Eigen::MatrixXd& B);

}  // namespace lyapsim

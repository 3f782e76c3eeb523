#pragma once

#include "kernels/core/teams/portable.hpp"

namespace lyapsim {

template <class Team>
class LinearSpace;

// f_n(θ) = A_k θ − b_k + noise, for an outcome k. Matrices are stored column by column.
struct LinearModel {
  using Number = double;
  template <class Team>
  using Space = LinearSpace<Team>;

  const double* matrices;
  const double* vectors;
  const double* units;  // powers of two that balance the matrices
  LYAPSIM_KNOWN(std::int32_t, dimension);
  LYAPSIM_KNOWN(bool, one_matrix);  // that all outcomes share
};

}  // namespace lyapsim

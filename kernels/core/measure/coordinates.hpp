#pragma once

#include "kernels/core/teams/portable.hpp"

namespace lyapsim {

// The user's coordinate i of a vector whose own coordinates are x(0), x(1), …. The matrix is stored row by row, and is
// null if the vector is in the user's coordinates already.
template <class Entries>
LYAPSIM_PORTABLE double users_coordinate(const double* to_user, int dimension, int i, Entries x) {
  if (to_user == nullptr) return x(i);
  double sum = 0;
  LYAPSIM_ROLLED
  for (int j = 0; j < dimension; ++j) sum += to_user[std::ptrdiff_t{i} * dimension + j] * x(j);
  return sum;
}

}  // namespace lyapsim

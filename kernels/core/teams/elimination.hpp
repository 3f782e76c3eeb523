#pragma once

#include "kernels/core/teams/vector.hpp"

namespace lyapsim {

// Inverts a matrix in place by Gauss–Jordan elimination, with no pivoting. Returns 1 if all pivots were positive, and
// else 0. `subtract` takes the outer product of `column` and `row` from the matrix, which is stored row by row.
template <class Team, class Subtract>
LYAPSIM_PORTABLE typename Team::Real invert_in_place(const Vector<Team>& matrix, const Vector<Team>& column,
                                                     const Vector<Team>& row, Subtract subtract) {
  using Real = typename Team::Real;
  const int size = row.size();
  Real positive = 1;
  LYAPSIM_ROLLED
  for (int p = 0; p < size; ++p) {
    const Vector<Team> pivot_row = matrix.from(p * size);
    positive = Team::select(pivot_row[p] > Real(0), positive, Real(0));
    Real scale = Real(1) / pivot_row[p];
    Team::each(size, [&](int j) { row.store(j, j == p ? scale : scale * pivot_row[j]); });
    Team::each(size, [&](int i) {
      column.store(i, matrix[i * size + p]);
      matrix.store(i * size + p, 0);
    });
    subtract();
    Team::each(size, [&](int j) { pivot_row.store(j, row[j]); });
  }
  return positive;
}

}  // namespace lyapsim

#pragma once

#include "kernels/algebra/vector.hpp"

// Dense products. Every team adds the terms in the same order, so the shape of a GPU launch changes no bit.
namespace lyapsim {

template <class Team, Dense Y>
LYAPSIM_PORTABLE typename Team::Real dot(const Vector<Team>& x, const Y& y) {
  typename Team::Real sum = 0;
  for (int k = 0; k < x.size(); ++k) sum = Team::fma(x[k], y[k], sum);
  return sum;
}

template <int kRows, class Team, class Entry, Dense X>
LYAPSIM_PORTABLE void multiply_rows(int first, int columns, Entry entry, const X& x, const Vector<Team>& product) {
  typename Team::Real sums[kRows];
  for (int r = 0; r < kRows; ++r) sums[r] = 0;
  for (int j = 0; j < columns; ++j) {
    typename Team::Real x_j = x[j];
    for (int r = 0; r < kRows; ++r) sums[r] = Team::fma(entry(first, r, j), x_j, sums[r]);
  }
  for (int r = 0; r < kRows; ++r) product.store(first + r, sums[r]);
}

// product = Mx, where entry(i, r, j) is M's entry in row i + r and column j. The row comes in two parts so that the
// second, a constant, can go into an instruction's address.
template <class Team, class Entry, Dense X>
LYAPSIM_PORTABLE Vector<Team> multiply(int columns, Entry entry, const X& x, const Vector<Team>& product) {
  constexpr int kRows = Team::kRowsAtOnce;
  const int blocks = product.size() / kRows;
  Team::each(blocks, [&](int b) { multiply_rows<kRows>(b * kRows, columns, entry, x, product); });
  if constexpr (kRows > 1) {
    for (int i = blocks * kRows; i < product.size(); ++i) multiply_rows<1>(i, columns, entry, x, product);
  }
  return product;
}

// A matrix that all replications share, stored column by column. A product lasts until the next.
template <class Team>
struct SharedMatrix {
  const typename Team::Scalar* entries;
  int columns;
  Vector<Team> product;

  template <Dense X>
  LYAPSIM_PORTABLE Vector<Team> operator*(const X& x) const {
    const std::ptrdiff_t rows = product.size();
    return multiply(
        columns, [&](int i, int r, int j) { return typename Team::Real((entries + j * rows + i)[r]); }, x, product);
  }
  LYAPSIM_PORTABLE auto operator*(const Spike<Team>& x) const {
    return lazy<Team>([table = entries, column = x.at * product.size(), value = x.value](int k) {
      return value * Team::look_up(table + k, column);
    });
  }
};

}  // namespace lyapsim

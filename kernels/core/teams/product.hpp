#pragma once

#include "kernels/core/teams/vector.hpp"

// Dense products. All of a GPU's teams add the terms in one order, so the shape of a launch changes no bit.
namespace lyapsim {

// For a turn of `each`, which one thread takes alone.
template <class Team, Dense Y>
LYAPSIM_PORTABLE typename Team::Real dot_in_order(const Vector<Team>& x, const Y& y) {
  typename Team::Real sum = 0;
  for (int k = 0; k < x.size(); ++k) sum = Team::fma(x[k], y[k], sum);
  return sum;
}

template <class Team, Dense Y>
LYAPSIM_PORTABLE typename Team::Real dot(const Vector<Team>& x, const Y& y) {
  if constexpr (concepts::OnGpu<Team>) {
    return Team::dot(
        x.size(), [&](int k) { return x[k]; }, [&](int k) { return y[k]; });
  } else {
    return dot_in_order(x, y);
  }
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

// Calls body(first row, a constant count of rows) for blocks of kRows, then of a quarter as many, and so on.
template <int kRows, class Body>
LYAPSIM_PORTABLE void in_blocks(int first, int end, Body body) {
  for (; first + kRows <= end; first += kRows) body(first, std::integral_constant<int, kRows>());
  if constexpr (kRows > 1) in_blocks<(kRows + 3) / 4>(first, end, body);
}

// product = Mx, where entry(i, r, j) is M's entry in row i + r and column j. The row comes in two parts so that the
// second, a constant, can go into an instruction's address.
template <int kRows, class Team, class Entry, Dense X>
LYAPSIM_PORTABLE Vector<Team> multiply(int columns, Entry entry, const X& x, const Vector<Team>& product) {
  if constexpr (concepts::OnGpu<Team>) {
    Team::multiply(
        product.size(), columns, [&](int i, int j) { return entry(i, 0, j); }, [&](int /*i*/, int j) { return x[j]; },
        product.slots());
  } else if constexpr (kRows == 1) {
    Team::each(product.size(), [&](int i) { multiply_rows<1>(i, columns, entry, x, product); });
  } else {
    in_blocks<kRows>(0, product.size(), [&](int i, auto rows) { multiply_rows<rows>(i, columns, entry, x, product); });
  }
  return product;
}

// Mu and vᵀM, for a square matrix of the team's own that is stored column by column.
template <class Team>
LYAPSIM_PORTABLE void multiply_both_sides(const Vector<Team>& M, const Vector<Team>& u, const Vector<Team>& v,
                                          const Vector<Team>& Mu, const Vector<Team>& vM) {
  const int size = u.size();
  if constexpr (concepts::OnGpu<Team>) {
    const auto row = [size](int column, int k) { return k ^ Team::stagger(column, size); };
    Team::multiply_two(
        size, [&](int i, int j) { return M[j * size + i]; }, [&](int /*i*/, int j) { return u[j]; }, Mu.slots(),
        [&](int j, int k) { return M.from(j * size)[row(j, k)]; }, [&](int j, int k) { return v[row(j, k)]; },
        vM.slots());
  } else {
    multiply<Team::kRowsAtOnce>(
        size, [&](int i, int r, int j) { return M.from(j * size + i)[r]; }, u, Mu);
    multiply<Team::kRowsAtOnce>(
        size, [&](int j, int r, int i) { return M[(j + r) * size + i]; }, v, vM);
  }
}

// Gives entry k of each line of a square matrix the value of_line(line)(k), which reads no other entry of it.
template <class Team, class OfLine>
LYAPSIM_PORTABLE void assign_entries(const Vector<Team>& matrix, int size, OfLine of_line) {
  if constexpr (requires { Team::assign_entries(matrix.slots(), size, of_line); }) {
    Team::assign_entries(matrix.slots(), size, of_line);
  } else {
    Team::each_entry(size, [&](int j) {
      return [line = matrix.from(j * size), value = of_line(j)](int k) { line.store(k, value(k)); };
    });
  }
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
    return multiply<Team::kSharedRowsAtOnce>(
        columns, [&](int i, int r, int j) { return typename Team::Real((entries + j * rows + i)[r]); }, x, product);
  }
  LYAPSIM_PORTABLE auto operator*(const Spike<Team>& x) const {
    return lazy<Team>([table = entries, column = x.at * product.size(), value = x.value](int k) {
      return value * Team::look_up(table + k, column);
    });
  }
};

}  // namespace lyapsim

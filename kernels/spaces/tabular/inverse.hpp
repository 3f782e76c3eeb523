#pragma once

#include "kernels/core/teams/elimination.hpp"
#include "kernels/spaces/tabular/sum.hpp"

namespace lyapsim {

// A weighted sum S of the A_n, kept as its inverse by the Sherman–Morrison formula. With a negative multiple of I to
// start from, S is diagonally dominant for good: it is never singular, and elimination needs no pivoting.
// The inverse is `unit_` times what is stored, so that forgetting costs no pass over the matrix.
template <class Team>
class TabularInverse {
  using Real = typename Team::Real;
  using Scalar = typename Team::Scalar;

 public:
  static constexpr Scalar kLargestUnit = 1 << 12;

  LYAPSIM_PORTABLE TabularInverse(const TabularModel<Scalar>& model, Arena<Team>& arena)
      : size_(model.dimension),
        inverse_(arena.take(std::int64_t{size_} * size_)),
        column_(arena.take(size_)),
        row_(arena.take(size_)),
        unit_(arena.take(1)) {}

  // S = diagonal·I, given slots that are still zero.
  LYAPSIM_PORTABLE void start(Scalar diagonal) const {
    Team::each(size_, [&](int k) { inverse_.store(k * size_ + k, 1 / diagonal); });
    unit_.set(0, 1);
  }

  // S ← S + A.
  LYAPSIM_PORTABLE void add(const TabularMatrix<Team>& A) const {
    prepare(A, 1, 1);
    subtract_outer_product();
  }

  // S ← (S + odds·A) / (1 + odds), which is S + γ(A − S) for odds = γ / (1 − γ).
  LYAPSIM_PORTABLE void blend(const TabularMatrix<Team>& A, Scalar odds) const {
    if constexpr (kSingle<Team>) {  // where 1 + odds would keep few digits of the odds
      prepare(A, odds, 1 + odds);
      Team::each_entry(size_, [&](int i) {
        return [&, row = inverse_.from(i * size_), c = -column_[i]](int j) {
          row.store(j, row[j] + Team::fma(c, row_[j], odds * row[j]));
        };
      });
    } else {
      const Scalar factor = rescaling(unit_.shared(0));
      const Scalar unit = unit_.shared(0) * (factor == 1 ? 1 : 1 / kLargestUnit);
      if (factor != 1) inverse_.assign(factor * inverse_);
      prepare(A, odds * unit, 1);
      subtract_outer_product();
      unit_.set(0, unit + odds * unit);
    }
  }

  // Off the diagonal, a column over its diagonal entry holds the discounted chances of reaching its pair from the
  // others. Sets them to zero where all are under `faint`.
  LYAPSIM_PORTABLE void drop_columns_under(Scalar faint) const {
    Team::each(size_, [&](int j) { drop_if_under(faint, inverse_.from(j), j, size_, size_); });
  }
  // Column j, whose entries are `stride` slots apart.
  static LYAPSIM_PORTABLE void drop_if_under(Scalar faint, const Vector<Team>& column, int j, int size, int stride) {
    const Real limit = faint * Team::abs(column[j * stride]);
    int i = 0;
    while (i < size && (i == j || Team::abs(column[i * stride]) < limit)) ++i;
    if (i < size) return;
    LYAPSIM_ROLLED
    for (i = 0; i < size; ++i) column.store(i * stride, i == j ? column[i * stride] : 0);
  }

  // What to move from the unit into the stored matrix. It is a power of two, so doing that at any time changes no bit.
  static LYAPSIM_PORTABLE Scalar rescaling(Scalar unit) { return unit > kLargestUnit ? kLargestUnit : 1; }

  // S⁻¹f, for the f of the sample added last: the update has left that column of the inverse at hand.
  LYAPSIM_PORTABLE auto solve(const Spike<Team>& f) const { return f.value * unit_[0] * column_; }

  // What is stored, row by row, and its unit.
  LYAPSIM_PORTABLE const Vector<Team>& entries() const { return inverse_; }
  LYAPSIM_PORTABLE const Vector<Team>& unit() const { return unit_; }

  LYAPSIM_PORTABLE Real guarded() const { return 0; }

  // S⁻¹x for any x, if nothing was forgotten. The result lasts until the next call of any other member.
  LYAPSIM_PORTABLE Vector<Team> solve(const Vector<Team>& x) const {
    Team::each(size_, [&](int i) {
      Real sum = 0;
      for (int j = 0; j < size_; ++j) sum = Team::fma(inverse_[i * size_ + j], x[j], sum);
      column_.store(i, sum);
    });
    return column_;
  }

  // S = sum − prior·I, inverted afresh.
  LYAPSIM_PORTABLE void rebuild(const TabularSum<Team>& sum, Scalar prior) const {
    sum.expand(inverse_, prior);
    invert_in_place(inverse_, column_, row_, [&] { subtract_outer_product(); });
  }

 private:
  // For A = u vᵀ: row = weight·vᵀS⁻¹ and column = growth·S⁻¹u / (1 + row·u).
  LYAPSIM_PORTABLE void prepare(const TabularMatrix<Team>& A, Real weight, Real growth) const {
    typename Team::Index next_row = A.next * size_;
    typename Team::Index own_row = A.pair * size_;
    Team::each(size_, [&](int j) {
      const Vector<Team> column = inverse_.from(j);
      row_.store(j, weight * (A.discount * column.gather(next_row) - column.gather(own_row)));
    });
    Real scale = growth / (Real(1) + row_.gather(A.pair));
    Team::each(size_, [&](int i) { column_.store(i, scale * inverse_.from(i * size_).gather(A.pair)); });
  }

  LYAPSIM_PORTABLE void subtract_outer_product() const {
    Team::each_entry(size_, [&](int i) {
      return [&, row = inverse_.from(i * size_), c = -column_[i]](int j) {
        if (c != 0) row.store(j, Team::fma(c, row_[j], row[j]));
      };
    });
  }

  int size_;
  Vector<Team> inverse_, column_, row_, unit_;
};

}  // namespace lyapsim

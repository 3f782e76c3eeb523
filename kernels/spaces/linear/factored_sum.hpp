#pragma once

#include "kernels/core/teams/product.hpp"
#include "kernels/spaces/dense/guard.hpp"

namespace lyapsim {

// A weighted sum S of matrices of any rank, factored afresh at every step. Householder's QR needs no pivoting, so all
// replications of a team take the same path through it. It is accurate only for rows of like size, so it works on
// S in the model's balanced units.
template <class Team>
class FactoredSum {
  using Real = typename Team::Real;
  using Scalar = typename Team::Scalar;

 public:
  template <class Model>
  LYAPSIM_PORTABLE FactoredSum(const Model& model, Arena<Team>& arena)
      : size_(model.dimension),
        units_(model.units),
        sum_(arena.take(std::int64_t{size_} * size_)),
        admitted_diagonal_(arena.take(size_)),
        factors_(arena.take(std::int64_t{size_} * size_)),
        diagonal_(arena.take(size_)),
        solution_(arena.take(size_)),
        growth_(arena.take(1)),
        guard_(arena) {}

  // S = diagonal·I, given slots that are still zero.
  LYAPSIM_PORTABLE void start(Scalar diagonal) const {
    Team::each(size_, [&](int k) { sum_.store(k * size_ + k, diagonal); });
    admitted_diagonal_.fill(diagonal);
  }

  // S ← S + A.
  template <class Matrix>
  LYAPSIM_PORTABLE void add(const Matrix& A) const {
    update(A, 1, 1);
  }

  // S ← (S + odds·A) / (1 + odds).
  template <class Matrix>
  LYAPSIM_PORTABLE void blend(const Matrix& A, Scalar odds) const {
    update(A, odds, 1 + odds);
  }

  // S⁻¹x, or zero if the guard left the last sample out. The result lasts until the next solve.
  template <Dense X>
  LYAPSIM_PORTABLE Vector<Team> solve(const X& x) const {
    solution_.assign(lazy<Team>([&](int k) { return Real(1 / units_[k]) * x[k]; }));
    for (int k = 0; k < size_; ++k) Team::each(1, [&](int /*k*/) { reflect(k, solution_); });
    for (int k = size_ - 1; k >= 0; --k) {
      Real value = solution_[k] / diagonal_[k];
      Team::each(k + 1, [&](int i) {
        solution_.store(i, i == k ? value : Team::fma(-value, factors_[k * size_ + i], solution_[i]));
      });
    }
    Real growth = growth_[0];
    solution_.assign(
        lazy<Team>([&](int k) { return Team::select(growth > Real(0), Real(units_[k]) * growth * solution_[k], 0); }));
    return solution_;
  }

  LYAPSIM_PORTABLE Real guarded() const { return guard_.count(); }

 private:
  template <class Matrix>
  LYAPSIM_PORTABLE void update(const Matrix& A, Scalar weight, Scalar growth) const {
    Team::each_entry(size_, [&](int j) {
      return [&, j, added = A.column(j)](int i) {
        factors_.store(j * size_ + i, Real(units_[j] / units_[i]) * Team::fma(weight, added(i), sum_[j * size_ + i]));
      };
    });
    const auto admitted = guard_.admits(factor());
    const Scalar shrink = 1 / growth;
    Team::each_entry(size_, [&](int j) {
      return [&, column = sum_.from(j * size_), added = A.column(j)](int i) {
        column.store(i, Team::select(admitted, Real(shrink) * Team::fma(weight, added(i), column[i]), column[i]));
      };
    });
    admitted_diagonal_.assign(
        lazy<Team>([&](int k) { return Team::select(admitted, Real(shrink) * diagonal_[k], admitted_diagonal_[k]); }));
    growth_.set(0, Team::select(admitted, growth, 0));
  }

  // Leaves R above the diagonal and in diagonal_, and the reflections' vectors, of length √2, on and below it. Returns
  // the ratio of the new determinant to the last admitted one.
  LYAPSIM_PORTABLE Real factor() const {
    Real ratio = 1;
    for (int k = 0; k < size_; ++k) {
      const Vector<Team> below = factors_.from(k * size_ + k).first(size_ - k);
      Real top = below[0];
      Real norm = Team::sqrt(dot(below, below));
      Real pivot = Team::select(top > Real(0), -norm, norm);
      Real scale = Real(1) / Team::sqrt(norm * (norm + Team::abs(top)));
      Team::each(size_ - k, [&](int i) { below.store(i, scale * (i == 0 ? top - pivot : below[i])); });
      Team::each(size_ - k - 1, [&](int j) { reflect(k, factors_.from((k + 1 + j) * size_)); });
      diagonal_.set(k, pivot);
      ratio = ratio * (pivot / admitted_diagonal_[k]);
    }
    return ratio;
  }

  LYAPSIM_PORTABLE void reflect(int k, const Vector<Team>& x) const {
    const Vector<Team> mirror = factors_.from(k * size_ + k).first(size_ - k);
    const Vector<Team> part = x.from(k);
    Real along = -dot_in_order(mirror, part);
    for (int i = 0; i < mirror.size(); ++i) part.store(i, Team::fma(along, mirror[i], part[i]));
  }

  int size_;
  const Scalar* units_;
  Vector<Team> sum_, admitted_diagonal_, factors_, diagonal_, solution_;
  Vector<Team> growth_;  // of the last update; 0 if it was not admitted
  Guard<Team> guard_;
};

}  // namespace lyapsim

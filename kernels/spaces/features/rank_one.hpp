#pragma once

#include "kernels/core/teams/product.hpp"
#include "kernels/spaces/dense/guard.hpp"

namespace lyapsim {

// factor·direction
template <class OwnTeam>
struct Multiple {
  using Team = OwnTeam;
  static constexpr bool kDense = true;
  typename Team::Real factor;
  Vector<Team> direction;

  LYAPSIM_PORTABLE typename Team::Real operator[](int k) const { return factor * direction[k]; }
  friend LYAPSIM_PORTABLE Multiple operator*(typename Team::Real scale, const Multiple& x) {
    return {scale * x.factor, x.direction};
  }
};

// A_n = u vᵀ
template <class Team>
struct RankOne {
  Vector<Team> u, v;

  LYAPSIM_PORTABLE Multiple<Team> operator*(const Vector<Team>& x) const { return {dot(v, x), u}; }
  LYAPSIM_PORTABLE auto column(int j) const {
    return [left = u, right = v[j]](int i) { return left[i] * right; };
  }
};

// A weighted sum S of the A_n, kept as its inverse by the Sherman–Morrison formula.
template <class Team>
class RankOneInverse {
  using Real = typename Team::Real;
  using Scalar = typename Team::Scalar;

 public:
  template <class Model>
  LYAPSIM_PORTABLE RankOneInverse(const Model& model, Arena<Team>& arena)
      : size_(model.dimension),
        inverse_(arena.take(std::int64_t{size_} * size_)),
        column_(arena.take(size_)),
        row_(arena.take(size_)),
        guard_(arena) {}

  // S = diagonal·I, given slots that are still zero.
  LYAPSIM_PORTABLE void start(Scalar diagonal) const {
    Team::each(size_, [&](int k) { inverse_.store(k * size_ + k, 1 / diagonal); });
  }

  // S ← S + A.
  LYAPSIM_PORTABLE void add(const RankOne<Team>& A) const { update(A, 1, 1); }

  // S ← (S + odds·A) / (1 + odds).
  LYAPSIM_PORTABLE void blend(const RankOne<Team>& A, Scalar odds) const { update(A, odds, 1 + odds); }

  // S⁻¹f, for the f of the sample added last, which is a multiple of its u.
  LYAPSIM_PORTABLE Multiple<Team> solve(const Multiple<Team>& f) const { return {f.factor, column_}; }

  // S⁻¹, column by column.
  LYAPSIM_PORTABLE const Vector<Team>& entries() const { return inverse_; }

  LYAPSIM_PORTABLE Real guarded() const { return guard_.count(); }

 private:
  LYAPSIM_PORTABLE void update(const RankOne<Team>& A, Scalar weight, Scalar wanted_growth) const {
    multiply_both_sides(inverse_, A.u, A.v, column_, row_);
    Real ratio = Team::fma(weight, dot(row_, A.u), 1);
    const auto admitted = guard_.admits(ratio);
    Real growth = Team::select(admitted, wanted_growth, 1);
    column_.assign(Team::select(admitted, growth / ratio, 0) * column_);
    assign_entries(inverse_, size_, [&](int j) {
      return [&, line = inverse_.from(j * size_), c = -(Real(weight) * row_[j])](int i) {
        return Team::fma(c, column_[i], growth * line[i]);
      };
    });
  }

  int size_;
  Vector<Team> inverse_, column_, row_;  // the inverse column by column, S⁻¹u and vᵀS⁻¹
  Guard<Team> guard_;
};

}  // namespace lyapsim

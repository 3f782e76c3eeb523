#pragma once

#include "kernels/core/teams/team.hpp"
#include "kernels/core/teams/vector.hpp"

namespace lyapsim {

// A vector that takes a great many small additions. In single precision, where a step of 1/n would soon vanish, it
// carries what rounding drops into the next addition (Kahan's summation).
template <class Team>
class RunningSum : public Vector<Team> {
  using Real = typename Team::Real;
  using Base = Vector<Team>;

 public:
  // The padding follows the sums, and may be read.
  LYAPSIM_PORTABLE RunningSum(Arena<Team>& arena, int size, int padding = 0)
      : Base(arena.take(size + padding).first(size)), carry_(arena.take(kSingle<Team> ? size : 0)) {}

  LYAPSIM_PORTABLE Real add_at(const typename Team::Index& at, Real x) const {
    if constexpr (kSingle<Team>) {
      Team::each(1, [&](int /*k*/) { compensate(at, x); });
      return this->gather(at);
    } else {
      return Base::add_at(at, x);
    }
  }
  LYAPSIM_PORTABLE void operator+=(const Spike<Team>& x) const { add_at(x.at, x.value); }
  template <Dense X>
  LYAPSIM_PORTABLE void operator+=(const X& x) const {
    if constexpr (kSingle<Team>) {
      Team::each(this->size(), [&](int k) { compensate(k, x[k]); });
    } else {
      Base::operator+=(x);
    }
  }

 private:
  LYAPSIM_PORTABLE void compensate(int k, Real x) const {
    Real before = (*this)[k];
    Real term = x + carry_[k];
    Real after = before + term;
    this->store(k, after);
    carry_.store(k, term - (after - before));
  }

  Base carry_;
};

}  // namespace lyapsim

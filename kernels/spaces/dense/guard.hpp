#pragma once

#include "kernels/core/teams/vector.hpp"

namespace lyapsim {

inline constexpr double kSmallestDeterminantRatio = 1e-4;

// Outside tabular problems, a sum of the A_n can pass near a singular matrix. A sample that would shrink its
// determinant ten thousand times or more is left out, of the sum and of θ, and is counted.
template <class Team>
class Guard {
  using Real = typename Team::Real;

 public:
  LYAPSIM_PORTABLE explicit Guard(Arena<Team>& arena) : count_(arena.take(1)) {}

  LYAPSIM_PORTABLE typename Team::Mask admits(Real determinant_ratio) const {
    const auto admitted = Team::abs(determinant_ratio) >= Real(kSmallestDeterminantRatio);
    if (!Team::all(admitted)) count_.set(0, count_[0] + Team::select(admitted, Real(0), Real(1)));
    return admitted;
  }
  LYAPSIM_PORTABLE Real count() const { return count_[0]; }

 private:
  Vector<Team> count_;
};

}  // namespace lyapsim

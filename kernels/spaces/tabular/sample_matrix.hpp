#pragma once

#include "kernels/core/teams/vector.hpp"

namespace lyapsim {

// Tabular Q-learning's A_n = e_pair (discount·e_next − e_pair)ᵀ, where `next` is the next state's greedy pair.
template <class Team>
struct TabularMatrix {
  typename Team::Index pair;
  typename Team::Index next;
  typename Team::Index entry;  // of (pair, next) in the sparsity pattern
  typename Team::Real discount;

  LYAPSIM_PORTABLE Spike<Team> operator*(const Vector<Team>& x) const {
    return {pair, discount * x.gather(next) - x.gather(pair)};
  }
};

}  // namespace lyapsim

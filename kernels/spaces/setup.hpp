#pragma once

#include "kernels/core/teams/vector.hpp"

// What a back end hands to an update rule.
namespace lyapsim {

// A step size by a pair's visit count: from a table while that lasts, since a GPU divides slowly.
template <class Number>
struct VisitSteps {
  const Number* table = nullptr;
  Number size = 0, gain = 1, offset = 0, exponent = 1;

  template <class Team>
  LYAPSIM_PORTABLE typename Team::Real at(typename Team::Real visits) const {
    using Real = typename Team::Real;
    if (Team::all(Real(size) > visits)) return Team::look_up(table, Team::to_index(visits));
    Real n = visits + Real(offset);
    return Real(gain) / (exponent == 1 ? n : Team::pow(n, exponent));
  }
};

// An algorithm's constants, where the back end can read them.
template <class Number>
struct Setup {
  Number zeta = 1, mu = 1, momentum = 0, burn_in = 0, prior = 0;
  const Number* gain_matrix = nullptr;  // column by column, if there is one
  const Number* momentum_matrix = nullptr;
  VisitSteps<Number> per_visit;
};

// The numbers of step n that no sample affects. The host tabulates them, so that all back ends use the same ones.
template <class Number>
struct Step {
  Number n;
  Number alpha;
  Number weight;  // the rule's own `weight`
};

// What the sampler draws for a step, for any kind of problem.
template <class Team>
struct Sample {
  typename Team::Index outcome;
  typename Team::Array noise;  // a Gaussian vector of θ's size, or null
};

}  // namespace lyapsim

#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "kernels/algebra/vector.hpp"

// What all update rules share. A rule is a struct that describes itself, with a nested Update<Space> whose `step` moves
// θ and returns the increment Δθ_n. It knows neither the back end nor the structure of f_n and A_n.
namespace lyapsim {

enum class Parameter : std::uint8_t { gain, offset, exponent, zeta, burn_in };

struct Parameters {
  double gain = 1;
  double offset = 0;
  double exponent = 1;
  double zeta = 1;
  double burn_in = 0;
};

// The numbers of step n that no sample affects. The host tabulates them, so that all back ends use the same ones.
template <class Number>
struct Step {
  Number n;
  Number alpha;   // gain / (n + offset)^exponent
  Number weight;  // the rule's own weight(parameters, n)
};

struct RuleDefaults {
  static constexpr std::array kParameters{Parameter::gain, Parameter::offset, Parameter::exponent};
  static constexpr Parameters kDefaults{};
  static constexpr bool kKeepsMatrix = false;  // an estimate of A, in each replication
  static double weight(const Parameters& /*parameters*/, double n) { return 1 / n; }
};

struct MomentumDefaults : RuleDefaults {
  static constexpr std::array kParameters{Parameter::gain, Parameter::offset, Parameter::exponent, Parameter::zeta};
};

// The base of every Update. A back end zeroes the slots, writes θ_0 to `theta` and calls `start`, once.
template <class Space>
struct Iterate {
  using Team = typename Space::Team;
  using Scalar = typename Team::Scalar;

  LYAPSIM_PORTABLE Iterate(const typename Space::Model& problem, Arena<Team>& arena)
      : model(problem), theta(Space::take_theta(problem, arena)) {}

  LYAPSIM_PORTABLE void start() const {}

  // f_n(θ_{n−1}) and A_n.
  LYAPSIM_PORTABLE auto linearise(const typename Space::Sample& sample) const {
    return Space::linearise(model, sample, theta);
  }

  template <class Increment>
  LYAPSIM_PORTABLE Increment move_by(const Increment& increment) const {
    theta += increment;
    return increment;
  }

  typename Space::Model model;
  Vector<Team> theta;
};

template <class Space>
using ModelOf = typename Space::Model;
template <class Space>
using SampleOf = typename Space::Sample;
template <class Space>
using ScalarOf = typename Space::Team::Scalar;
template <class Space>
using StepOf = Step<ScalarOf<Space>>;
template <class Space>
using VectorOf = Vector<typename Space::Team>;
template <class Space>
using ArenaOf = Arena<typename Space::Team>;

}  // namespace lyapsim

#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "kernels/algebra/running_sum.hpp"
#include "kernels/setup.hpp"

// What all update rules share. A rule is a struct that describes itself, with a nested Update<Space> whose `step` moves
// θ and returns the increment Δθ_n. It knows neither the back end nor the structure of f_n and A_n.
namespace lyapsim {

enum class Parameter : std::uint8_t { gain, offset, exponent, zeta, burn_in, mu, momentum, matrix, form };

// Of a step on a tabular problem.
enum class Cost : std::uint8_t { constant, vector, matrix };

struct RuleDefaults {
  static constexpr std::array kParameters{Parameter::gain, Parameter::offset, Parameter::exponent};
  static constexpr Parameters kDefaults{};
  static constexpr Cost kCost = Cost::vector;  // `matrix` keeps an estimate of A in each replication
  static constexpr bool kTabularOnly = false;
  static constexpr bool kListed = true;              // or else a parameter of another rule selects it
  static constexpr std::string_view kSingleFault{};  // why single precision cannot follow the rule
  static double weight(const Parameters& /*parameters*/, double n) { return 1 / n; }
  static std::optional<StepSize> per_visit(const Parameters& /*parameters*/) { return std::nullopt; }
};

struct MomentumDefaults : RuleDefaults {
  static constexpr std::array kParameters{Parameter::gain, Parameter::offset, Parameter::exponent, Parameter::zeta};
};

template <class Space>
using ModelOf = typename Space::Model;
template <class Space>
using ScalarOf = typename Space::Team::Scalar;
template <class Space>
using SampleOf = Sample<typename Space::Team>;
template <class Space>
using SetupOf = Setup<ScalarOf<Space>>;
template <class Space>
using StepOf = Step<ScalarOf<Space>>;
template <class Space>
using VectorOf = Vector<typename Space::Team>;
template <class Space>
using ArenaOf = Arena<typename Space::Team>;

// The base of every Update. A back end zeroes the slots, writes θ_0 to `theta` and calls `start`, once.
template <class Space>
struct Iterate {
  LYAPSIM_PORTABLE Iterate(const ModelOf<Space>& model, ArenaOf<Space>& arena)
      : theta(arena, model.dimension, Space::padding(model)), space(model, arena) {}

  LYAPSIM_PORTABLE void start() const {}

  // How many samples the rule has left out.
  LYAPSIM_PORTABLE typename Space::Team::Real guarded() const { return 0; }

  // f_n(θ_{n−1}) and A_n. Call it once for each sample.
  LYAPSIM_PORTABLE auto linearise(const SampleOf<Space>& sample) const { return space.linearise(sample, theta); }

  template <class Increment>
  LYAPSIM_PORTABLE Increment move_by(const Increment& increment) const {
    theta += increment;
    return increment;
  }

  RunningSum<typename Space::Team> theta;
  Space space;
};

// Takes a step. If it is observed, `increment` gets Δθ_n, and `update.theta` is θ_n.
template <class Update, class Team>
LYAPSIM_PORTABLE void take_step(const Update& update, const Sample<Team>& sample,
                                const Step<typename Team::Scalar>& step, bool observed, const Vector<Team>& increment) {
  if constexpr (requires { update.step(sample, step, observed, increment); }) {
    update.step(sample, step, observed, increment);
  } else {
    const auto moved = update.step(sample, step);
    if (observed) increment.assign(moved);
  }
}

}  // namespace lyapsim

#pragma once

#include "kernels/rules/description.hpp"
#include "kernels/spaces/features/space.hpp"
#include "kernels/spaces/linear/space.hpp"
#include "kernels/spaces/space.hpp"
#include "kernels/spaces/tabular/space.hpp"

// What the kernels of all built-in rules share. The rule itself is the gallery's file of its name, and a struct here
// makes it fast with no compiler:
//
//   kName
//   Update<Space>   its kernel, whose `step` moves θ and returns Δθ_n on any back end and any problem
//   kDynamics       its family, whose limits theory has in closed form
//
// and whatever it needs to change of RuleDefaults.
namespace lyapsim {

struct RuleDefaults {
  static constexpr Cost kCost = Cost::vector;
  static constexpr PerVisit kPerVisit = PerVisit::unused;
  static constexpr bool kTabularOnly = false;
  // Whether the CPU runs a group's tabular replications in the lanes of its vectors, or one after another. A step that
  // inverts a table branches on its own replication, and one that touches a single pair is faster alone.
  static constexpr bool kInLanes = true;
  // The name of the kernel that runs it, if it has no Update; of the one that does where A_n never changes; and of the
  // one that does if a parameter has a word or a matrix other than its default.
  static constexpr const char* kRunsAs = "";
  static constexpr const char* kWithFixedMatrix = "";
  static constexpr const char* kVariant = "";
  // Why single precision cannot follow it past this many steps.
  static constexpr const char* kSingleFault = "";
  static constexpr double kMostSingleSteps = 0;

  // A number of step n that the host tabulates, for Step::weight.
  static double weight(const Setup<double>& /*setup*/, double n, int /*dimension*/) { return 1 / n; }
};

// Whether back ends compile the rule for this model.
template <class Rule, class Model>
concept RunsOn = requires {
  typename Rule::template Update<SoloSpace<Model>>;
}
&&(SoloSpace<Model>::kTabular || !Rule::kTabularOnly) &&
    (std::is_same_v<typename Model::Number, double> || *Rule::kSingleFault == 0 || Rule::kMostSingleSteps > 0);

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
template <concepts::Space Space>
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

// The slots of an update rule's state, which are the same on every team.
template <template <class> class Update, class Model>
std::int64_t count_slots(const Model& model) {
  using Team = CountingTeam<typename Model::Number>;
  Arena<Team> arena(nullptr);
  [[maybe_unused]] const Update<typename Model::template Space<Team>> update(model, {}, arena);
  return arena.used();
}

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

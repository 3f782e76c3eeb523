// Compiled once for each instruction set, with LYAPSIM_GENERIC_KERNELS naming the table that it defines. Every entry
// point is flattened: a function left out of line could be shared with a processor that lacks the instructions.
#include "kernels/cpu/generic/kernels.hpp"

#include "kernels/cpu/generic/one_by_one.hpp"
#include "kernels/rules/registry.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {
namespace {

// The rule on the lanes of a group.
template <template <class> class Update, class Tables>
struct OnLanes {
  using InLanes = Update<typename Tables::Model::template Space<LaneTeam>>;

  LYAPSIM_FLATTEN static void start(const Job<Tables>& job, const double* initial_theta) {
    Arena<LaneTeam> arena(job.state);
    InLanes update(job.model, job.setup, arena);
    update.theta.assign(lazy<LaneTeam>([&](int k) { return initial_theta[k]; }));
    update.start();
  }

  LYAPSIM_FLATTEN static void advance(const Job<Tables>& job, const StepBlock<double>& step_block,
                                      const Observation* out) {
    Arena<LaneTeam> arena(job.state);
    InLanes update(job.model, job.setup, arena);
    const int d = job.model.dimension;
    const Vector<LaneTeam> increment(out != nullptr ? out->increment : nullptr, d);
    const auto [path, noise, steps, count, scratch] = step_block;
    for (int k = 0; k < count; ++k) {
      const Draws& draws = path[k];
      Sample<LaneTeam> sample{by_lane([&](int l) { return draws.lane[l]; }),
                              noise != nullptr ? noise + k * d : nullptr};
      take_step(update, sample, steps[k], out != nullptr, increment);
    }
    if (out == nullptr) return;
    Vector<LaneTeam>(out->theta, d).assign(update.theta);
    LaneTeam::store(out->guarded, 0, update.guarded());
  }
};

template <class Rule, class Tables>
constexpr RuleKernel<Tables> kernel_of() {
  using Model = typename Tables::Model;
  if constexpr (!RunsOn<Rule, Model>) {
    return {};
  } else if constexpr (std::is_same_v<typename Model::Number, float> ||
                       (SoloSpace<Model>::kTabular && !Rule::kInLanes)) {
    return OneByOne<Rule::template Update, Tables>::kernel(Representation::plain);
  } else {
    using Entries = OnLanes<Rule::template Update, Tables>;
    return {Representation::plain, Interleaving::lanes, slots_of<Rule::template Update, Tables>, Entries::start,
            Entries::advance};
  }
}

template <class Tables, class... Rules>
constexpr typename RuleKernels<Tables>::Named kNamed[]{{Rules::kName, kernel_of<Rules, Tables>()}...};

template <class Tables, class... Rules>
constexpr RuleKernels<Tables> kernels_of(RuleList<Rules...> /*rules*/) {
  return {kNamed<Tables, Rules...>, sizeof...(Rules)};
}

template <class... Tables>
constexpr GenericKernels kernels_on(const std::variant<Tables...>* /*tables*/) {
  return {kernels_of<Tables>(BuiltInRules{})...};
}

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

constinit const lyapsim::cpu::GenericKernels lyapsim::cpu::LYAPSIM_GENERIC_KERNELS =
    HWY_NAMESPACE::kernels_on(static_cast<const ModelTables*>(nullptr));

// Compiled once for each instruction set, with LYAPSIM_KERNELS naming the table that it defines. Every entry point is
// flattened: a function left out of line could be shared with a processor that lacks the instructions.
#include "kernels/cpu/kernels.hpp"

#include "kernels/algebra/team.hpp"
#include "kernels/cpu/lanes.hpp"
#include "kernels/cpu/path.hpp"
#include "kernels/rules/snr_frozen.hpp"
#include "kernels/tabular/space.hpp"

namespace lyapsim::cpu {
namespace {

using HWY_NAMESPACE::LaneIndex;
using HWY_NAMESPACE::LaneTeam;
using Space = TabularSpace<LaneTeam>;

LaneIndex sample_of(const Draws& draws) {
  return HWY_NAMESPACE::by_lane([&](int l) { return draws.lane[l]; });
}

template <template <class> class Update>
struct Entries {
  static Update<Space> attach(const Job& job) {
    Arena<LaneTeam> arena(job.state);
    return {job.model, job.parameters, arena};
  }

  [[gnu::flatten]] static std::int64_t slots(const TabularModel<double>& model) {
    Arena<CountingTeam<double>> arena({});
    [[maybe_unused]] const Update<TabularSpace<CountingTeam<double>>> update(model, {}, arena);
    return arena.used();
  }

  [[gnu::flatten]] static void start(const Job& job, const double* initial_theta) {
    Update<Space> update = attach(job);
    update.theta.assign(lazy<LaneTeam>([&](int k) { return initial_theta[k]; }));
    update.start();
  }

  [[gnu::flatten]] static void advance(const Job& job, const Draws* path, const Step<double>* steps, int count) {
    Update<Space> update = attach(job);
    for (int k = 0; k < count; ++k) update.step(sample_of(path[k]), steps[k]);
  }

  [[gnu::flatten]] static void observe(const Job& job, const Draws& draws, const Step<double>& step, Slot* theta,
                                       Slot* increment) {
    Update<Space> update = attach(job);
    const Vector<LaneTeam> delta(increment, job.model.dimension);
    if constexpr (requires { update.observe(sample_of(draws), step, delta); }) {
      update.observe(sample_of(draws), step, delta);
    } else {
      delta.assign(update.step(sample_of(draws), step));
    }
    Vector<LaneTeam>(theta, job.model.dimension).assign(update.theta);
  }

  static constexpr RuleKernel kKernel{slots, start, advance, observe};
};

template <class... Rules>
constexpr Kernels kernels_for(std::variant<Rules...> /*registry*/) {
  return {HWY_NAMESPACE::draw_path, {Entries<Rules::template Update>::kKernel...}, Entries<FrozenSnr>::kKernel};
}

}  // namespace

constinit const Kernels LYAPSIM_KERNELS = kernels_for(Rule{});

}  // namespace lyapsim::cpu

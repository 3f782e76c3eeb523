// Compiled once for each instruction set, with LYAPSIM_KERNELS naming the table that it defines. Every entry point is
// flattened: a function left out of line could be shared with a processor that lacks the instructions.
#include "kernels/cpu/kernels.hpp"

#include "kernels/cpu/lanes.hpp"
#include "kernels/cpu/path.hpp"
#include "kernels/rules/snr_frozen.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {
namespace {

// The rule on the lanes of a group.
template <template <class> class Update, class Tables>
struct OnLanes {
  using Lanes = Update<typename Tables::template Space<LaneTeam>>;

  LYAPSIM_FLATTEN static void start(const Job<Tables>& job, const double* initial_theta) {
    Arena<LaneTeam> arena(job.state);
    Lanes update(job.model, job.setup, arena);
    update.theta.assign(lazy<LaneTeam>([&](int k) { return initial_theta[k]; }));
    update.start();
  }

  LYAPSIM_FLATTEN static void advance(const Job<Tables>& job, const Stretch<double>& stretch, const Observation* out) {
    Arena<LaneTeam> arena(job.state);
    Lanes update(job.model, job.setup, arena);
    const int d = job.model.dimension;
    const Vector<LaneTeam> increment(out != nullptr ? out->increment : nullptr, d);
    const auto [path, noise, steps, count] = stretch;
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

// The rule on each replication in turn, just as a GPU thread runs it. Its own team keeps the code to this file.
template <template <class> class Update, class Tables>
struct OneByOne {
  using Number = typename Tables::Number;
  struct Team : SoloTeam<Number> {};
  using Solo = Update<typename Tables::template Space<Team>>;

  static Solo attach(const Job<Tables>& job, int lane) {
    Arena<Team> arena(reinterpret_cast<Number*>(job.state) + lane * job.slots);
    return {job.model, job.setup, arena};
  }

  LYAPSIM_FLATTEN static void start(const Job<Tables>& job, const double* initial_theta) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const Solo update = attach(job, lane);
      update.theta.assign(lazy<Team>([&](int k) { return static_cast<Number>(initial_theta[k]); }));
      update.start();
    }
  }

  LYAPSIM_FLATTEN static void advance(const Job<Tables>& job, const Stretch<Number>& stretch, const Observation* out) {
    const int d = job.model.dimension;
    // Narrow numbers fill only half of the group's slots, which leaves room for an increment.
    const Vector<Team> increment(reinterpret_cast<Number*>(job.state) + kLanes * job.slots, d);
    for (int lane = 0; lane < kLanes; ++lane) {
      const Solo update = attach(job, lane);
      for (int k = 0; k < stretch.count; ++k) {
        take_step(update, Sample<Team>{stretch.path[k].lane[lane], nullptr}, stretch.steps[k], out != nullptr,
                  increment);
      }
      for (int i = 0; out != nullptr && i < d; ++i) {
        out->theta[i].lane[lane] = update.theta[i];
        out->increment[i].lane[lane] = increment[i];
      }
    }
  }
};

template <template <class> class Update, class Tables>
LYAPSIM_FLATTEN std::int64_t slots_of(const PlacedModel<Tables>& model) {
  return count_slots<Update, Tables>(model);
}

template <template <class> class Update, class Tables>
constexpr RuleKernel<Tables> on_lanes(Form form) {
  return {form, Layout::lanes, slots_of<Update, Tables>, OnLanes<Update, Tables>::start,
          OnLanes<Update, Tables>::advance};
}

template <class OneRule, class Tables>
constexpr RuleKernel<Tables> kernel_of() {
  using Team = SoloTeam<typename Tables::Number>;
  if constexpr (!RunsOn<OneRule, typename Tables::template Space<Team>>) {
    return {};
  } else if constexpr (kSingle<Team>) {
    using Entries = OneByOne<OneRule::template Update, Tables>;
    return {Form::plain, Layout::rows, slots_of<OneRule::template Update, Tables>, Entries::start, Entries::advance};
  } else {
    return on_lanes<OneRule::template Update, Tables>(Form::plain);
  }
}

template <class Tables, class... Rules>
constexpr RuleKernels<Tables> kernels_of(std::variant<Rules...> /*registry*/) {
  return {{kernel_of<Rules, Tables>()...}};
}

constexpr Kernels kKernels{kernels_of<TabularTables<double>>(Rule{}),
                           kernels_of<TabularTables<float>>(Rule{}),
                           kernels_of<FeatureTables>(Rule{}),
                           kernels_of<LinearTables>(Rule{}),
                           draw_path,
                           draw_noise,
                           on_lanes<FrozenSnr, TabularTables<double>>(Form::frozen_lanes)};

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

constinit const lyapsim::cpu::Kernels lyapsim::cpu::LYAPSIM_KERNELS = HWY_NAMESPACE::kKernels;

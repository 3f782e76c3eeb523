// Compiled once for each instruction set, with LYAPSIM_KERNELS naming the table that it defines. Every entry point is
// flattened: a function left out of line could be shared with a processor that lacks the instructions.
#include "kernels/cpu/kernels.hpp"

#include "kernels/cpu/one_by_one.hpp"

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
    const auto [path, noise, steps, count, scratch] = stretch;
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

template <class OneRule, class Tables>
constexpr RuleKernel<Tables> kernel_of() {
  using Team = SoloTeam<typename Tables::Number>;
  constexpr bool kInRows = std::is_same_v<Tables, TabularTables<double>> &&
                           (OneRule::kCost == Cost::constant || std::is_same_v<OneRule, Snr> ||
                            std::is_same_v<OneRule, Zap>)&&!std::is_same_v<OneRule, Speedy>;
  if constexpr (!RunsOn<OneRule, typename Tables::template Space<Team>> || kInRows) {
    return {};
  } else if constexpr (kSingle<Team>) {
    return OneByOne<OneRule::template Update, Tables>::kernel(Form::plain);
  } else {
    using Entries = OnLanes<OneRule::template Update, Tables>;
    return {Form::plain, Layout::lanes, slots_of<OneRule::template Update, Tables>, Entries::start, Entries::advance};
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
                           &LYAPSIM_PATH_KERNELS,
                           &LYAPSIM_ROW_KERNELS};

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

constinit const lyapsim::cpu::Kernels lyapsim::cpu::LYAPSIM_KERNELS = HWY_NAMESPACE::kKernels;

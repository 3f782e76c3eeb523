#include "kernels/cpu/simulator.hpp"

#include <hwy/targets.h>
#include <omp.h>

#include <algorithm>
#include <array>
#include <utility>

#include "kernels/algebra/team.hpp"
#include "kernels/cpu/kernels.hpp"
#include "kernels/rules/snr_frozen.hpp"
#include "kernels/tabular/space.hpp"

namespace lyapsim::cpu {
namespace {

struct Target {
  InstructionSet instructions;
  std::int64_t highway_bit;  // 0 if every processor has it
  const Kernels* kernels;
};

constexpr std::array kTargets{
#ifdef LYAPSIM_X86
    Target{InstructionSet::avx512, HWY_AVX3, &avx512_kernels},
    Target{InstructionSet::avx2, HWY_AVX2, &avx2_kernels},
    Target{InstructionSet::sse4, HWY_SSE4, &sse4_kernels},
#endif
    Target{InstructionSet::portable, 0, &portable_kernels},
};

const RuleKernel& kernel_for(const Kernels& kernels, const Method& method) {
  const bool frozen =
      std::holds_alternative<Snr>(method.rule) && FrozenSnr<TabularSpace<SoloTeam<double>>>::applies(method.parameters);
  return frozen ? kernels.frozen_snr : kernels.rules[method.rule.index()];
}

class LaneSimulator final : public Simulator {
 public:
  LaneSimulator(const Plan& plan, const Kernels& kernels, int threads)
      : plan_(plan), model_(plan.model.view()), kernels_(kernels), threads_(threads) {
    const auto take = [&](std::int64_t slots) { return std::exchange(group_slots_, group_slots_ + slots); };
    for (const Method& method : plan.methods) {
      const RuleKernel& kernel = kernel_for(kernels, method);
      layouts_.push_back({kernel, take(kernel.slots(model_)), take(model_.dimension), take(model_.dimension)});
    }
    scratch_ = take(model_.dimension);
  }

  [[nodiscard]] double bytes_per_replication() const override {
    return static_cast<double>(group_slots_) * sizeof(double);
  }

  // A last group that is not full simulates further replications, and drops them.
  void start(std::int64_t first, std::int64_t count) override {
    first_ = first;
    count_ = count;
    steps_done_ = 0;
    groups_.resize((count + kLanes - 1) / kLanes);
    for (Group& group : groups_) group.slots.reserve(group_slots_);  // no exception may leave a parallel loop
    for_each_group([&](Group& group, std::int64_t /*first_replication*/) {
      group.slots.assign(group_slots_, Slot{});
      group.modes.fill(plan_.sampler.start);
      for (std::size_t m = 0; m < layouts_.size(); ++m) {
        layouts_[m].kernel.start(job(group, m), plan_.initial_theta.data());
      }
    });
  }

  void advance(std::int64_t steps) override {
    walk(steps, [&](Group& group, std::int64_t /*first_replication*/, std::size_t m, const Stretch& stretch) {
      layouts_[m].kernel.advance(job(group, m), stretch.path, stretch.steps, stretch.count);
    });
  }

  void observe(std::int64_t steps) override {
    walk(steps, [&](Group& group, std::int64_t first_replication, std::size_t m, const Stretch& stretch) {
      const Layout& layout = layouts_[m];
      Slot* latest = &group.slots[scratch_];
      for (int k = 0; k < stretch.count; ++k) {
        layout.kernel.observe(job(group, m), stretch.path[k], stretch.steps[k], &group.slots[layout.theta], latest);
        const std::int64_t steps_left = steps - 1 - (stretch.offset + k);
        for (int l = 0; l < kLanes; ++l) {
          if ((first_replication + l) % steps != steps_left) continue;
          for (int i = 0; i < model_.dimension; ++i) group.slots[layout.increment + i].lane[l] = latest[i].lane[l];
        }
      }
    });
  }

  [[nodiscard]] Snapshot snapshot(int method) const override {
    return {rows_at(layouts_[method].theta), rows_at(layouts_[method].increment)};
  }

 private:
  // Where a method's parts begin among a group's slots.
  struct Layout {
    RuleKernel kernel;
    std::int64_t state, theta, increment;
  };

  struct alignas(64) Group {
    std::array<Mode, kLanes> modes{};
    std::vector<Slot> slots;
  };

  // Consecutive steps, `offset` steps into a walk.
  struct Stretch {
    const Draws* path;
    const Step<double>* steps;
    std::int64_t offset;
    int count;
  };

  Job job(Group& group, std::size_t m) const {
    return {model_, plan_.methods[m].parameters, &group.slots[layouts_[m].state]};
  }

  template <class Body>
  void for_each_group(Body body) {
    const std::int64_t groups = std::ssize(groups_);
#pragma omp parallel for schedule(dynamic) num_threads(threads_)
    for (std::int64_t g = 0; g < groups; ++g) body(groups_[g], first_ + g * kLanes);
  }

  // Draws each group's path a stretch at a time, and hands every stretch to all methods while it is in the cache.
  template <class Body>
  void walk(std::int64_t steps, Body body) {
    std::vector<std::vector<Step<double>>> tables;
    for (const Method& method : plan_.methods) tables.push_back(tabulate_steps(method, steps_done_ + 1, steps));
    for_each_group([&](Group& group, std::int64_t first_replication) {
      std::array<Draws, PathRequest::kMaxSteps> path;  // NOLINT(*-member-init): draw_path fills it
      std::array<Mode, kLanes> modes = group.modes;
      for (std::int64_t offset = 0; offset < steps; offset += PathRequest::kMaxSteps) {
        const auto count = static_cast<int>(std::min<std::int64_t>(PathRequest::kMaxSteps, steps - offset));
        kernels_.draw_path({plan_.sampler.cells.data(), plan_.seed, static_cast<std::uint64_t>(first_replication),
                            static_cast<std::uint64_t>(steps_done_ + offset), count},
                           modes.data(), path.data());
        for (std::size_t m = 0; m < tables.size(); ++m) {
          body(group, first_replication, m, Stretch{path.data(), &tables[m][offset], offset, count});
        }
      }
      group.modes = modes;
    });
    steps_done_ += steps;
  }

  [[nodiscard]] std::vector<double> rows_at(std::int64_t first_slot) const {
    std::vector<double> rows;
    rows.reserve(count_ * model_.dimension);
    for (std::int64_t r = 0; r < count_; ++r) {
      const Slot* slots = &groups_[r / kLanes].slots[first_slot];
      for (int i = 0; i < model_.dimension; ++i) rows.push_back(slots[i].lane[r % kLanes]);
    }
    return rows;
  }

  const Plan& plan_;
  TabularModel<double> model_;
  const Kernels& kernels_;
  int threads_;
  std::vector<Layout> layouts_;
  std::int64_t scratch_ = 0;
  std::int64_t group_slots_ = 0;
  std::vector<Group> groups_;
  std::int64_t first_ = 0, count_ = 0, steps_done_ = 0;
};

}  // namespace

std::vector<InstructionSet> instruction_sets() {
  std::vector<InstructionSet> sets;
  for (const Target& target : kTargets) {
    if ((hwy::SupportedTargets() & target.highway_bit) == target.highway_bit) sets.push_back(target.instructions);
  }
  return sets;
}

int default_threads() { return omp_get_max_threads(); }

std::unique_ptr<Simulator> make_simulator(const Plan& plan, InstructionSet instructions, int threads) {
  const auto* target = std::find_if(kTargets.begin(), kTargets.end(),
                                    [&](const Target& candidate) { return candidate.instructions == instructions; });
  return std::make_unique<LaneSimulator>(plan, *kTargets.at(target - kTargets.begin()).kernels, threads);
}

}  // namespace lyapsim::cpu

#include "host/simulate/cpu/simulator.hpp"

#include <omp.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <utility>

#include "host/base/system/machine.hpp"
#include "host/simulate/cpu/compiled_equations.hpp"
#include "host/simulate/cpu/measure.hpp"
#include "host/simulate/cpu/parallel.hpp"
#include "host/simulate/cpu/precompiled.hpp"
#include "kernels/core/measure/coordinates.hpp"
#include "kernels/core/random/normal.hpp"

namespace lyapsim::cpu {
namespace {

constexpr std::int64_t kLongestWalk = 32'768;  // steps that are tabulated at once
constexpr std::int64_t kTabulated = 1 << 21;   // steps of all algorithms together, if they are many
constexpr double kBatchBytes = 64e6;
constexpr double kLargestBatch = 16'384;

class GroupSimulator final : public Simulator {
 public:
  GroupSimulator(const Plan& plan, const Build& build, int threads, Execution execution)
      : plan_(plan),
        paths_(*build.paths),
        threads_(threads),
        d_(plan.dimension()),
        alias_(place_branchless_alias(plan.sampler, memory_)),
        gaussian_(plan.sampler.place_noise(memory_)),
        fast_tables_(place_fast_tables(plan, memory_)),
        draws_path_(plan.sampler.modes > 1 && !std::ranges::all_of(plan.algorithms, &FittedAlgorithm::has_own_path)) {
    const auto take = [&](std::int64_t slots) { return std::exchange(group_slots_, group_slots_ + slots); };
    for (const FittedAlgorithm& algorithm : plan.algorithms) {
      std::unique_ptr<GroupKernel> made;
      if (algorithm.from_equations) {
        auto generated = std::make_unique<GeneratedKernel>(plan, *algorithm.from_equations);
        if (execution != Execution::evaluated) compiled_.add(algorithms_.size(), *generated);
        made = std::move(generated);
      } else {
        made = make_precompiled(plan, algorithm, build, fast_tables_, memory_);
      }
      const GroupKernel& kernel = *made;
      algorithms_.push_back(
          {std::move(made), take(kernel.slots), take(d_), take(d_), take(1), memory_(plan.to_user(algorithm))});
      code_bytes_ += kernel.code_bytes;
      longest_block_ = std::min(longest_block_, kernel.longest_block);
      draws_path_ = draws_path_ || kernel.reads_path;
      draws_noise_ = draws_noise_ || kernel.reads_noise;
    }
    bundles_ = compiled_.compile(build.instructions, plan.replications, execution);
    divide_algorithms();
  }

  [[nodiscard]] Capacity capacity() const override {
    const auto bytes = static_cast<double>(group_slots_ * sizeof(double));
    const std::int64_t busy = std::int64_t{2} * kLanes * threads_;
    // Small enough to stay lean, but with work for every thread.
    const double wanted = std::max(std::min(kBatchBytes / bytes, kLargestBatch), static_cast<double>(busy));
    const std::int64_t chunks = std::max<std::int64_t>(static_cast<std::int64_t>(wanted) / kSmallestChunk, 1);
    return {kSmallestChunk, chunks * kSmallestChunk, busy, bytes + static_cast<double>(code_bytes_) / kLanes, bytes};
  }

  [[nodiscard]] std::string notice() const override { return compiled_.notice; }

  // A last group that is not full simulates further replications, and drops them.
  void start(const BatchState& batch) override {
    first_ = batch.first;
    count_ = batch.count;
    steps_done_ = batch.steps;
    groups_.resize((count_ + kLanes - 1) / kLanes);
    in_parallel(std::ssize(groups_), threads_, [&](std::int64_t g) {
      groups_[g].slots.assign(group_slots_, Lanes{});
      groups_[g].passes.assign(algorithms_.size(), {});
      groups_[g].modes.fill(plan_.sampler.start);
      for (const PlacedAlgorithm& placed : algorithms_)
        placed.kernel->start(state_of(groups_[g], placed, nullptr), first_ + g * kLanes);
    });
    for (std::size_t r = 0; r < batch.modes.size(); ++r) groups_[r / kLanes].modes.at(r % kLanes) = batch.modes[r];
    for (std::size_t m = 0; m < batch.algorithms.size(); ++m) load(algorithms_[m], batch.algorithms[m]);
  }

  [[nodiscard]] BatchState save() override {
    BatchState batch{first_, count_, steps_done_};
    for (const Group& group : groups_) batch.modes.insert(batch.modes.end(), group.modes.begin(), group.modes.end());
    for (const PlacedAlgorithm& placed : algorithms_) {
      AlgorithmState& saved =
          batch.algorithms.emplace_back(AlgorithmState{placed.kernel->representation, placed.kernel->slots});
      saved.values.reserve(batch.modes.size() * saved.slots);
      each_number(placed, std::ssize(batch.modes), [&](auto x) {
        saved.values.push_back(x);
        return x;
      });
    }
    return batch;
  }

  void advance(std::int64_t steps) override {
    if (plan_.counts_episodes) return take_episodes(steps);
    const std::int64_t longest = std::clamp(kTabulated / std::ssize(algorithms_), kLongestWalk / 16, kLongestWalk);
    for (; steps > 0; steps -= longest) {
      walk(std::min(steps, longest), [&](Group& group, const Unit& unit, Lanes* scratch, SampleBlock& block) {
        block.ends_advance = steps <= longest;
        std::array<GroupState, kLanes> states{};
        for (std::size_t k = 0; const PlacedAlgorithm* placed : unit.algorithms)
          states.at(k++) = state_of(group, *placed, scratch + unit.scratch);
        if (unit.bundle == nullptr) return unit.algorithms.front()->kernel->advance(states.front(), block);
        const std::int64_t left = count_ - (&group - groups_.data()) * kLanes;
        unit.bundle->advance(states, static_cast<int>(std::min<std::int64_t>(left, kLanes)), scratch + unit.scratch,
                             block);
      });
    }
  }

  void observe(std::int64_t steps) override {
    if (plan_.counts_episodes) return take_episodes(steps);
    walk(steps, [&](Group& group, const Unit& unit, Lanes* scratch, SampleBlock& block) {
      for (const PlacedAlgorithm* const own : unit.algorithms) {
        const PlacedAlgorithm& placed = *own;
        const GroupState state = state_of(group, placed, scratch + unit.scratch);
        const Observation out{&group.slots[placed.theta], scratch, &group.slots[placed.guarded]};
        const std::int64_t first_replication = first_ + (&group - groups_.data()) * kLanes;
        for (int k = 0; k < block.count; ++k) {
          placed.kernel->observe(state, block, k, out);
          const std::int64_t steps_left = steps - 1 - (block.offset + k);
          for (int l = 0; l < kLanes; ++l) {
            if ((first_replication + l) % steps != steps_left) continue;
            for (int i = 0; i < d_; ++i) group.slots[placed.increment + i].lane[l] = out.increment[i].lane[l];
          }
        }
      }
    });
  }

  void measure(const MeasureRequest& request, const MeasurementSink& sink) override {
    const std::int64_t algorithms = std::ssize(algorithms_);
    std::mutex one_at_a_time;
    in_parallel((count_ + kSmallestChunk - 1) / kSmallestChunk * algorithms, threads_, [&](std::int64_t task) {
      const std::int64_t offset = task / algorithms * kSmallestChunk;
      Measurement chunk{static_cast<int>(task % algorithms), first_ + offset,
                        std::min(kSmallestChunk, count_ - offset)};
      const int partner = plan_.algorithms[chunk.algorithm].partner;
      const Snapshot partners = partner >= 0 ? snapshot_of(partner, offset, chunk.count) : Snapshot{};
      measure_chunk(plan_, request, snapshot_of(chunk.algorithm, offset, chunk.count),
                    partner >= 0 ? &partners : nullptr, chunk);
      const std::scoped_lock lock(one_at_a_time);
      sink(std::move(chunk));
    });
  }

  [[nodiscard]] Snapshot snapshot_of(int algorithm, std::int64_t offset, std::int64_t count) override {
    const PlacedAlgorithm& placed = algorithms_[algorithm];
    count = std::min(count, count_ - offset);
    const std::vector<double> origin = in_floats(placed) ? plan_.origin() : std::vector<double>(d_);
    Snapshot rows{std::vector<double>(count * d_), std::vector<double>(count * d_), std::vector<double>(count)};
    for (std::int64_t r = 0; r < count; ++r) {
      const std::vector<Lanes>& slots = groups_[(offset + r) / kLanes].slots;
      const std::int64_t lane = (offset + r) % kLanes;
      const auto coordinate = [&](std::int64_t first, int i) {
        return users_coordinate(placed.to_user, d_, i, [&](int j) { return slots[first + j].lane[lane]; });
      };
      for (int i = 0; i < d_; ++i) {
        rows.theta[r * d_ + i] = origin[i] + coordinate(placed.theta, i);
        rows.increment[r * d_ + i] = coordinate(placed.increment, i);
      }
      rows.guarded[r] = slots[placed.guarded].lane[lane];
      for (std::int64_t k = placed.kernel->slots - placed.kernel->measures; k < placed.kernel->slots; ++k)
        rows.measures.push_back(slots[placed.state + k].lane[lane]);
    }
    return rows;
  }

 private:
  // An algorithm, and where its arrays begin among a group's slots.
  struct PlacedAlgorithm {
    std::unique_ptr<GroupKernel> kernel;
    std::int64_t state = 0, theta = 0, increment = 0, guarded = 0;
    const double* to_user = nullptr;
  };

  // One algorithm, or those of a bundle.
  struct Unit {
    std::vector<const PlacedAlgorithm*> algorithms;
    Bundle* bundle = nullptr;
    std::int64_t scratch = 0;  // where its own begins
  };
  // What a thread takes through the steps of one group. Its scratch begins with room for an increment.
  struct Task {
    std::vector<Unit> units;
    std::int64_t scratch_slots = 0;
  };
  struct alignas(64) Group {
    std::array<Mode, kLanes> modes{}, next_modes{};
    std::vector<Lanes> slots;
    std::vector<std::array<CompiledPass, kMostPasses>> passes;  // for each algorithm
  };

  // Each task draws the group's samples again, so there are few, unless the groups alone would leave threads idle.
  void divide_algorithms() {
    std::vector<Unit> units;
    std::vector<bool> bundled(algorithms_.size());
    for (Bundle& bundle : bundles_) {
      units.push_back({{}, &bundle});
      for (const Bundle::Setting& setting : bundle.settings()) {
        units.back().algorithms.push_back(&algorithms_[setting.algorithm]);
        bundled[setting.algorithm] = true;
      }
    }
    for (std::size_t m = 0; m < algorithms_.size(); ++m) {
      if (!bundled[m]) units.push_back({{&algorithms_[m]}});
    }
    const std::int64_t groups = (plan_.replications + kLanes - 1) / kLanes;
    const std::int64_t most =
        std::clamp<std::int64_t>(std::ssize(units) * groups / (std::int64_t{8} * threads_), 4, 32);
    for (Unit& unit : units) {
      if (tasks_.empty() || std::ssize(tasks_.back().units) == most) tasks_.push_back({{}, d_});
      const std::int64_t slots =
          unit.bundle != nullptr ? unit.bundle->scratch_slots() : unit.algorithms.front()->kernel->scratch_slots;
      unit.scratch = std::exchange(tasks_.back().scratch_slots, tasks_.back().scratch_slots + slots);
      tasks_.back().units.push_back(std::move(unit));
    }
  }

  GroupState state_of(Group& group, const PlacedAlgorithm& placed, Lanes* scratch) const {
    return {&group.slots[placed.state], group.passes[&placed - algorithms_.data()].data(), scratch};
  }

  // Generated code is in doubles, to which a GPU's pairs of floats are held.
  [[nodiscard]] bool in_floats(const PlacedAlgorithm& placed) const {
    return plan_.single() && !plan_.algorithms[&placed - algorithms_.data()].from_equations;
  }

  // Puts body(x) in place of each slot x of each of the first replications, in the kernel's precision.
  template <class Body>
  void each_number(const PlacedAlgorithm& placed, std::int64_t replications, Body body) {
    const std::int64_t slots = placed.kernel->slots;
    const bool by_lane = placed.kernel->interleaving == Interleaving::lanes;
    const auto visit = [&](auto x) {
      for (std::int64_t r = 0; r < replications; ++r) {
        auto* state = reinterpret_cast<std::byte*>(&groups_[r / kLanes].slots[placed.state]);
        const std::int64_t lane = r % kLanes;
        for (std::int64_t k = 0; k < slots; ++k) {
          std::byte* const at = state + sizeof x * (by_lane ? k * kLanes + lane : lane * slots + k);
          std::memcpy(&x, at, sizeof x);
          x = body(x);
          std::memcpy(at, &x, sizeof x);
        }
      }
    };
    in_floats(placed) ? visit(0.0F) : visit(0.0);
  }

  void load(const PlacedAlgorithm& placed, const AlgorithmState& saved) {
    saved.check(placed.kernel->representation, placed.kernel->slots);
    auto next = saved.values.begin();
    each_number(placed, std::ssize(saved.values) / saved.slots,
                [&]<class Number>(Number) { return static_cast<Number>(*next++); });
  }

  // All threads share the work, which in a small run is like that of the steps themselves.
  void tabulate(std::int64_t steps) {
    constexpr std::int64_t kAtOnce = 2048;
    const std::int64_t pieces = (steps + kAtOnce - 1) / kAtOnce;
    for (const PlacedAlgorithm& placed : algorithms_) placed.kernel->resize_table(steps);
    const int threads = pieces > 1 || steps * std::ssize(algorithms_) > 4 * kAtOnce ? threads_ : 1;
    in_parallel(std::ssize(algorithms_) * pieces, threads, [&](std::int64_t task) {
      const std::int64_t offset = task % pieces * kAtOnce;
      algorithms_[task / pieces].kernel->tabulate(steps_done_ + offset + 1, offset, std::min(kAtOnce, steps - offset));
    });
    in_parallel(std::ssize(bundles_), threads, [&](std::int64_t k) { bundles_[k].tabulate(steps); });
  }

  // Draws each group's samples a block at a time, and hands every block to all units of a task while it is in the
  // cache.
  template <class Body>
  void walk(std::int64_t steps, Body body) {
    tabulate(steps);
    in_parallel(std::ssize(groups_) * std::ssize(tasks_), threads_, [&](std::int64_t number) {
      const std::int64_t g = number % std::ssize(groups_);
      const Task& task = tasks_[number / std::ssize(groups_)];
      Group& group = groups_[g];
      std::array<Draws, PathRequest::kMaxSteps> path;  // draw_path fills it
      std::vector<Lanes> normals(draws_noise_ ? 4 * normal::blocks(gaussian_.rank) * longest_block_ : 0);
      std::vector<Lanes> noise(draws_noise_ ? longest_block_ * d_ : 0);
      const auto scratch = std::make_unique_for_overwrite<Lanes[]>(task.scratch_slots + 1);
      std::array<Mode, kLanes> modes = group.modes;
      SampleBlock block(paths_);
      block.path = path.data();
      block.noise = noise.data();
      block.tabulated = steps;
      for (std::int64_t offset = 0; offset < steps; offset += longest_block_) {
        const PathRequest request{alias_, plan_.seed, static_cast<std::uint64_t>(first_ + g * kLanes),
                                  static_cast<std::uint64_t>(steps_done_ + offset),
                                  static_cast<int>(std::min<std::int64_t>(longest_block_, steps - offset))};
        block.begin(request, offset);
        if (draws_path_) paths_.draw_path(request, modes.data(), path.data());
        if (draws_noise_) paths_.draw_noise(request, gaussian_, d_, normals.data(), noise.data());
        for (const Unit& unit : task.units) body(group, unit, scratch.get(), block);
      }
      if (&task == tasks_.data()) group.next_modes = modes;
    });
    for (Group& group : groups_) group.modes = group.next_modes;
    steps_done_ += steps;
  }

  // Every algorithm has a path of its own, and observes its last step.
  void take_episodes(std::int64_t count) {
    if (count == 0) return;
    steps_done_ += count;
    in_parallel(std::ssize(groups_) * std::ssize(algorithms_), threads_, [&](std::int64_t number) {
      const std::int64_t g = number % std::ssize(groups_);
      const PlacedAlgorithm& placed = algorithms_[number / std::ssize(groups_)];
      const auto& kernel = dynamic_cast<const GeneratedKernel&>(*placed.kernel);
      const auto scratch = std::make_unique_for_overwrite<Lanes[]>(kernel.scratch_slots + 1);
      const GroupState state = state_of(groups_[g], placed, scratch.get());
      SampleBlock block(paths_);
      kernel.finish_episode(state, block, {alias_, plan_.seed, static_cast<std::uint64_t>(first_ + g * kLanes)},
                            steps_done_, count);
      std::vector<Lanes>& slots = groups_[g].slots;
      kernel.copy_observation(state, {&slots[placed.theta], &slots[placed.increment], &slots[placed.guarded]});
    });
  }

  const Plan& plan_;
  const PathKernels& paths_;
  int threads_, d_;
  HostMemory memory_;
  BranchlessAlias alias_;
  normal::Noise gaussian_;
  FastTables fast_tables_;
  CompiledEquations compiled_;
  std::vector<PlacedAlgorithm> algorithms_;
  std::vector<Bundle> bundles_;
  std::vector<Task> tasks_;
  bool draws_path_, draws_noise_ = false;
  int longest_block_ = PathRequest::kMaxSteps;
  std::int64_t group_slots_ = 0, code_bytes_ = 0;
  std::vector<Group> groups_;
  std::int64_t first_ = 0, count_ = 0, steps_done_ = 0;
};

}  // namespace

int default_threads() {
  return std::getenv("OMP_NUM_THREADS") != nullptr ? omp_get_max_threads() : within_quota(omp_get_max_threads());
}

std::unique_ptr<Simulator> make_simulator(const Plan& plan, InstructionSet instructions, int threads,
                                          Execution execution) {
  return std::make_unique<GroupSimulator>(plan, build_for(instructions), threads, execution);
}

}  // namespace lyapsim::cpu

#include "kernels/cpu/simulator.hpp"

#include <hwy/targets.h>
#include <omp.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <stdexcept>
#include <utility>

#include "host/system/machine.hpp"
#include "kernels/cpu/builds.hpp"
#include "kernels/cpu/fast_paths/compiled_pass.hpp"
#include "kernels/cpu/fast_paths/kernels.hpp"
#include "kernels/cpu/fast_paths/tables.hpp"
#include "kernels/cpu/generic/kernels.hpp"
#include "kernels/cpu/generic/path.hpp"
#include "kernels/cpu/measure.hpp"
#include "kernels/cpu/parallel.hpp"
#include "kernels/measure/coordinates.hpp"
#include "kernels/random/normal.hpp"

namespace lyapsim::cpu {
namespace {

constexpr std::array kBuilds{
#ifdef LYAPSIM_HAS_AVX512
    Build{InstructionSet::avx512, HWY_AVX3, &avx512_generic_kernels, &avx512_path_kernels, &avx512_fast_paths},
#endif
#ifdef LYAPSIM_HAS_AVX2
    Build{InstructionSet::avx2, HWY_AVX2, &avx2_generic_kernels, &avx2_path_kernels, &avx2_fast_paths},
#endif
#ifdef LYAPSIM_HAS_PORTABLE
    Build{InstructionSet::portable, 0, &portable_generic_kernels, &portable_path_kernels, &portable_fast_paths},
#endif
};

constexpr std::int64_t kLongestWalk = 32'768;  // steps whose sizes are tabulated at once
constexpr int kShortestFastLoop = 8;           // that repays copying a state in and out, and at least d / 16
constexpr int kNoiseSlots = 256;               // drawn at once, which stay in the first cache
constexpr double kBatchBytes = 64e6;
constexpr double kLargestBatch = 16'384;

template <class Tables>
class GroupSimulator final : public Simulator {
  using Number = typename Tables::Number;
  static constexpr bool kTabular = std::is_same_v<Tables, TabularTables<double>>;
  static constexpr bool kOnFeatures = std::is_same_v<Tables, FeatureTables>;

 public:
  GroupSimulator(const Plan& plan, const Tables& tables, const Build& build, int threads)
      : plan_(plan),
        build_(build),
        threads_(threads),
        d_(plan.dimension()),
        alias_(place_branchless_alias(plan.sampler, memory_)),
        gaussian_(plan.sampler.place_noise(memory_)) {
    const auto take = [&](std::int64_t slots) { return std::exchange(group_slots_, group_slots_ + slots); };
    Job<Tables> job{.fast_tables = &fast_tables_};
    if constexpr (kTabular || kOnFeatures) fast_tables_ = place_fast_tables(plan, tables, memory_);
    for (const FittedAlgorithm& algorithm : plan.algorithms) {
      job.model = plan.tables_for<Tables>(algorithm).place(memory_);
      job.setup = place_setup<Number>(plan, algorithm, memory_, Division::fast);
      RuleKernel<Tables> kernel = generic_kernel(*algorithm.runs_as);
      [[maybe_unused]] const FastPath path = fast_path_of(plan, algorithm);
      if constexpr (kOnFeatures) build.fast_paths->take_with_features(path, job.model, kernel);
      if constexpr (kTabular) {
        build.fast_paths->take_tabular(path, kernel);
        if (is_sparse_polsa(path.loop)) code_bytes_ += kMostPasses * CompiledPass::most_bytes(job.model);
      }
      job.slots = kernel.slots(job.model);
      algorithms_.push_back({job, kernel, take(job.slots), take(d_), take(d_), take(1), scratch_slots_,
                             plan.start_from_origin(algorithm), memory_(plan.to_user(algorithm))});
      scratch_slots_ += std::max<std::int64_t>(kernel.loop.scratch != nullptr ? kernel.loop.scratch(job) : 0, d_);
    }
    latest_ = take(d_);
  }

  [[nodiscard]] Capacity capacity() const override {
    const auto bytes = static_cast<double>(group_slots_ * sizeof(double));
    const std::int64_t busy = std::int64_t{2} * kLanes * threads_;
    // Small enough to stay lean, but with work for every thread.
    const double wanted = std::max(std::min(kBatchBytes / bytes, kLargestBatch), static_cast<double>(busy));
    const std::int64_t chunks = std::max<std::int64_t>(static_cast<std::int64_t>(wanted) / kSmallestChunk, 1);
    return {kSmallestChunk, chunks * kSmallestChunk, busy, bytes + static_cast<double>(code_bytes_) / kLanes, bytes};
  }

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
        placed.kernel.start(job(groups_[g], placed), placed.initial_theta.data());
    });
    for (std::size_t r = 0; r < batch.modes.size(); ++r) groups_[r / kLanes].modes.at(r % kLanes) = batch.modes[r];
    for (std::size_t m = 0; m < batch.algorithms.size(); ++m) load(algorithms_[m], batch.algorithms[m]);
  }

  [[nodiscard]] BatchState save() override {
    BatchState batch{first_, count_, steps_done_};
    for (const Group& group : groups_) batch.modes.insert(batch.modes.end(), group.modes.begin(), group.modes.end());
    for (const PlacedAlgorithm& placed : algorithms_) {
      AlgorithmState& saved =
          batch.algorithms.emplace_back(AlgorithmState{placed.kernel.representation, placed.job.slots});
      saved.values.reserve(batch.modes.size() * saved.slots);
      each_number(placed, std::ssize(batch.modes), [&](const std::byte* at) {
        Number x = 0;
        std::memcpy(&x, at, sizeof x);
        saved.values.push_back(x);
      });
    }
    return batch;
  }

  void advance(std::int64_t steps) override {
    for (; steps > 0; steps -= kLongestWalk) {
      const std::int64_t length = std::min(steps, kLongestWalk);
      walk(length, [&](Group& group, const PlacedAlgorithm& placed, const StepBlock<Number>& step_block,
                       std::int64_t /*first_replication*/, std::int64_t offset) {
        const Job<Tables> own = job(group, placed);
        const FastLoop<Tables>& loop = placed.kernel.loop;
        if (loop.run == nullptr || length < std::max(kShortestFastLoop, d_ / 16))
          return placed.kernel.advance(own, step_block, nullptr);
        if (loop.enter != nullptr && offset == 0) loop.enter(own, step_block.scratch);
        loop.run(own, step_block);
        if (loop.leave != nullptr && offset + step_block.count == length) loop.leave(own, step_block.scratch);
      });
    }
  }

  void observe(std::int64_t steps) override {
    walk(steps, [&](Group& group, const PlacedAlgorithm& placed, const StepBlock<Number>& step_block,
                    std::int64_t first_replication, std::int64_t offset) {
      const Observation out{&group.slots[placed.theta], &group.slots[latest_], &group.slots[placed.guarded]};
      for (int k = 0; k < step_block.count; ++k) {
        Lanes* noise = step_block.noise != nullptr ? step_block.noise + k * d_ : nullptr;
        placed.kernel.advance(job(group, placed),
                              {step_block.path + k, noise, step_block.steps + k, 1, step_block.scratch}, &out);
        const std::int64_t steps_left = steps - 1 - (offset + k);
        for (int l = 0; l < kLanes; ++l) {
          if ((first_replication + l) % steps != steps_left) continue;
          for (int i = 0; i < d_; ++i) group.slots[placed.increment + i].lane[l] = out.increment[i].lane[l];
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
      const Snapshot partners = partner >= 0 ? rows(algorithms_[partner], offset, chunk.count) : Snapshot{};
      measure_chunk(plan_, request, rows(algorithms_[chunk.algorithm], offset, chunk.count),
                    partner >= 0 ? &partners : nullptr, chunk);
      const std::scoped_lock lock(one_at_a_time);
      sink(std::move(chunk));
    });
  }

  [[nodiscard]] Snapshot snapshot(int algorithm) override { return rows(algorithms_[algorithm], 0, count_); }

 private:
  // An algorithm, and where its arrays begin among a group's slots.
  struct PlacedAlgorithm {
    Job<Tables> job;
    RuleKernel<Tables> kernel{};
    std::int64_t state = 0, theta = 0, increment = 0, guarded = 0;
    std::int64_t scratch = 0;  // among a thread's
    std::vector<double> initial_theta;
    const double* to_user = nullptr;
  };

  static constexpr int kMostPasses = kLanes / kNarrowestVector;  // of an algorithm: one for each vector of a group

  struct alignas(64) Group {
    std::array<Mode, kLanes> modes{};
    std::vector<Lanes> slots;
    std::vector<std::array<CompiledPass, kMostPasses>> passes;  // for each algorithm
  };

  [[nodiscard]] RuleKernel<Tables> generic_kernel(const Rule& rule) const {
    const auto [first, count] = static_cast<const RuleKernels<Tables>&>(*build_.generic);
    const auto* found = std::find_if(first, first + count, [&](const auto& named) { return named.rule == rule.name; });
    LYAPSIM_EXPECT(found != first + count && found->kernel.advance != nullptr);
    return found->kernel;
  }

  Job<Tables> job(Group& group, const PlacedAlgorithm& placed) const {
    Job<Tables> job = placed.job;
    job.state = &group.slots[placed.state];
    job.passes = group.passes[&placed - algorithms_.data()].data();
    return job;
  }

  // Calls body(address) for each slot of each of the first replications.
  template <class Body>
  void each_number(const PlacedAlgorithm& placed, std::int64_t replications, Body body) {
    const std::int64_t slots = placed.job.slots;
    const bool by_lane = placed.kernel.interleaving == Interleaving::lanes;
    for (std::int64_t r = 0; r < replications; ++r) {
      auto* state = reinterpret_cast<std::byte*>(&groups_[r / kLanes].slots[placed.state]);
      const std::int64_t lane = r % kLanes;
      for (std::int64_t k = 0; k < slots; ++k)
        body(state + sizeof(Number) * (by_lane ? k * kLanes + lane : lane * slots + k));
    }
  }

  void load(const PlacedAlgorithm& placed, const AlgorithmState& saved) {
    saved.check(placed.kernel.representation, placed.job.slots);
    auto next = saved.values.begin();
    each_number(placed, std::ssize(saved.values) / saved.slots, [&](std::byte* at) {
      const auto x = static_cast<Number>(*next++);
      std::memcpy(at, &x, sizeof x);
    });
  }

  // Of each algorithm. All threads share the work, which in a small run is like that of the steps themselves.
  [[nodiscard]] std::vector<std::vector<Step<Number>>> next_step_sizes(std::int64_t steps) const {
    constexpr std::int64_t kAtOnce = 2048;
    const std::int64_t pieces = (steps + kAtOnce - 1) / kAtOnce;
    std::vector<std::vector<Step<Number>>> sizes(algorithms_.size());
    for (std::vector<Step<Number>>& own : sizes) own.resize(steps);
    in_parallel(std::ssize(algorithms_) * pieces, pieces > 1 ? threads_ : 1, [&](std::int64_t task) {
      const std::int64_t offset = task % pieces * kAtOnce;
      std::ranges::copy(tabulate_steps<Number>(plan_, plan_.algorithms[task / pieces], steps_done_ + offset + 1,
                                               std::min(kAtOnce, steps - offset)),
                        sizes[task / pieces].begin() + offset);
    });
    return sizes;
  }

  // Draws each group's path a block at a time, and hands every block of steps to all algorithms while it is in the
  // cache.
  template <class Body>
  void walk(std::int64_t steps, Body body) {
    const std::vector<std::vector<Step<Number>>> sizes = next_step_sizes(steps);
    const int rank = gaussian_.rank;
    const int longest = rank > 0 ? std::max(kNoiseSlots / std::max(d_, 4), 1) : PathRequest::kMaxSteps;
    in_parallel(std::ssize(groups_), threads_, [&](std::int64_t g) {
      Group& group = groups_[g];
      std::array<Draws, PathRequest::kMaxSteps> path;  // draw_path fills it
      std::vector<Lanes> normals(4 * normal::blocks(rank) * longest);
      std::vector<Lanes> noise(rank > 0 ? longest * d_ : 0);
      const auto scratch = std::make_unique_for_overwrite<Lanes[]>(scratch_slots_);
      std::array<Mode, kLanes> modes = group.modes;
      for (std::int64_t offset = 0; offset < steps; offset += longest) {
        const auto count = static_cast<int>(std::min<std::int64_t>(longest, steps - offset));
        const PathRequest request{alias_, plan_.seed, static_cast<std::uint64_t>(first_ + g * kLanes),
                                  static_cast<std::uint64_t>(steps_done_ + offset), count};
        build_.paths->draw_path(request, modes.data(), path.data());
        if (rank > 0) build_.paths->draw_noise(request, gaussian_, d_, normals.data(), noise.data());
        for (std::size_t m = 0; m < algorithms_.size(); ++m) {
          body(group, algorithms_[m],
               StepBlock<Number>{path.data(), noise.data(), &sizes[m][offset], count, &scratch[algorithms_[m].scratch]},
               first_ + g * kLanes, offset);
        }
      }
      group.modes = modes;
    });
    steps_done_ += steps;
  }

  [[nodiscard]] Snapshot rows(const PlacedAlgorithm& placed, std::int64_t offset, std::int64_t count) const {
    const std::vector<double> origin = plan_.origin();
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
    }
    return rows;
  }

  const Plan& plan_;
  const Build& build_;
  int threads_, d_;
  HostMemory memory_;
  BranchlessAlias alias_;
  normal::Noise gaussian_;
  FastTables fast_tables_;
  std::vector<PlacedAlgorithm> algorithms_;
  std::int64_t scratch_slots_ = 0, latest_ = 0, group_slots_ = 0;
  std::int64_t code_bytes_ = 0;  // the most that a group's passes take
  std::vector<Group> groups_;
  std::int64_t first_ = 0, count_ = 0, steps_done_ = 0;
};

}  // namespace

std::vector<InstructionSet> instruction_sets() {
  std::vector<InstructionSet> sets;
  for (const Build& build : kBuilds) {
    if ((hwy::SupportedTargets() & build.highway_bit) == build.highway_bit) sets.push_back(build.instructions);
  }
  if (sets.empty())
    throw std::runtime_error("This build was made for another processor. Run tools/build, which builds for all.");
  return sets;
}

int default_threads() {
  return std::getenv("OMP_NUM_THREADS") != nullptr ? omp_get_max_threads() : within_quota(omp_get_max_threads());
}

const Build& build_for(InstructionSet instructions) {
  return kBuilds.at(std::ranges::find(kBuilds, instructions, &Build::instructions) - kBuilds.begin());
}

std::unique_ptr<Simulator> make_simulator(const Plan& plan, InstructionSet instructions, int threads) {
  const Build& chosen = build_for(instructions);
  return std::visit(
      [&]<class Tables>(const Tables& tables) -> std::unique_ptr<Simulator> {
        return std::make_unique<GroupSimulator<Tables>>(plan, tables, chosen, threads);
      },
      plan.model);
}

}  // namespace lyapsim::cpu

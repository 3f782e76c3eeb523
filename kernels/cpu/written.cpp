#include "kernels/cpu/written.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "host/algorithms/written.hpp"
#include "host/equations/evaluator.hpp"
#include "host/equations/kernel_source.hpp"
#include "host/system/compiler.hpp"
#include "kernels/cpu/builds.hpp"
#include "kernels/cpu/parallel.hpp"

namespace lyapsim::cpu {
namespace {

using equations::Kernel;

constexpr std::int64_t kLongestRun = 32'768;  // of steps whose rows are tabulated at once
constexpr int kDrawnAtOnce = 256;             // slots, which stay in the first cache

struct Target {
  int width;
  std::vector<std::string> flags;
};

// The compiler fuses no multiply-add by itself, so the bits are those of the evaluator.
Target target_of(InstructionSet instructions) {
  Target target{
      2, {"-std=c++17", "-O2", "-w", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-exceptions"}};
  if (instructions == InstructionSet::portable) return target;
  target.flags.insert(target.flags.end(), {"-mavx2", "-mfma", "-mbmi2"});
  target.width = instructions == InstructionSet::avx512 ? 8 : 4;
  if (target.width == 8) target.flags.insert(target.flags.end(), {"-mavx512f", "-mavx512dq", "-mavx512vl"});
  return target;
}

// A group's draws of one stream, for a block of steps.
class Drawn {
 public:
  const double* draw(const PathKernels& kernels, const PathRequest& request, int stream, int per_step) {
    if (per_step == 0) return nullptr;
    const std::uint64_t first = request.steps_done * per_step;
    const auto skipped = static_cast<int>(first % 4);
    const int blocks = (skipped + request.steps * per_step + 3) / 4;
    numbers_.resize(std::max<std::size_t>(numbers_.size(), 4 * static_cast<std::size_t>(blocks)));
    const auto fill =
        equations::law_of(stream) == equations::Law::normal ? kernels.draw_normals : kernels.draw_uniforms;
    fill(request, equations::first_block(stream, false) + first / 4, blocks, numbers_.data());
    return numbers_[skipped].lane;
  }

 private:
  std::vector<Lanes> numbers_;
};

class WrittenGroups final : public WrittenBatch {
 public:
  WrittenGroups(const Plan& plan, InstructionSet instructions, int threads, Execution execution)
      : plan_(plan),
        paths_(*build_for(instructions).paths),
        threads_(threads),
        alias_(place_branchless_alias(plan.sampler, memory_)) {
    int most_draws = 1;
    for (const FittedAlgorithm& algorithm : plan.algorithms) {
      const Kernel& kernel = algorithm.written->kernel;
      PlacedAlgorithm& placed =
          algorithms_.emplace_back(PlacedAlgorithm{kernel, std::exchange(group_slots_, group_slots_ + kernel.slots)});
      most_draws = std::max(most_draws, std::reduce(kernel.draws.begin(), kernel.draws.end()));
      reads_outcome_ = reads_outcome_ || kernel.reads_outcome;
      if (execution == Execution::compiled && notice.empty()) compile(placed, target_of(instructions));
    }
    block_length_ = std::max(kDrawnAtOnce / most_draws, 4);
  }

  [[nodiscard]] Capacity capacity() const override {
    constexpr double kBatchBytes = 64e6;
    constexpr std::int64_t kChunk = Simulator::kSmallestChunk;
    const double bytes = 8.0 * static_cast<double>(group_slots_);
    const std::int64_t busy = std::int64_t{2} * kLanes * threads_;
    const auto wanted = std::max({static_cast<std::int64_t>(std::min(kBatchBytes / bytes, 16'384.0)), busy, kChunk});
    return {kChunk, wanted / kChunk * kChunk, busy, 2 * bytes, bytes};
  }

  void begin(std::int64_t first_replication, const std::vector<Mode>& modes) override {
    first_ = first_replication;
    modes_ = modes;
    groups_.assign(modes.size() / kLanes, std::vector<Lanes>(group_slots_));
  }

  [[nodiscard]] std::vector<Mode> modes() override { return modes_; }

  void set_slots(std::size_t algorithm, std::span<const double> rows) override {
    const PlacedAlgorithm& placed = algorithms_[algorithm];
    for (std::size_t k = 0; k < rows.size(); ++k)
      at(k / placed.kernel.slots, placed.first + k % placed.kernel.slots) = rows[k];
  }

  [[nodiscard]] std::vector<double> slots(std::size_t algorithm, int first, int count) override {
    std::vector<double> rows(modes_.size() * count);
    for (std::size_t k = 0; k < rows.size(); ++k)
      rows[k] = at(k / count, algorithms_[algorithm].first + first + k % count);
    return rows;
  }

  void take_steps(std::int64_t steps_done, std::int64_t steps, const DrawnSteps* /*drawn*/) override {
    for (std::int64_t done = 0; done < steps; done += kLongestRun) {
      const Run run{steps_done + done, std::min(steps - done, kLongestRun), done + kLongestRun >= steps};
      tabulate(run);
      in_parallel(std::ssize(groups_), threads_, [&](std::int64_t g) { take(g, run); });
    }
  }

 private:
  struct PlacedAlgorithm {
    const Kernel& kernel;
    std::size_t first;  // among a group's slots
    void (*compiled)(const written::Arguments*) = nullptr;
    equations::Generated step;
    std::vector<const double*> tables;  // the step's
    std::vector<double> rows;
  };

  struct Run {
    std::int64_t steps_done, steps;
    bool ends_observed;
  };

  double& at(std::size_t replication, std::size_t slot) {
    return groups_[replication / kLanes][slot].lane[replication % kLanes];
  }

  // The values of a sweep change no source, so they share one library.
  void compile(PlacedAlgorithm& placed, const Target& target) try {
    const equations::Generated& step = placed.step =
        generate(placed.kernel.step, {placed.kernel.row_size, placed.kernel.draws}, equations::kStepName);
    const std::string source = cpu_source(step, target.width);
    const CompiledLibrary& library = libraries_.try_emplace(source, source, target.flags).first->second;
    placed.compiled = reinterpret_cast<decltype(placed.compiled)>(library.function("lyapsim_steps"));
    for (const auto& table : step.tables) placed.tables.push_back(table->data());
    scratch_slots_ = std::max(scratch_slots_, step.scratch);
  } catch (const NotCompiled& cause) {
    notice = std::string(
                 "The equations are evaluated without being compiled, which gives the same results but takes "
                 "about ten times as long, since ") +
             cause.what();
  }

  void tabulate(const Run& run) {
    constexpr std::int64_t kPiece = 4096;
    const std::int64_t pieces = (run.steps + kPiece - 1) / kPiece;
    for (PlacedAlgorithm& placed : algorithms_) placed.rows.resize(run.steps * placed.kernel.row_size + 1);
    in_parallel(pieces * std::ssize(algorithms_), pieces > 1 ? threads_ : 1, [&](std::int64_t task) {
      PlacedAlgorithm& placed = algorithms_[task / pieces];
      const std::int64_t offset = task % pieces * kPiece;
      placed.kernel.tabulate(run.steps_done + offset + 1, std::min(kPiece, run.steps - offset),
                             &placed.rows[offset * placed.kernel.row_size]);
    });
  }

  static void evaluate(const equations::Routine& routine, const Kernel& kernel, const written::Arguments& block,
                       std::int64_t first, std::int64_t end) {
    equations::Evaluator evaluator(routine, kLanes);
    for (std::int64_t k = first; k < end; ++k) {
      equations::Evaluator::Step step{block.state, block.per_step + k * kernel.row_size, block.outcomes + k * kLanes};
      for (int s = 0; s < written::kStreams; ++s) step.draws.at(s) = block.draws[s] + k * kernel.draws.at(s) * kLanes;
      evaluator.run(step);
    }
  }

  // The problem's draws are made once for all algorithms.
  void take(std::int64_t g, const Run& run) {
    std::array<Draws, kDrawnAtOnce> path;  // draw_path fills it
    std::array<Drawn, written::kStreams> drawn;
    std::array<Mode, kLanes> modes{};
    std::copy_n(&modes_[g * kLanes], kLanes, modes.begin());
    const auto scratch = std::make_unique_for_overwrite<Lanes[]>(scratch_slots_ + 1);
    written::Arguments block{.scratch = scratch[0].lane, .outcomes = path[0].lane, .replications = kLanes};
    for (std::int64_t offset = 0; offset < run.steps; offset += block_length_) {
      const auto count = static_cast<int>(std::min<std::int64_t>(block_length_, run.steps - offset));
      const PathRequest request{alias_, plan_.seed, static_cast<std::uint64_t>(first_ + g * kLanes),
                                static_cast<std::uint64_t>(run.steps_done + offset), count};
      if (reads_outcome_ || plan_.sampler.modes > 1) paths_.draw_path(request, modes.data(), path.data());
      const bool observes = run.ends_observed && offset + count == run.steps;
      block.steps = count - (observes ? 1 : 0);
      for (const PlacedAlgorithm& placed : algorithms_) {
        const Kernel& kernel = placed.kernel;
        const int first_stream =
            &placed == algorithms_.data() ? 0 : stream_of(equations::Owner::rule, equations::Law::normal);
        for (int s = first_stream; s < written::kStreams; ++s)
          block.draws[s] = drawn.at(s).draw(paths_, request, s, kernel.draws.at(s));
        block.state = groups_[g][placed.first].lane;
        block.tables = placed.tables.data();
        block.per_step = &placed.rows[offset * kernel.row_size];
        placed.compiled != nullptr ? placed.compiled(&block) : evaluate(kernel.step, kernel, block, 0, block.steps);
        if (observes) evaluate(kernel.observed_step, kernel, block, block.steps, count);
      }
    }
    std::ranges::copy(modes, &modes_[g * kLanes]);
  }

  const Plan& plan_;
  const PathKernels& paths_;
  int threads_;
  HostMemory memory_;
  BranchlessAlias alias_;
  std::map<std::string, CompiledLibrary> libraries_;
  std::vector<PlacedAlgorithm> algorithms_;
  std::size_t group_slots_ = 0;
  std::int64_t scratch_slots_ = 0, first_ = 0;
  int block_length_ = 0;
  bool reads_outcome_ = false;
  std::vector<Mode> modes_;
  std::vector<std::vector<Lanes>> groups_;
};

}  // namespace

std::unique_ptr<WrittenBatch> make_written_batch(const Plan& plan, InstructionSet instructions, int threads,
                                                 Execution execution) {
  return std::make_unique<WrittenGroups>(plan, instructions, threads, execution);
}

}  // namespace lyapsim::cpu

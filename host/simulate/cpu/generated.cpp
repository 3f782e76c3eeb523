#include "host/simulate/cpu/generated.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/equations/evaluator.hpp"
#include "host/equations/kernel_source.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/first_slots.hpp"

namespace lyapsim::cpu {
namespace {

struct CompilerTarget {
  int width;
  std::vector<std::string> flags;
};

// The compiler fuses no multiply-add by itself, so the bits are those of the evaluator.
CompilerTarget compiler_target(InstructionSet instructions) {
  CompilerTarget target{
      2, {"-std=c++17", "-O2", "-w", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-exceptions"}};
  if (instructions == InstructionSet::portable) return target;
  target.flags.insert(target.flags.end(), {"-mavx2", "-mfma", "-mbmi2"});
  target.width = instructions == InstructionSet::avx512 ? 8 : 4;
  if (target.width == 8) target.flags.insert(target.flags.end(), {"-mavx512f", "-mavx512dq", "-mavx512vl"});
  return target;
}

class GeneratedKernel final : public GroupKernel {
 public:
  GeneratedKernel(const Plan& plan, const RuleEquations& algorithm)
      : plan_(plan), algorithm_(algorithm), kernel_(algorithm.kernel) {
    slots = kernel_.slots;
    measures = kernel_.slots - kernel_.measures;
    reads_path = kernel_.reads_outcome;
    longest_block = std::max(kDrawnAtOnce / std::max(std::reduce(kernel_.draws.begin(), kernel_.draws.end()), 1), 4);
  }

  void take_compiled(equations::Generated step, const CompiledLibrary& library) {
    compiled_ = reinterpret_cast<decltype(compiled_)>(library.function("lyapsim_steps"));
    step_ = std::move(step);
    for (const auto& table : step_.tables) tables_.push_back(table->data());
    scratch_slots = step_.scratch + 1;
  }

  void start(const GroupState& state, std::int64_t first_replication) const override {
    const std::vector<double> rows = first_slots(plan_, algorithm_, first_replication, kLanes);
    for (std::int64_t k = 0; k < std::ssize(rows); ++k) state.slots[k % slots].lane[k / slots] = rows[k];
  }

  void resize_table(std::int64_t steps) override { rows_.resize(steps * kernel_.row_size + 1); }
  void tabulate(std::int64_t first_step, std::int64_t offset, std::int64_t count) override {
    kernel_.tabulate(first_step, count, &rows_[offset * kernel_.row_size]);
  }

  // The last step leaves the estimate in its slots, from which the next increment is measured.
  void advance(const GroupState& state, SampleBlock& block) const override {
    const bool is_last = block.ends_advance && block.offset + block.count == block.tabulated;
    generated::Arguments arguments = arguments_for(state, block);
    arguments.steps = block.count - (is_last ? 1 : 0);
    compiled_ != nullptr ? compiled_(&arguments) : evaluate(kernel_.step, arguments, 0, arguments.steps);
    if (is_last) evaluate(kernel_.observed_step, arguments, arguments.steps, block.count);
  }

  // A replication that has failed has no estimate.
  void observe(const GroupState& state, SampleBlock& block, int k, const Observation& out) const override {
    evaluate(kernel_.observed_step, arguments_for(state, block), k, k + 1);
    *out.guarded = state.slots[kernel_.failed];
    for (int i = 0; i < kernel_.dimension; ++i) {
      for (int l = 0; l < kLanes; ++l) {
        out.theta[i].lane[l] =
            state.slots[kernel_.estimate + i].lane[l] * (out.guarded->lane[l] == 0 ? algorithm_.sign : NAN);
        out.increment[i].lane[l] = state.slots[kernel_.increment + i].lane[l] * algorithm_.sign;
      }
    }
  }

 private:
  [[nodiscard]] generated::Arguments arguments_for(const GroupState& state, SampleBlock& block) const {
    generated::Arguments arguments{.state = state.slots->lane,
                                   .scratch = state.scratch->lane,
                                   .tables = tables_.data(),
                                   .per_step = &rows_[block.offset * kernel_.row_size],
                                   .outcomes = block.path->lane};
    static_assert(generated::Arguments::kStride == kLanes);
    for (int s = 0; s < generated::kStreams; ++s) arguments.draws[s] = block.draws(s, kernel_.draws.at(s));
    return arguments;
  }

  void evaluate(const equations::Routine& routine, const generated::Arguments& block, std::int64_t first,
                std::int64_t end) const {
    equations::Evaluator evaluator(routine, kLanes);
    for (std::int64_t k = first; k < end; ++k) {
      equations::Evaluator::Step step{block.state, block.per_step + k * kernel_.row_size, block.outcomes + k * kLanes};
      for (int s = 0; s < generated::kStreams; ++s)
        step.draws.at(s) = block.draws[s] + k * kernel_.draws.at(s) * kLanes;
      evaluator.run(step);
    }
  }

  const Plan& plan_;
  const RuleEquations& algorithm_;
  const equations::Kernel& kernel_;
  void (*compiled_)(const generated::Arguments*) = nullptr;
  equations::Generated step_;
  std::vector<const double*> tables_;  // the step's
  std::vector<double> rows_;
};

}  // namespace

std::unique_ptr<GroupKernel> GeneratedKernels::make(const Plan& plan, const RuleEquations& algorithm) {
  auto made = std::make_unique<GeneratedKernel>(plan, algorithm);
  if (execution_ == Execution::evaluated) return made;
  try {
    const equations::Kernel& kernel = algorithm.kernel;
    const CompilerTarget target = compiler_target(instructions_);
    equations::Generated step = generate(kernel.step, {kernel.row_size, kernel.draws}, equations::kStepName);
    const std::string source = cpu_source(step, target.width);
    made->take_compiled(std::move(step), libraries_.try_emplace(source, source, target.flags).first->second);
  } catch (const NotCompiled& cause) {
    execution_ = Execution::evaluated;
    made->notice = std::string(
                       "The equations are evaluated without being compiled, which gives the same results but takes "
                       "about ten times as long, since ") +
                   cause.what();
  }
  return made;
}

}  // namespace lyapsim::cpu

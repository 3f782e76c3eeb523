#include "host/simulate/cpu/precompiled.hpp"

#include <algorithm>

#include "host/simulate/plan/fast_paths.hpp"

namespace lyapsim::cpu {
namespace {

template <class Tables>
class PrecompiledKernel final : public GroupKernel {
  using Number = typename Tables::Number;

 public:
  PrecompiledKernel(const Plan& plan, const FittedAlgorithm& algorithm, const Build& build,
                    const FastTables& fast_tables, TableMemory& memory)
      : plan_(plan),
        algorithm_(algorithm),
        initial_theta_(plan.start_from_origin(algorithm)),
        job_{plan.tables_for<Tables>(algorithm).place(memory),
             place_setup<Number>(plan, algorithm, memory, Division::fast), &fast_tables},
        kernel_(generic_kernel(build, *algorithm.runs_as)) {
    const FastPath path = fast_path_of(plan, algorithm);
    if constexpr (std::is_same_v<Tables, FeatureTables>)
      build.fast_paths->take_with_features(path, job_.model, kernel_);
    if constexpr (std::is_same_v<Tables, TabularTables<double>>) {
      build.fast_paths->take_tabular(path, kernel_);
      if (is_sparse_polsa(path.loop)) code_bytes = kMostPasses * CompiledPass::most_bytes(job_.model);
    }
    representation = path.representation;
    interleaving = kernel_.interleaving;
    slots = job_.slots = kernel_.slots(job_.model);
    scratch_slots =
        std::max<std::int64_t>(kernel_.loop.scratch != nullptr ? kernel_.loop.scratch(job_) : 0, plan.dimension());
    reads_noise = plan.sampler.noise_rank > 0;
    if (reads_noise) longest_block = std::max(kDrawnAtOnce / std::max(plan.dimension(), 4), 1);
  }

  void start(const GroupState& state, std::int64_t /*first_replication*/) const override {
    kernel_.start(job_on(state), initial_theta_.data());
  }

  void resize_table(std::int64_t steps) override { sizes_.resize(steps); }
  void tabulate(std::int64_t first_step, std::int64_t offset, std::int64_t count) override {
    std::ranges::copy(tabulate_steps<Number>(plan_, algorithm_, first_step, count), sizes_.begin() + offset);
  }

  void advance(const GroupState& state, SampleBlock& block) const override {
    constexpr int kShortestFastLoop = 8;  // that repays copying a state in and out, and at least d / 16
    const Job<Tables> job = job_on(state);
    const StepBlock<Number> steps{block.path, block.noise, &sizes_[block.offset], block.count, state.scratch};
    const FastLoop<Tables>& loop = kernel_.loop;
    if (loop.run == nullptr || block.tabulated < std::max(kShortestFastLoop, plan_.dimension() / 16))
      return kernel_.advance(job, steps, nullptr);
    if (loop.enter != nullptr && block.offset == 0) loop.enter(job, state.scratch);
    loop.run(job, steps);
    if (loop.leave != nullptr && block.is_last()) loop.leave(job, state.scratch);
  }

  void observe(const GroupState& state, SampleBlock& block, int k, const Observation& out) const override {
    Lanes* const noise = reads_noise ? block.noise + std::ptrdiff_t{k} * plan_.dimension() : nullptr;
    kernel_.advance(job_on(state), {block.path + k, noise, &sizes_[block.offset + k], 1, state.scratch}, &out);
  }

 private:
  static RuleKernel<Tables> generic_kernel(const Build& build, const Rule& rule) {
    const RuleKernels<Tables>& all = *build.generic;
    const auto found = std::ranges::find(all, rule.name, &NamedKernel<Tables>::rule);
    LYAPSIM_EXPECT(found != all.end() && found->kernel.advance != nullptr);
    return found->kernel;
  }

  [[nodiscard]] Job<Tables> job_on(const GroupState& state) const {
    Job<Tables> job = job_;
    job.state = state.slots;
    job.passes = state.passes;
    return job;
  }

  const Plan& plan_;
  const FittedAlgorithm& algorithm_;
  std::vector<double> initial_theta_;
  Job<Tables> job_;
  RuleKernel<Tables> kernel_;
  std::vector<Step<Number>> sizes_;
};

}  // namespace

FastTables place_fast_tables(const Plan& plan, TableMemory& at) {
  std::vector<FastLoopKind> loops;
  for (const FittedAlgorithm& algorithm : plan.algorithms) loops.push_back(fast_path_of(plan, algorithm).loop);
  if (const auto* tables = std::get_if<TabularTables<double>>(&plan.model))
    return place_fast_tables(loops, *tables, at);
  if (const auto* tables = std::get_if<FeatureTables>(&plan.model)) return place_fast_tables(loops, *tables, at);
  return {};
}

std::unique_ptr<GroupKernel> make_precompiled(const Plan& plan, const FittedAlgorithm& algorithm, const Build& build,
                                              const FastTables& fast_tables, TableMemory& memory) {
  return std::visit(
      [&]<class Tables>(const Tables& /*tables*/) -> std::unique_ptr<GroupKernel> {
        return std::make_unique<PrecompiledKernel<Tables>>(plan, algorithm, build, fast_tables, memory);
      },
      plan.model);
}

}  // namespace lyapsim::cpu

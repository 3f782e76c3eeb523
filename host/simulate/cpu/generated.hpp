#pragma once

#include <vector>

#include "host/equations/generate.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/cpu/group_kernel.hpp"
#include "host/simulate/plan/plan.hpp"
#include "kernels/core/generated/arguments.hpp"

namespace lyapsim::cpu {

using CompiledSteps = void (*)(const generated::Arguments*);

// Of an algorithm that runs from equations, which it evaluates unless it is given their code. The plan must outlive it.
class GeneratedKernel final : public GroupKernel {
 public:
  GeneratedKernel(const Plan& plan, const RuleEquations& algorithm);

  void take_compiled(equations::Generated step, CompiledSteps compiled);

  void start(const GroupState& state, std::int64_t first_replication) const override;
  void resize_table(std::int64_t steps) override;
  void tabulate(std::int64_t first_step, std::int64_t offset, std::int64_t count) override;
  void advance(const GroupState& state, SampleBlock& block) const override;
  void observe(const GroupState& state, SampleBlock& block, int k, const Observation& out) const override;

  // The last step of an advance leaves the estimate in its slots, from which the next increment is measured. So the
  // plain steps of a block may be one fewer than all, and this takes that one.
  [[nodiscard]] static int plain_steps(const SampleBlock& block);
  void end_block(const GroupState& state, SampleBlock& block) const;

  // Where a run counts episodes: takes this many, up to the end of one. The request says whose they are.
  void finish_episode(const GroupState& state, SampleBlock& block, PathRequest request, std::int64_t episode,
                      std::int64_t count) const;
  // What the last observed step has left.
  void copy_observation(const GroupState& state, const Observation& out) const;

  [[nodiscard]] const equations::Kernel& kernel() const { return kernel_; }
  [[nodiscard]] const std::vector<double>& rows() const { return rows_; }

 private:
  [[nodiscard]] generated::Arguments arguments_for(const GroupState& state, SampleBlock& block) const;
  void take(const generated::Arguments& block) const;
  void evaluate(const equations::Routine& routine, const generated::Arguments& block, std::int64_t first,
                std::int64_t end) const;

  const Plan& plan_;
  const RuleEquations& algorithm_;
  const equations::Kernel& kernel_;
  CompiledSteps compiled_ = nullptr;
  equations::Generated step_;
  std::vector<const double*> tables_;  // the step's
  std::vector<double> rows_;
};

}  // namespace lyapsim::cpu

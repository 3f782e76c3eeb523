#pragma once

#include <map>
#include <memory>

#include "host/base/system/compiler.hpp"
#include "host/simulate/cpu/group_kernel.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/plan/plan.hpp"

namespace lyapsim::cpu {

// Makes the kernels of algorithms that run from equations. It and the plan must outlive them.
class GeneratedKernels {
 public:
  GeneratedKernels(InstructionSet instructions, Execution execution)
      : instructions_(instructions), execution_(execution) {}

  // If the equations cannot be compiled, they are evaluated, and the kernel's notice says why.
  std::unique_ptr<GroupKernel> make(const Plan& plan, const RuleEquations& algorithm);

 private:
  InstructionSet instructions_;
  Execution execution_;
  std::map<std::string, CompiledLibrary> libraries_;  // by source, which the values of a sweep do not change
};

}  // namespace lyapsim::cpu

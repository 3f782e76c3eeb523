#pragma once

#include <map>
#include <string>
#include <vector>

#include "host/base/system/compiler.hpp"
#include "host/equations/kernel_source.hpp"
#include "host/simulate/cpu/bundle.hpp"
#include "host/simulate/cpu/simulator.hpp"

namespace lyapsim::cpu {

// Gives generated kernels their code, each alone or in a bundle. It must outlive them.
class CompiledEquations {
 public:
  // Of the algorithm at this position in the plan.
  void add(std::size_t algorithm, GeneratedKernel& kernel);

  // Call it once. What cannot be compiled is evaluated, and the notice says why.
  std::vector<Bundle> compile(InstructionSet instructions, std::int64_t replications, Execution execution);

  std::string notice;

 private:
  std::vector<std::vector<Bundle::Setting>> alike_;
  std::multimap<std::string, std::size_t> places_;    // in those, by the source of a step
  std::map<std::string, CompiledLibrary> libraries_;  // by their whole source
};

}  // namespace lyapsim::cpu

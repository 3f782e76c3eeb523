#include "host/simulate/cpu/compiled_equations.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/equations/coordinates.hpp"

namespace lyapsim::cpu {
namespace {

using equations::Across;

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

bool differ_in_parameters_alone(const Bundle::Setting& a, const Bundle::Setting& b) {
  for (std::size_t k = 0; k < a.step.tables.size(); ++k) {
    const auto bytes = [k](const Bundle::Setting& of) { return std::as_bytes(std::span(*of.step.tables[k])); };
    if (!a.step.parameters.contains(k) && !std::ranges::equal(bytes(a), bytes(b))) return false;
  }
  const equations::Kernel& first = a.kernel->kernel();
  const equations::Kernel& second = b.kernel->kernel();
  return first.estimate == second.estimate && first.row_size == second.row_size && first.draws == second.draws;
}

// A lane of a bundle costs less where a sample picks entries, and more where draws must be copied to every lane.
bool gains_from_bundle(const equations::Kernel& kernel, std::size_t settings, int width, std::int64_t replications) {
  const double alone = static_cast<double>(settings) * kLanes * std::ceil(static_cast<double>(replications) / kLanes);
  return settings > 1 && !kernel.episodes &&
         static_cast<double>(width * replications) * (kernel.reads_outcome ? 0.4 : 1.4) < alone;
}

bool goes_across_coordinates(const GeneratedKernel& kernel, int width, Execution execution) {
  const int steps = std::min(kernel.longest_block, PathRequest::kMaxSteps);
  return width >= equations::kCoordinatesInVector &&
         (execution == Execution::across_coordinates ||
          (!kernel.kernel().episodes && gains_across_coordinates(kernel.kernel().step, width, steps)));
}

}  // namespace

void CompiledEquations::add(std::size_t algorithm, GeneratedKernel& kernel) {
  const equations::Kernel& own = kernel.kernel();
  Bundle::Setting setting{algorithm, &kernel, generate(own.step, {own.row_size, own.draws}, equations::kStepName)};
  const auto [first, end] = places_.equal_range(setting.step.source);
  auto place = std::find_if(
      first, end, [&](const auto& known) { return differ_in_parameters_alone(alike_[known.second].front(), setting); });
  if (place == end) {
    place = places_.emplace(setting.step.source, alike_.size());
    alike_.emplace_back();
  }
  alike_[place->second].push_back(std::move(setting));
}

std::vector<Bundle> CompiledEquations::compile(InstructionSet instructions, std::int64_t replications,
                                               Execution execution) {
  const CompilerTarget target = compiler_target(instructions);
  const auto code_for = [&](const equations::Generated& step, Across across) {
    const std::string source = cpu_source(step, target.width, across);
    const CompiledLibrary& library = libraries_.try_emplace(source, source, target.flags).first->second;
    return reinterpret_cast<CompiledSteps>(library.function("lyapsim_steps"));
  };
  std::vector<Bundle> bundles;
  try {
    for (const std::vector<Bundle::Setting>& all : std::exchange(alike_, {})) {
      const GeneratedKernel& first_kernel = *all.front().kernel;
      const equations::Kernel& own = first_kernel.kernel();
      if (goes_across_coordinates(first_kernel, target.width, execution)) {
        for (const Bundle::Setting& setting : all) {
          const equations::Kernel& kernel = setting.kernel->kernel();
          const equations::Generated step =
              generate(kernel.step, {kernel.row_size, kernel.draws}, equations::kStepName, Across::coordinates);
          setting.kernel->take_compiled(step, code_for(step, Across::coordinates));
        }
        continue;
      }
      // Those that are left over are bundled too, which spares a second compilation.
      const bool bundled =
          gains_from_bundle(own, std::min<std::size_t>(all.size(), target.width), target.width, replications);
      const CompiledSteps code = code_for(all.front().step, bundled ? Across::settings : Across::replications);
      for (auto first = all.begin(); first != all.end();) {
        const auto end = first + std::min<std::ptrdiff_t>(bundled ? target.width : 1, all.end() - first);
        bundled ? void(bundles.emplace_back(std::vector(first, end), target.width, code))
                : first->kernel->take_compiled(first->step, code);
        first = end;
      }
    }
  } catch (const NotCompiled& cause) {
    notice = std::string(
                 "The equations are evaluated without being compiled, which gives the same results but takes "
                 "about ten times as long, since ") +
             cause.what();
  }
  return bundles;
}

}  // namespace lyapsim::cpu

#include "host/equations/kernel_source.hpp"

#include <fmt/format.h>

#include "host/base/text/embedded.hpp"

namespace lyapsim::equations {
namespace {

std::string prelude(Precision precision) {
  const auto file = [](const char* name) { return embedded(fmt::format("kernels/core/generated/{}.hpp", name)); };
  const std::string numbers =
      precision == Precision::double_precision
          ? std::string(file("doubles"))
          : fmt::format("{}namespace lyapsim::generated {{ using namespace pairs; }}\n", file("float_pairs"));
  std::string text =
      fmt::format("{}{}{}{}{}", file("arguments"), file("basics"), numbers, file("arithmetic"), file("steps"));
  for (const std::string_view directive : {"#pragma once", "#include "}) {
    for (std::size_t at = 0; (at = text.find(directive, at)) != std::string::npos;)
      text.erase(at, text.find('\n', at) - at);
  }
  return text;
}

}  // namespace

std::string cpu_source(const Generated& step, int width) {
  return fmt::format(R"(#define LYAPSIM_WIDTH {0}
{1}{2}
extern "C" void lyapsim_steps(const lyapsim::generated::Arguments* arguments) {{
  lyapsim::generated::take_steps<lyapsim::generated::{3}, 8 / {0}>(*arguments, 8, 0);
}}
)",
                     width, prelude(Precision::double_precision), step.source, kStepName);
}

std::string cuda_source(const Generated& step, const Generated& observed_step, Precision precision) {
  constexpr std::string_view kKernel = R"(
extern "C" __global__ void {}(lyapsim::generated::Arguments arguments) {{
  const long long own = static_cast<long long>(blockIdx.x) * blockDim.x + threadIdx.x;
  if (own < arguments.replications)
    lyapsim::generated::take_steps<lyapsim::generated::{}, 1>(arguments, arguments.replications, own);
}}
)";
  return prelude(precision) + step.source + observed_step.source + fmt::format(kKernel, "lyapsim_steps", kStepName) +
         fmt::format(kKernel, "lyapsim_observed_steps", kObservedStepName);
}

}  // namespace lyapsim::equations

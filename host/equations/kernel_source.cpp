#include "host/equations/kernel_source.hpp"

#include <fmt/format.h>

#include "host/base/text/embedded.hpp"

namespace lyapsim::equations {
namespace {

std::string prelude() {
  std::string text;
  for (const char* file : {"arguments", "arithmetic", "steps"})
    text += embedded(fmt::format("kernels/core/generated/{}.hpp", file));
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
                     width, prelude(), step.source, kStepName);
}

std::string cuda_source(const Generated& step, const Generated& observed_step) {
  constexpr std::string_view kKernel = R"(
extern "C" __global__ void {}(lyapsim::generated::Arguments arguments) {{
  const long long own = static_cast<long long>(blockIdx.x) * blockDim.x + threadIdx.x;
  if (own < arguments.replications)
    lyapsim::generated::take_steps<lyapsim::generated::{}, 1>(arguments, arguments.replications, own);
}}
)";
  return prelude() + step.source + observed_step.source + fmt::format(kKernel, "lyapsim_steps", kStepName) +
         fmt::format(kKernel, "lyapsim_observed_steps", kObservedStepName);
}

}  // namespace lyapsim::equations

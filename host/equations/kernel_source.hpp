#pragma once

#include "host/equations/generate.hpp"
#include "host/equations/kernel.hpp"
#include "kernels/cuda/shape.hpp"
#include "lyapsim/settings.hpp"

// Whole translation units around generated steps.
namespace lyapsim::equations {

// With the text of lyapsim's own headers in place of their #include lines, so that a compiler needs no other file.
std::string with_headers(std::string_view source);

// With the function `lyapsim_steps`, which takes eight lanes in vectors of at most this width.
std::string cpu_source(const Generated& step, int width, Across across);
inline constexpr std::string_view kStepName = "Step";

struct GpuKernel {
  cuda::ShapedKernel kernel;  // which takes a GeneratedLaunch
  Generated step;
  std::int64_t global_scratch = 0;  // slots for each replication
};

struct GpuKernels {
  GpuKernel plain, observed;  // of one source
  bool interleaved = false;   // is the state
};

// In the shape that suits this many replications of each of this many settings. The blocks are those of one.
GpuKernels gpu_kernels(const Kernel& kernel, Precision precision, const cuda::DeviceLimits& device,
                       std::int64_t replications, std::int64_t settings);

}  // namespace lyapsim::equations

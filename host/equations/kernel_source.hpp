#pragma once

#include "host/equations/generate.hpp"
#include "lyapsim/settings.hpp"

// Whole translation units around generated steps, which have the names below.
namespace lyapsim::equations {

// With the function `lyapsim_steps`, which takes eight replications in vectors of this width.
std::string cpu_source(const Generated& step, int width);

// With the kernels `lyapsim_steps` and `lyapsim_observed_steps`, in which a thread takes one replication.
std::string cuda_source(const Generated& step, const Generated& observed_step, Precision precision);

inline constexpr std::string_view kStepName = "Step";
inline constexpr std::string_view kObservedStepName = "ObservedStep";

}  // namespace lyapsim::equations

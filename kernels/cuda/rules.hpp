#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "kernels/cuda/shape.hpp"
#include "kernels/interface/fast_path.hpp"
#include "kernels/interface/tables.hpp"
#include "kernels/rules/description.hpp"

// The kernels that run built-in rules. Each takes a Launch of its model.
namespace lyapsim::cuda {

template <class Model>
struct GenericKernels {
  Cost cost;
  std::int64_t (*slots)(const Model& model);
  std::int64_t (*scratch_bytes)(const Model& model);
  void (*by_layout[3][2])(Launch<Model>);  // by team and placement; null where choose_layout never goes
  int rule = 0;                            // among BuiltInRules, if the representation is plain
};

// For a built-in rule that runs on the model.
template <class Model>
GenericKernels<Model> generic_kernels(std::string_view rule, Representation representation);

// For the steps that are not observed, if there is one that fits the model and the device.
std::optional<ShapedKernel> fast_kernel(FastLoopKind loop, const TabularTables<double>& tables,
                                        const DeviceLimits& device, std::int64_t replications);

}  // namespace lyapsim::cuda

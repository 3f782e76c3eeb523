#pragma once

#include <cstdint>
#include <string_view>

#include "host/plan/state.hpp"
#include "kernels/cuda/device/launch.hpp"
#include "kernels/rules/description.hpp"

namespace lyapsim::cuda {

template <class Model>
struct RuleKernels {
  Representation representation;
  Cost cost;
  std::int64_t (*slots)(const Model& model);
  void (*by_team[3])(Launch<Model>);  // null for a team that choose_shape never gives the rule
};

// For a built-in rule that runs on the model.
template <class Model>
RuleKernels<Model> kernels_of(std::string_view rule, Representation representation);

}  // namespace lyapsim::cuda

// Compiles the generic kernel for every built-in rule, and for the fast paths that have a state of their own.
#include <stdexcept>

#include "kernels/cuda/device/advance.cuh"
#include "kernels/cuda/rules.hpp"
#include "kernels/fast_paths/drifting_nesa.hpp"
#include "kernels/fast_paths/frozen_snr.hpp"
#include "kernels/rules/registry.hpp"

namespace lyapsim::cuda {
namespace {

template <template <class> class Update, class Model, Cost kCost>
RuleKernels<Model> kernels_for(Representation representation) {
  constexpr bool kTabular = SoloSpace<Model>::kTabular;
  RuleKernels<Model> kernels{representation, kCost, count_slots<Update, Model>, {}};
  const auto of = [&](TeamKind team) -> auto& { return kernels.by_team[static_cast<int>(team)]; };
  if constexpr (kCost != Cost::matrix) of(TeamKind::thread) = advance<Update, Model, TeamKind::thread>;
  if constexpr (kCost != Cost::constant && kTabular) of(TeamKind::warp) = advance<Update, Model, TeamKind::warp>;
  if constexpr (kCost != Cost::constant || !kTabular) of(TeamKind::block) = advance<Update, Model, TeamKind::block>;
  return kernels;
}

template <class Model, class First, class... Rest>
RuleKernels<Model> generic_kernels(std::string_view rule, RuleList<First, Rest...> /*rules*/) {
  if constexpr (RunsOn<First, Model>) {
    if (rule == First::kName) return kernels_for<First::template Update, Model, First::kCost>(Representation::plain);
  }
  if constexpr (sizeof...(Rest) > 0) {
    return generic_kernels<Model>(rule, RuleList<Rest...>{});
  } else {
    throw std::runtime_error("The CUDA module lacks one of the program's rules. Install both from one build.");
  }
}

}  // namespace

template <class Model>
RuleKernels<Model> kernels_of(std::string_view rule, [[maybe_unused]] Representation representation) {
  if constexpr (std::is_same_v<Model, TabularModel<double>>) {
    if (representation == Representation::frozen) return kernels_for<FrozenSnr, Model, Cost::matrix>(representation);
    if (representation == Representation::drifting)
      return kernels_for<DriftingNesa, Model, Cost::constant>(representation);
  }
  return generic_kernels<Model>(rule, BuiltInRules{});
}

template RuleKernels<TabularModel<double>> kernels_of(std::string_view, Representation);
template RuleKernels<TabularModel<float>> kernels_of(std::string_view, Representation);
template RuleKernels<FeatureModel> kernels_of(std::string_view, Representation);
template RuleKernels<LinearModel> kernels_of(std::string_view, Representation);

}  // namespace lyapsim::cuda

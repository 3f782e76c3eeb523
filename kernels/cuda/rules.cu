// Compiles the generic kernel for every built-in rule, and for the fast paths that have a state of their own.
#include <stdexcept>

#include "kernels/cuda/device/advance.cuh"
#include "kernels/cuda/fast_paths/lstd.cuh"
#include "kernels/cuda/fast_paths/snr.cuh"
#include "kernels/cuda/rules.hpp"
#include "kernels/fast_paths/drifting_nesa.hpp"
#include "kernels/rules/registry.hpp"

namespace lyapsim::cuda {
namespace {

template <template <class> class Update, class Model, TeamKind kKind>
void add_team(GenericKernels<Model>& kernels) {
  auto& of_team = kernels.by_layout[static_cast<int>(kKind)];
  of_team[static_cast<int>(Placement::shared)] = advance<Update, Model, kKind, Placement::shared>;
  if constexpr (kKind != TeamKind::warp)
    of_team[static_cast<int>(Placement::global)] = advance<Update, Model, kKind, Placement::global>;
}

template <template <class> class Update, class Model, Cost kCost>
GenericKernels<Model> kernels_for() {
  using Solo = Update<SoloSpace<Model>>;
  constexpr bool kTabular = SoloSpace<Model>::kTabular;
  GenericKernels<Model> kernels{
      kCost, count_slots<Update, Model>, [](const Model& /*model*/) { return std::int64_t{0}; }, {}};
  if constexpr (requires { Solo::scratch_bytes; }) kernels.scratch_bytes = Solo::scratch_bytes;
  if constexpr (kCost != Cost::matrix) add_team<Update, Model, TeamKind::thread>(kernels);
  if constexpr (kCost != Cost::constant && kTabular) add_team<Update, Model, TeamKind::warp>(kernels);
  if constexpr (kCost != Cost::constant || !kTabular) add_team<Update, Model, TeamKind::block>(kernels);
  return kernels;
}

template <class Model, class First, class... Rest>
GenericKernels<Model> kernels_among(std::string_view rule, RuleList<First, Rest...> /*rules*/) {
  if constexpr (RunsOn<First, Model>) {
    if (rule == First::kName) return kernels_for<First::template Update, Model, First::kCost>();
  }
  if constexpr (sizeof...(Rest) > 0) {
    GenericKernels<Model> later = kernels_among<Model>(rule, RuleList<Rest...>{});
    ++later.rule;
    return later;
  } else {
    throw std::runtime_error("The CUDA module lacks one of the program's rules. Install both from one build.");
  }
}

}  // namespace

template <class Model>
GenericKernels<Model> generic_kernels(std::string_view rule, [[maybe_unused]] Representation representation) {
  if constexpr (std::is_same_v<Model, TabularModel<double>>) {
    if (representation == Representation::frozen) return kernels_for<ParallelSnr, Model, Cost::matrix>();
    if (representation == Representation::tracking) return kernels_for<ParallelTrackingSnr, Model, Cost::matrix>();
    if (representation == Representation::drifting) return kernels_for<DriftingNesa, Model, Cost::constant>();
  }
  if constexpr (std::is_same_v<Model, FeatureModel>) {
    if (representation == Representation::counting) return kernels_for<ParallelLstd, Model, Cost::matrix>();
  }
  return kernels_among<Model>(rule, BuiltInRules{});
}

template GenericKernels<TabularModel<double>> generic_kernels(std::string_view, Representation);
template GenericKernels<TabularModel<float>> generic_kernels(std::string_view, Representation);
template GenericKernels<FeatureModel> generic_kernels(std::string_view, Representation);
template GenericKernels<LinearModel> generic_kernels(std::string_view, Representation);

}  // namespace lyapsim::cuda

// Compiled once for each instruction set, with LYAPSIM_GENERIC_KERNELS naming the table that it defines. Every entry
// point is flattened: a function left out of line could be shared with a processor that lacks the instructions.
#include "kernels/cpu/generic/kernels.hpp"

#include "kernels/cpu/generic/on_lanes.hpp"
#include "kernels/rules/registry.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {
namespace {

template <class Rule, class Tables>
constexpr RuleKernel<Tables> kernel_of() {
  using Model = typename Tables::Model;
  if constexpr (!RunsOn<Rule, Model>) {
    return {};
  } else if constexpr (std::is_same_v<typename Model::Number, float> ||
                       (SoloSpace<Model>::kTabular && !Rule::kInLanes)) {
    return OneByOne<Rule::template Update, Tables>::kKernel;
  } else {
    return OnLanes<Rule::template Update, Tables>::kKernel;
  }
}

template <class Tables, class... Rules>
constexpr NamedKernel<Tables> kNamed[]{{Rules::kName, kernel_of<Rules, Tables>()}...};

template <class Tables, class... Rules>
constexpr RuleKernels<Tables> kernels_of(RuleList<Rules...> /*rules*/) {
  return kNamed<Tables, Rules...>;
}

template <class... Tables>
constexpr GenericKernels kernels_on(const std::variant<Tables...>* /*tables*/) {
  return {kernels_of<Tables>(BuiltInRules{})...};
}

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

constinit const lyapsim::cpu::GenericKernels lyapsim::cpu::LYAPSIM_GENERIC_KERNELS =
    HWY_NAMESPACE::kernels_on(static_cast<const ModelTables*>(nullptr));

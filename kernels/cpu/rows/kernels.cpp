// The fast paths of tabular Q-learning, compiled once for each instruction set.
//
// Here a replication's state is a row of its own, and vectors run along θ or over a state's actions, so a step costs
// what it touches. Observed steps run the rule itself. The stretches between them run a sprint, which does the rule's
// arithmetic in the rule's order, and so gives the same bits.
#include "kernels/cpu/one_by_one.hpp"
#include "kernels/rules/nesa_drifting.hpp"
#include "kernels/rules/snr_frozen.hpp"

// Sprints need vectors of four numbers.
#if HWY_MAX_BYTES >= 32 && HWY_TARGET <= HWY_AVX2
#include "kernels/cpu/rows/frozen_sprint.hpp"
#include "kernels/cpu/rows/polsa_sprint.hpp"
#define LYAPSIM_SPRINT(...) __VA_ARGS__
#else
#define LYAPSIM_SPRINT(...) nullptr
#endif

namespace lyapsim::cpu::HWY_NAMESPACE {
namespace {

using Tables = TabularTables<double>;

template <template <class> class Update>
constexpr RuleKernel<Tables> with_sprint(Form form, decltype(RuleKernel<Tables>::sprint) sprint,
                                         decltype(RuleKernel<Tables>::scratch) scratch = nullptr) {
  RuleKernel<Tables> kernel = OneByOne<Update, Tables>::kernel(form);
  kernel.sprint = sprint;
  kernel.scratch = scratch;
  return kernel;
}

constexpr RowKernels kRowKernels{
    with_sprint<Sa::Update>(Form::plain, LYAPSIM_SPRINT(sprint_sa)),
    with_sprint<Watkins::Update>(Form::plain, LYAPSIM_SPRINT(sprint_watkins)),
    with_sprint<DriftingNesa>(Form::drifting, LYAPSIM_SPRINT(sprint_nesa)),
    with_sprint<Polsa::Update>(Form::plain, LYAPSIM_SPRINT(sprint_polsa<false>, polsa_scratch)),
    with_sprint<PolsaD::Update>(Form::plain, LYAPSIM_SPRINT(sprint_polsa<true>, polsa_scratch)),
    with_sprint<Snr::Update>(Form::plain, LYAPSIM_SPRINT(sprint_newton<false>, newton_scratch)),
    with_sprint<FrozenSnr>(Form::frozen, LYAPSIM_SPRINT(sprint_frozen, newton_scratch)),
    with_sprint<Zap::Update>(Form::plain, LYAPSIM_SPRINT(sprint_newton<true>, newton_scratch))};

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

constinit const lyapsim::cpu::RowKernels lyapsim::cpu::LYAPSIM_ROW_KERNELS = HWY_NAMESPACE::kRowKernels;

// The fast paths of tabular Q-learning, compiled once for each instruction set.
//
// Here a replication's state is a row of its own, so a step costs what it touches. Observed steps run the rule itself.
// The stretches between them run a sprint, which does the rule's arithmetic in the rule's order, less operations on
// zeros, and so gives the same bits. SparsePolsa alone keeps its lanes, and takes the observed steps too.
#include "kernels/cpu/one_by_one.hpp"
#include "kernels/rules/nesa_drifting.hpp"
#include "kernels/rules/snr_frozen.hpp"

// Sprints need vectors of four numbers.
#if HWY_MAX_BYTES >= 32 && HWY_TARGET <= HWY_AVX2
#include "kernels/cpu/sprints/couples.hpp"
#include "kernels/cpu/sprints/dense_polsa.hpp"
#include "kernels/cpu/sprints/frozen.hpp"
#include "kernels/cpu/sprints/sparse_polsa.hpp"
#define LYAPSIM_SPRINT(Type) sprint_of<Type>()
#define LYAPSIM_ADVANCE(Type) \
  { .advance = Type::advance, .sprint = sprint_of<Type>() }
#else
#define LYAPSIM_ADVANCE(Type) \
  {}
#define LYAPSIM_SPRINT(Type) Sprint<Tables>()
#endif

namespace lyapsim::cpu::HWY_NAMESPACE {
namespace {

using Tables = TabularTables<double>;

template <class Type>
constexpr Sprint<Tables> sprint_of() {
  if constexpr (requires(Job<Tables> job, Slot * scratch) { Type::enter(job, scratch); }) {
    return {Type::scratch, Type::run, Type::enter, Type::leave};
  } else {
    return {Type::scratch, Type::run};
  }
}

template <template <class> class Update>
constexpr RuleKernel<Tables> with_sprint(Form form, Sprint<Tables> sprint) {
  RuleKernel<Tables> kernel = OneByOne<Update, Tables>::kernel(form);
  kernel.sprint = sprint;
  return kernel;
}

constexpr RowKernels kRowKernels{
    with_sprint<Sa::Update>(Form::plain, LYAPSIM_SPRINT(CoupleSprint<SaCouples>)),
    with_sprint<Watkins::Update>(Form::plain, LYAPSIM_SPRINT(CoupleSprint<WatkinsCouples<true>>)),
    with_sprint<Watkins::Update>(Form::plain, LYAPSIM_SPRINT(CoupleSprint<WatkinsCouples<false>>)),
    with_sprint<DriftingNesa>(Form::drifting, LYAPSIM_SPRINT(CoupleSprint<NesaCouples>)),
    with_sprint<Polsa::Update>(Form::plain, LYAPSIM_SPRINT(DensePolsaSprint<false>)),
    with_sprint<PolsaD::Update>(Form::plain, LYAPSIM_SPRINT(DensePolsaSprint<true>)),
    with_sprint<Snr::Update>(Form::plain, LYAPSIM_SPRINT(NewtonSprint<false>)),
    with_sprint<FrozenSnr>(Form::frozen, LYAPSIM_SPRINT(FrozenSprint)),
    with_sprint<Zap::Update>(Form::plain, LYAPSIM_SPRINT(NewtonSprint<true>)),
    LYAPSIM_ADVANCE(SparsePolsa<false>),
    LYAPSIM_ADVANCE(SparsePolsa<true>)};

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

constinit const lyapsim::cpu::RowKernels lyapsim::cpu::LYAPSIM_ROW_KERNELS = HWY_NAMESPACE::kRowKernels;

// The fast paths of tabular Q-learning, compiled once for each instruction set.
//
// Mostly a replication's state is a row of its own, so a step costs what it touches. Observed steps run the rule
// itself. The steps between them run a fast loop, which does the rule's arithmetic in the rule's order, less operations
// on zeros, and so gives the same bits. SparsePolsa alone keeps its lanes, and takes the observed steps too.
#include "kernels/cpu/fast_paths/kernels.hpp"

#include "kernels/cpu/generic/one_by_one.hpp"
#include "kernels/fast_paths/drifting_nesa.hpp"
#include "kernels/fast_paths/frozen_snr.hpp"
#include "kernels/rules/polsa.hpp"
#include "kernels/rules/polsa_d.hpp"

// Fast loops need vectors of four numbers.
#if HWY_MAX_BYTES >= 32 && HWY_TARGET <= HWY_AVX2
#include "kernels/cpu/fast_paths/dense_polsa.hpp"
#include "kernels/cpu/fast_paths/frozen.hpp"
#include "kernels/cpu/fast_paths/pairwise.hpp"
#include "kernels/cpu/fast_paths/sparse_polsa.hpp"
#define LYAPSIM_HAS_FAST_LOOPS
#endif

namespace lyapsim::cpu::HWY_NAMESPACE {
namespace {

using Tables = TabularTables<double>;

template <template <class> class Update>
constexpr TabularKernel in_rows(Representation representation = Representation::plain) {
  return OneByOne<Update, Tables>::kernel(representation);
}

#ifdef LYAPSIM_HAS_FAST_LOOPS
template <class Loop>
void take(TabularKernel& kernel) {
  kernel.loop = {Loop::scratch, Loop::run};
  if constexpr (requires(TabularJob job, Lanes * scratch) { Loop::enter(job, scratch); }) {
    kernel.loop.enter = Loop::enter;
    kernel.loop.leave = Loop::leave;
  }
  if constexpr (requires { &Loop::advance; }) kernel.advance = Loop::advance;
}

void take_loop(FastLoopKind kind, TabularKernel& kernel) {
  switch (kind) {
    using enum FastLoopKind;
    case none:
      return;
    case pairwise_sa:
      return take<PairwiseLoop<PairwiseSa>>(kernel);
    case pairwise_harmonic_watkins:
      return take<PairwiseLoop<PairwiseWatkins<true>>>(kernel);
    case pairwise_watkins:
      return take<PairwiseLoop<PairwiseWatkins<false>>>(kernel);
    case pairwise_nesa:
      return take<PairwiseLoop<PairwiseNesa>>(kernel);
    case frozen_snr:
      return take<FrozenLoop>(kernel);
    case live_snr:
      return take<NewtonLoop<false>>(kernel);
    case live_zap:
      return take<NewtonLoop<true>>(kernel);
    case dense_polsa:
      return take<DensePolsaLoop<false>>(kernel);
    case dense_polsa_d:
      return take<DensePolsaLoop<true>>(kernel);
    case sparse_polsa:
      return take<SparsePolsa<false>>(kernel);
    case sparse_polsa_d:
      return take<SparsePolsa<true>>(kernel);
  }
}
#else
void take_loop(FastLoopKind /*kind*/, TabularKernel& /*kernel*/) {}
#endif

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

void lyapsim::cpu::LYAPSIM_FAST_PATHS(const FastPath& path, TabularKernel& kernel) {
  using HWY_NAMESPACE::in_rows;
  if (path.representation == Representation::frozen) kernel = in_rows<FrozenSnr>(path.representation);
  if (path.representation == Representation::drifting) kernel = in_rows<DriftingNesa>(path.representation);
  if (path.loop == FastLoopKind::dense_polsa) kernel = in_rows<Polsa::Update>();
  if (path.loop == FastLoopKind::dense_polsa_d) kernel = in_rows<PolsaD::Update>();
  HWY_NAMESPACE::take_loop(path.loop, kernel);
}

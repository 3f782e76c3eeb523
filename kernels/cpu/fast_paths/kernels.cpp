// The fast paths, compiled once for each instruction set.
//
// Mostly a replication's state is a row of its own, so a step costs what it touches. Observed steps run the rule
// itself. The steps between them run a fast loop, which does the rule's arithmetic in the rule's order, less operations
// on zeros, and so gives the same bits. SparsePolsa and ManyFeaturesLoop round in their own way, and take the observed
// steps too.
#include "kernels/cpu/fast_paths/kernels.hpp"

#include "kernels/cpu/generic/on_lanes.hpp"
#include "kernels/fast_paths/counting_lstd.hpp"
#include "kernels/fast_paths/drifting_nesa.hpp"
#include "kernels/fast_paths/frozen_snr.hpp"
#include "kernels/fast_paths/tracking_snr.hpp"
#include "kernels/rules/polsa.hpp"
#include "kernels/rules/polsa_d.hpp"

// Fast loops need vectors of four numbers.
#if HWY_MAX_BYTES >= 32 && HWY_TARGET <= HWY_AVX2
#include "kernels/cpu/fast_paths/dense_polsa.hpp"
#include "kernels/cpu/fast_paths/few_features.hpp"
#include "kernels/cpu/fast_paths/frozen.hpp"
#include "kernels/cpu/fast_paths/many_features.hpp"
#include "kernels/cpu/fast_paths/pairwise.hpp"
#include "kernels/cpu/fast_paths/sparse_polsa.hpp"
#define LYAPSIM_HAS_FAST_LOOPS
#endif

namespace lyapsim::cpu::HWY_NAMESPACE {
namespace {

using Tables = TabularTables<double>;

#ifdef LYAPSIM_HAS_FAST_LOOPS
template <class Loop, class OwnTables>
void take(RuleKernel<OwnTables>& kernel) {
  kernel.loop = {Loop::scratch, Loop::run};
  if constexpr (requires(Job<OwnTables> job, Lanes * scratch) { Loop::enter(job, scratch); }) {
    kernel.loop.enter = Loop::enter;
    kernel.loop.leave = Loop::leave;
  }
  if constexpr (requires { &Loop::advance; }) kernel.advance = Loop::advance;
}

void take_loop(FastLoopKind kind, TabularKernel& kernel) {
  switch (kind) {
    using enum FastLoopKind;
    case none:
    case feature_sa:
    case feature_averaged:
      return;
    case pairwise_sa:
      return take<PairwiseLoop<PairwiseSa>>(kernel);
    case pairwise_harmonic_watkins:
      return take<PairwiseLoop<PairwiseWatkins<true>>>(kernel);
    case pairwise_watkins:
      return take<PairwiseLoop<PairwiseWatkins<false>>>(kernel);
    case pairwise_nesa:
      return take<PairwiseLoop<PairwiseNesa>>(kernel);
    case pairwise_noise_sum:
      return take<PairwiseLoop<PairwiseNoiseSum>>(kernel);
    case tracking_snr:
      return take<FrozenLoop<TrackingForm>>(kernel);
    case frozen_snr:
      return take<FrozenLoop<FrozenForm>>(kernel);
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

template <bool kAveraged, Target kTarget>
void take_if_for(const FeatureModel& model, RuleKernel<FeatureTables>& kernel) {
  if (model.target != kTarget) return;
  model.dimension <= kFewFeatures ? take<FewFeaturesLoop<kAveraged, kTarget>>(kernel)
                                  : take<ManyFeaturesLoop<kAveraged, kTarget>>(kernel);
}

template <bool kAveraged>
void take_feature_loop(const FeatureModel& model, RuleKernel<FeatureTables>& kernel) {
  take_if_for<kAveraged, Target::bootstrapped>(model, kernel);
  take_if_for<kAveraged, Target::linear>(model, kernel);
  take_if_for<kAveraged, Target::logistic>(model, kernel);
}
#else
using RowTeam = OwnTeam<double>;
void take_loop(FastLoopKind /*kind*/, TabularKernel& /*kernel*/) {}
template <bool kAveraged>
void take_feature_loop(const FeatureModel& /*model*/, RuleKernel<FeatureTables>& /*kernel*/) {}
#endif

void take_tabular(const FastPath& path, TabularKernel& kernel) {
  if (path.representation == Representation::frozen) kernel = OneByOne<FrozenSnr, Tables>::kKernel;
  if (path.representation == Representation::tracking) kernel = OneByOne<TrackingSnr, Tables, RowTeam>::kKernel;
  if (path.representation == Representation::drifting) kernel = OneByOne<DriftingNesa, Tables>::kKernel;
  if (path.loop == FastLoopKind::dense_polsa) kernel = OneByOne<Polsa::Update, Tables>::kKernel;
  if (path.loop == FastLoopKind::dense_polsa_d) kernel = OneByOne<PolsaD::Update, Tables>::kKernel;
  take_loop(path.loop, kernel);
}

void take_with_features(const FastPath& path, const FeatureModel& model, RuleKernel<FeatureTables>& kernel) {
  if (path.representation == Representation::counting) kernel = OnLanes<CountingLstd, FeatureTables>::kKernel;
  if (path.loop == FastLoopKind::feature_sa) take_feature_loop<false>(model, kernel);
  if (path.loop == FastLoopKind::feature_averaged) take_feature_loop<true>(model, kernel);
}

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

constinit const lyapsim::cpu::FastPaths lyapsim::cpu::LYAPSIM_FAST_PATHS{HWY_NAMESPACE::take_tabular,
                                                                         HWY_NAMESPACE::take_with_features};

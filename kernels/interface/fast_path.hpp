#pragma once

#include <cstdint>

// What may replace a rule's generic kernel. docs/architecture.md says how each works.
namespace lyapsim {

// How an algorithm's slots are to be read. Checkpoint files store these numbers, so none may change.
enum class Representation : std::uint8_t {
  plain = 0,     // as the rule's Update lays them out
  frozen = 1,    // FrozenSnr
  drifting = 2,  // DriftingNesa
  tracking = 3,  // TrackingSnr
  counting = 4,  // CountingLstd
};

// The loops for steps that are not observed. They compare the actions of a state four at a time. A GPU has one kernel
// for both kinds of Watkins' rule, and one for both of PolSA.
enum class FastLoopKind : std::uint8_t {
  none,
  pairwise_sa,
  pairwise_harmonic_watkins,
  pairwise_watkins,
  pairwise_nesa,
  pairwise_noise_sum,
  frozen_snr,
  tracking_snr,
  live_snr,
  live_zap,
  dense_polsa,
  dense_polsa_d,
  sparse_polsa,
  sparse_polsa_d,
  feature_sa,
  feature_averaged,
};
inline constexpr int kMostFastActions = 16;

struct FastPath {
  Representation representation = Representation::plain;  // on every back end
  FastLoopKind loop = FastLoopKind::none;
};

}  // namespace lyapsim

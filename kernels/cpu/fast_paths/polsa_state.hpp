#pragma once

#include "kernels/cpu/fast_paths/row.hpp"
#include "kernels/rules/polsa.hpp"
#include "kernels/rules/polsa_d.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// Where Polsa::Update, or PolsaD::Update if it is scaled, keeps each of its vectors among these slots.
template <bool kScaled, class Team>
struct PolsaState {
  using Rule = std::conditional_t<kScaled, PolsaD, Polsa>;

  PolsaState(const TabularJob& job, typename Team::Array slots) : zeta(job.setup.zeta) {
    Arena<Team> arena(slots);
    const typename Rule::template Update<TabularSpace<Team>> update(job.model, job.setup, arena);
    theta = update.theta.slots();
    delta = update.delta.slots();
    counts = update.sum.counts().slots();
    visits = update.sum.visits().slots();
    if constexpr (kScaled) per_visit = update.sum.scaling().entries.slots();
  }

  double zeta;
  typename Team::Array theta, delta, counts, visits, per_visit{};
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE

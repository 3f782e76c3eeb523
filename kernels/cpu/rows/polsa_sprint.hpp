#pragma once

#include <algorithm>

#include "kernels/cpu/rows/scalar_sprints.hpp"

// PolSA and PolSA-D with their sparse product on panels, eight rows to a vector.
namespace lyapsim::cpu::HWY_NAMESPACE {

template <bool kScaled, int kReplications>
class PolsaSprint {
  static constexpr int kVectors = PanelModel::kTile / kReplications;  // of a panel

 public:
  PolsaSprint(const TabularJob& job, Slot* scratch)
      : job_(job),
        panels_(job.rows.counts),
        length_(panels_.panels * kVectors),
        vectors_(scratch),
        tiles_(scratch + kReplications * kParts * length_) {}

  template <int kFours>
  void run(int first_lane, const Stretch<double>& stretch) const {
    std::fill_n(vectors_, kReplications * kParts * length_ + PanelModel::kTile * panels_.tiles(), Slot{});
    exchange(first_lane, [](double& kept, double& working) { working = kept; });
    const double zeta = job_.setup.zeta;
    const RowOutcome* const outcomes = job_.rows.outcomes;
    for (int k = 0; k < stretch.count; ++k) {
      const Step<double> step = stretch.steps[k];
      double* pushes[kReplications];
      unrolled<kReplications>([&](int r) {
        const RowOutcome& o = outcomes[stretch.path[k].lane[first_lane + r]];
        const Best best = best_in<kFours>(o, numbers(r, kTheta));
        const double f = std::fma(o.discount, best.value, o.reward) - numbers(r, kTheta)[o.pair];
        (tiles_->lane + 8 * r)[panels_.places[o.entry + best.action]] += o.discount;
        const double visits = numbers(r, kVisits)[o.pair] += 1;
        pushes[r] = numbers(r, kPush) + o.pair;
        *pushes[r] = kScaled ? zeta * step.alpha * step.n * ((numbers(r, kScale)[o.pair] = 1 / visits) * f)
                             : zeta * step.alpha * f;
      });
      (k % 2 == 0 ? move(kDelta, kOtherDelta, kScaled ? zeta : zeta * step.weight)
                  : move(kOtherDelta, kDelta, kScaled ? zeta : zeta * step.weight));
      unrolled<kReplications>([&](int r) { *pushes[r] = 0; });
    }
    for (int r = 0; stretch.count % 2 == 1 && r < kReplications; ++r)
      std::copy_n(part(r, kOtherDelta), length_, part(r, kDelta));
    exchange(first_lane, [](double& kept, double& working) { kept = working; });
  }

 private:
  enum Part : std::uint8_t { kTheta, kDelta, kOtherDelta, kVisits, kScale, kPush, kParts };

  [[nodiscard]] Slot* part(int r, Part which) const { return vectors_ + (which * kReplications + r) * length_; }
  [[nodiscard]] double* numbers(int r, Part which) const { return part(r, which)->lane; }

  // Between the slots of Polsa::Update or PolsaD::Update and the scratch.
  template <class Copy>
  void exchange(int first_lane, Copy copy) const {
    const int d = job_.model.dimension;
    for (int r = 0; r < kReplications; ++r) {
      double* const theta = job_.state->lane + (first_lane + r) * job_.slots;
      double* const delta = theta + d + job_.model.max_actions - 1;
      double* const visits = delta + d + job_.model.entries;
      for (int i = 0; i < d; ++i) {
        copy(theta[i], numbers(r, kTheta)[i]);
        copy(delta[i], numbers(r, kDelta)[i]);
        copy(visits[i], numbers(r, kVisits)[i]);
        if (kScaled) copy(visits[2 * d + i], numbers(r, kScale)[i]);
      }
      for (int e = 0; e < job_.model.entries; ++e) copy(delta[d + e], (tiles_->lane + 8 * r)[panels_.places[e]]);
    }
  }

  // to = from + weight·scale·(S from) + push, and θ += to.
  HWY_INLINE void move(Part from, Part to, LaneReal weight) const {
    const Slot* tile = tiles_;
    const std::int32_t* column = panels_.columns;
    for (int p = 0; p < panels_.panels; ++p) {
      const auto at = [&](int t, Part which) {
        return LaneTeam::load(part(t / kVectors, which), p * kVectors + t % kVectors);
      };
      LaneReal sums[PanelModel::kTile];
      unrolled<PanelModel::kTile>([&](int t) { sums[t] = LaneTeam::subtract_product(0, at(t, kVisits), at(t, from)); });
      for (const std::int32_t* end = panels_.columns + panels_.end_of_panel[p]; column != end;
           ++column, tile += PanelModel::kTile) {
        const std::int64_t j = *column;
        unrolled<PanelModel::kTile>(
            [&](int t) { sums[t] = LaneTeam::fma(LaneTeam::load(tile, t), numbers(t / kVectors, from)[j], sums[t]); });
      }
      unrolled<PanelModel::kTile>([&](int t) {
        LaneReal delta = at(t, from) + weight * (kScaled ? at(t, kScale) * sums[t] : sums[t]) + at(t, kPush);
        LaneTeam::store(part(t / kVectors, to), p * kVectors + t % kVectors, delta);
        LaneTeam::store(part(t / kVectors, kTheta), p * kVectors + t % kVectors, at(t, kTheta) + delta);
      });
    }
  }

  const TabularJob& job_;
  PanelModel panels_;
  std::int64_t length_;  // of a vector, in slots
  Slot* vectors_;
  Slot* tiles_;
};

inline std::int64_t polsa_scratch(const TabularJob& job) {
  return PanelModel::kTile * (6 * std::int64_t{job.rows.counts.panels} + job.rows.counts.tiles());
}

template <bool kScaled>
LYAPSIM_FLATTEN void sprint_polsa(const TabularJob& job, const Stretch<double>& stretch) {
  with_fours(job.model.max_actions, [&](auto fours) {
    for (int lane = 0; lane < kLanes; lane += job.rows.counts.replications) {
      if (job.rows.counts.replications == 1) {
        PolsaSprint<kScaled, 1>(job, stretch.scratch).template run<fours>(lane, stretch);
      } else {
        PolsaSprint<kScaled, PanelModel::kTile>(job, stretch.scratch).template run<fours>(lane, stretch);
      }
    }
  });
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE

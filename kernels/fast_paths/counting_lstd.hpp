#pragma once

#include "kernels/core/teams/elimination.hpp"
#include "kernels/rules/snr.hpp"

namespace lyapsim {

// SNR with α_n = 1/n on least squares, or on TD(0) along a trajectory, in O(1) a step.
//
// The iterate solves S θ = −(εθ_0 + Σ reward·φ), where S = n·Â_n, so counts of the outcomes determine it. Only the
// guard needs the inverse at every step. But later samples add at most ½·max|φ|² to the symmetric part of S, since
// their terms telescope. Once that part is under −3·max|φ|², no sample can be left out any more, and steps only count.
template <class Space>
class CountingLstd {
  using Team = typename Space::Team;
  using Real = typename Team::Real;

  Snr::Update<Space> plain_;

 public:
  VectorOf<Space> theta;  // θ_n, after an observed step

  LYAPSIM_PORTABLE CountingLstd(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
      : plain_(model, setup, arena),
        theta(plain_.theta.first(model.dimension)),
        model_(model),
        counting_(arena.take(1)),
        first_theta_(arena.take(model.dimension)),
        row_(arena.take(model.dimension)),
        column_(arena.take(model.dimension)),
        vector_(arena.take(model.dimension)),
        matrix_(arena.take(std::int64_t{model.dimension} * model.dimension)),
        counts_(arena.take(model.outcome_count)) {}

  LYAPSIM_PORTABLE void start() const {
    plain_.start();
    first_theta_.assign(theta);
  }

  LYAPSIM_PORTABLE Real guarded() const { return plain_.guarded(); }

  // A replication that only counts takes the plain step too while others of its team need it, to no effect.
  LYAPSIM_PORTABLE void step(const SampleOf<Space>& sample, const StepOf<Space>& step, bool observed,
                             const VectorOf<Space>& increment) const {
    const bool all_count = Team::all(counting_[0] > Real(0));
    if (all_count && !observed) {
      counts_.add_at(sample.outcome, 1);
      return;
    }
    if (observed && !Team::all(Real(1) > counting_[0])) solve();
    Real left_out = guarded();
    const auto moved = plain_.step(sample, step);
    if (observed) increment.assign(moved);
    counts_.add_at(sample.outcome, Real(1) + left_out - guarded());
    const auto n = static_cast<std::int64_t>(step.n);
    if (all_count || (n & (n - 1)) != 0 || n < 16 * model_.dimension || n < model_.outcome_count) return;
    sum_samples(true);
    Real definite = invert();
    counting_.set(0, Team::select(counting_[0] > Real(0), Real(1), definite));
  }

 private:
  [[nodiscard]] LYAPSIM_PORTABLE double feature(int first, int k) const { return model_.features[first + k]; }

  // −S, column by column, and εθ_0 + Σ reward·φ. For the test, the symmetric part of −S, less its threshold.
  LYAPSIM_PORTABLE void sum_samples(bool for_test) const {
    const int d = model_.dimension;
    matrix_.fill(0);
    Team::each(d, [&](int k) { matrix_.store(k * d + k, plain_.prior - (for_test ? 3 * model_.largest_square : 0)); });
    vector_.assign(plain_.prior * first_theta_);
    LYAPSIM_ROLLED
    for (int first = 0, end = 0; first < model_.outcome_count; first = end) {
      const int own = model_.outcomes[first].own;
      while (end < model_.outcome_count && model_.outcomes[end].own == own) ++end;
      Team::each(d, [&](int k) {
        Real slope = 0;
        Real reward = 0;
        LYAPSIM_ROLLED
        for (int e = first; e < end; ++e) {
          const FeatureOutcome& o = model_.outcomes[e];
          slope = Team::fma(counts_[e], feature(own, k) - o.discount * feature(o.next, k), slope);
          reward = Team::fma(counts_[e], o.reward, reward);
        }
        row_.store(k, for_test ? 0.5 * slope : slope);
        vector_.store(k, Team::fma(reward, feature(own, k), vector_[k]));
      });
      Team::each_entry(d, [&](int j) {
        return [&, j, line = matrix_.from(j * d), slope = row_[j]](int i) {
          Real entry = Team::fma(slope, feature(own, i), line[i]);
          line.store(i, for_test ? Team::fma(row_[i], feature(own, j), entry) : entry);
        };
      });
    }
  }

  // It needs no pivoting here. Returns 1 if all pivots were positive, and else 0.
  LYAPSIM_PORTABLE Real invert() const {
    const int d = model_.dimension;
    return invert_in_place(matrix_, column_, row_, [&] {
      Team::each_entry(d, [&](int i) {
        return
            [&, line = matrix_.from(i * d), c = -column_[i]](int j) { line.store(j, Team::fma(c, row_[j], line[j])); };
      });
    });
  }

  // Brings the plain rule's state up to the counts.
  LYAPSIM_PORTABLE void solve() const {
    const int d = model_.dimension;
    const auto counts = counting_[0] > Real(0);
    sum_samples(false);
    invert();
    multiply<1>(
        d, [&](int i, int /*r*/, int j) { return matrix_[j * d + i]; }, vector_, column_);
    Team::each(d, [&](int k) { theta.store(k, Team::select(counts, column_[k], theta[k])); });
    const VectorOf<Space>& inverse = plain_.sum.entries();
    Team::each(d * d, [&](int k) { inverse.store(k, Team::select(counts, -matrix_[k], inverse[k])); });
  }

 protected:
  ModelOf<Space> model_;
  VectorOf<Space> counting_;  // 1 once steps only count
  VectorOf<Space> first_theta_, row_, column_, vector_, matrix_, counts_;
};

}  // namespace lyapsim

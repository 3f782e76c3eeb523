#pragma once

#include "kernels/cuda/fast_paths/steps.cuh"
#include "kernels/rules/polsa.hpp"
#include "kernels/rules/polsa_d.hpp"

// Tabular PolSA and PolSA-D, in source that holds the model's pattern. A block takes 32 replications, a lane for each.
// One warp counts the samples. Each of the others has a few rows of the matrix in its registers, and code of its own.
namespace lyapsim::cuda {

template <int kWidest>
struct PatternRow {
  int pair, first_entry, width;
  int columns[kWidest];
  // A bit for each column whose action is optimal. Once the policy has settled, no other count changes.
  std::uint64_t usual;
};

// A block's shared memory.
template <int kDimension, int kEntries>
struct PatternMemory {
  using Lanes = double[kWarp];
  struct alignas(8) Places {
    int pair, entry;
  };

  Lanes theta[kDimension + kReadPastActions], delta[kDimension], visits[kDimension], counts[kEntries];
  // Of the latest sample. `scale` is 1 / its visits for PolSA-D, and ζ / n for PolSA.
  Places places[kWarp];
  Lanes count, sampled_visits, scale, push;
};

template <class Rule, int kDimension, int kEntries, int kMostActions, bool kZetaIsOne>
class PatternPolsa {
  static_assert(sizeof(PatternMemory<kDimension, kEntries>) == pattern_shared_bytes(kDimension, kEntries));
  static constexpr bool kScaled = std::is_same_v<Rule, PolsaD>;
  using Team = SoloTeam<double>;

 public:
  // Lanes past the end of the batch follow its last replication, and save nothing.
  __device__ __forceinline__ explicit PatternPolsa(const TabularLaunch& launch)
      : launch_(launch),
        exists_(static_cast<int>(blockIdx.x) * kWarp + lane_ < launch.count),
        own_(exists_ ? static_cast<int>(blockIdx.x) * kWarp + lane_ : launch.count - 1),
        home_(update_on<Rule::template Update, Team>(launch, launch.state + std::int64_t{own_} * launch.slots)) {}

  __device__ __forceinline__ void count_samples() const {
    meet_other_warps();
    each_step<1>(
        launch_, own_, launch_.packed_outcomes,
        [&](const PackedOutcome& t, const Step<double>& step, const PackedOutcome& /*next*/, int /*turn*/) {
          const double visits = shared_.visits[t.pair][lane_] += 1;
          const double size = after_loads(kScaled ? home_.zeta * step.alpha * step.n : home_.zeta * step.alpha);
          const double scale = after_loads(kScaled ? 1 / visits : home_.zeta * step.weight);
          meet_other_warps();
          const double own_theta = shared_.theta[t.pair][lane_];
          const Action best = greedy(t.next_actions < kMostActions ? t.next_actions : kMostActions, [&](int a) {
            return Action{shared_.theta[t.next_pair + a][lane_], t.entry + a};
          });
          double& count = shared_.counts[best.companion][lane_];
          const double before = count;
          const double f = after_loads(temporal_difference(t, best.value, own_theta));
          shared_.places[lane_] = {t.pair, best.companion};
          shared_.sampled_visits[lane_] = visits;
          shared_.scale[lane_] = scale;
          shared_.count[lane_] = count = before + t.discount;
          shared_.push[lane_] = size * (kScaled ? scale * f : f);
          meet_other_warps();
        });
  }

  template <int kRows, int kWidest>
  __device__ __forceinline__ void multiply(const PatternRow<kWidest> (&rows)[kRows]) const {
    const auto each_row = [&](auto body) {
      LYAPSIM_UNROLLED
      for (int r = 0; r < kRows; ++r) body(r);
    };
    // Column by column, so that the rows' sums do not wait for each other.
    const auto each_count = [&](auto body) {
      LYAPSIM_UNROLLED
      for (int c = 0; c < kWidest; ++c) {
        each_row([&](int r) {
          if (c < rows[r].width) body(r, c, rows[r].first_entry + c);
        });
      }
    };
    double counts[kRows][kWidest], terms[kRows][kWidest];
    double theta[kRows], delta[kRows], visits[kRows], scale[kRows], sums[kRows];
    each_count(
        [&](int r, int c, int entry) { shared_.counts[entry][lane_] = counts[r][c] = home_.sum.counts()[entry]; });
    each_row([&](int r) {
      const int pair = rows[r].pair;
      shared_.theta[pair][lane_] = theta[r] = home_.theta[pair];
      shared_.delta[pair][lane_] = delta[r] = home_.delta[pair];
      shared_.visits[pair][lane_] = visits[r] = home_.sum.visits()[pair];
      if constexpr (kScaled) scale[r] = home_.sum.scaling().entries[pair];
    });
    meet_other_warps();
    LYAPSIM_ROLLED
    for (int left = launch_.step_count; left > 0; --left) {
      meet_other_warps();
      each_count([&](int r, int c, int /*entry*/) { terms[r][c] = shared_.delta[rows[r].columns[c]][lane_]; });
      meet_other_warps();
      const auto sampled = shared_.places[lane_];
      const double count = shared_.count[lane_];
      const double sampled_visits = shared_.sampled_visits[lane_];
      const double sampled_scale = shared_.scale[lane_];
      const double push = shared_.push[lane_];
      begin_loads();
      bool is_own = false;
      bool is_usual = false;
      each_row([&](int r) {
        const bool visited = sampled.pair == rows[r].pair;
        is_own |= visited;
        visits[r] = visited ? sampled_visits : visits[r];
        scale[r] = visited || !kScaled ? sampled_scale : scale[r];
      });
      each_row([&](int r) { sums[r] = -visits[r] * delta[r]; });
      each_count([&](int r, int c, int entry) {
        if ((rows[r].usual >> c & 1U) == 0) return;
        is_usual |= sampled.entry == entry;
        counts[r][c] = sampled.entry == entry ? count : counts[r][c];
      });
      if (is_own && !is_usual)
        each_count([&](int r, int c, int entry) { counts[r][c] = shared_.counts[entry][lane_]; });
      each_count([&](int r, int c, int /*entry*/) { sums[r] = std::fma(counts[r][c], terms[r][c], sums[r]); });
      each_row([&](int r) { sums[r] = after_loads(scale[r] * sums[r]); });
      if (kScaled && !kZetaIsOne) each_row([&](int r) { sums[r] = after_loads(home_.zeta * sums[r]); });
      each_row([&](int r) { delta[r] = after_loads(delta[r] + sums[r]); });
      each_row([&](int r) { delta[r] = after_loads(delta[r] + (sampled.pair == rows[r].pair ? push : 0)); });
      each_row([&](int r) { theta[r] = after_loads(theta[r] + delta[r]); });
      each_row([&](int r) { shared_.delta[rows[r].pair][lane_] = delta[r]; });
      each_row([&](int r) { shared_.theta[rows[r].pair][lane_] = theta[r]; });
    }
    if (!exists_) return;
    each_count([&](int r, int c, int entry) { home_.sum.counts().store(entry, counts[r][c]); });
    each_row([&](int r) {
      const int pair = rows[r].pair;
      home_.theta.store(pair, theta[r]);
      home_.delta.store(pair, delta[r]);
      home_.sum.visits().store(pair, visits[r]);
      if constexpr (kScaled) home_.sum.scaling().entries.store(pair, scale[r]);
    });
  }

 private:
  const TabularLaunch& launch_;
  PatternMemory<kDimension, kEntries>& shared_ = *shared_memory<PatternMemory<kDimension, kEntries>>();
  int lane_ = static_cast<int>(threadIdx.x % kWarp);
  bool exists_;
  int own_;
  typename Rule::template Update<TabularSpace<Team>> home_;
};

}  // namespace lyapsim::cuda

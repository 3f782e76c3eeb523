#pragma once

#include "kernels/cpu/fast_paths/compiled_pass.hpp"
#include "kernels/cpu/fast_paths/live_counts.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// Takes the place of LiveCounts, up to and including a step that gives a lane its first count in some entry.
// The counts stay where TabularSum keeps them.
class CompiledCounts {
 public:
  CompiledCounts(const TabularJob& job, Lanes* kept, Lanes* scratch, CompiledPass::Function code)
      : job_(job), scratch_(scratch), counts_(kept), code_(code) {}

  [[nodiscard]] bool serve() const { return serve_; }

  // With an infinite Δθ, which zeros are left out would show. Results must not depend on when code was written.
  void beware_overflow() { serve_ = false; }

  void add(int lane, const LaneOutcome& o, std::int64_t action) {
    double& count = counts_[o.entry + action].lane[lane];
    if (count < o.discount) [[unlikely]]
      serve_ = false;
    count += o.discount;
  }

  // Calls use(a row's position, its entry of y) only where the code cannot take the pass.
  template <class Use>
  void pass(const PassArrays& at, double weight, Use use) const {
    if (!serve_) return pass_by_loops(job_, counts_, scratch_, at, use);
    Lanes weights;
    LaneTeam::store(&weights, 0, weight);
    code_(counts_, at.from, at.to, at.pairs, &weights);
  }

 private:
  template <class Use>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void pass_by_loops(const TabularJob& job, Lanes* kept, Lanes* scratch,
                                                              PassArrays at, Use use) {
    job.pass->doubt();
    const LiveCounts loops(job, kept, scratch);
    loops.enter();
    loops.pass(at, 0, use);
  }

  const TabularJob& job_;
  Lanes *scratch_, *counts_;
  CompiledPass::Function code_;
  bool serve_ = true;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE

#pragma once

#include "kernels/cpu/fast_paths/compiled_product.hpp"
#include "kernels/cpu/fast_paths/live_counts.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// Takes the place of LiveCounts, up to and including a step that gives a lane its first count in some entry.
// The counts stay where TabularSum keeps them.
class CompiledCounts {
 public:
  CompiledCounts(const TabularJob& job, Lanes* kept, Lanes* scratch, CompiledProduct::Function product)
      : job_(job), scratch_(scratch), counts_(kept), product_(product) {}

  [[nodiscard]] bool serve() const { return serve_; }

  // With an infinite x, which zeros are left out would show. Results must not depend on when code was written.
  void beware_overflow() { serve_ = false; }

  void add(int lane, const LaneOutcome& o, std::int64_t action) {
    double& count = counts_[o.entry + action].lane[lane];
    if (count < o.discount) [[unlikely]]
      serve_ = false;
    count += o.discount;
  }

  template <class Use>
  void multiply(Lanes* x, Lanes* y, Use use) const {
    serve_ ? product_(counts_, x, y) : multiply_by_loops(job_, counts_, scratch_, x, y);
    for (std::int64_t i = 0, end = position_of(job_.model.dimension); i != end; i += position_of(1))
      use(i, LaneTeam::load(after(y, i), 0));
  }

 private:
  [[gnu::noinline]] LYAPSIM_FLATTEN static void multiply_by_loops(const TabularJob& job, Lanes* kept, Lanes* scratch,
                                                                  Lanes* x, Lanes* y) {
    job.product->doubt();
    const LiveCounts loops(job, kept, scratch);
    loops.enter();
    loops.multiply(x, y, [&](std::int64_t i, const LaneReal& entry) { LaneTeam::store(after(y, i), 0, entry); });
  }

  const TabularJob& job_;
  Lanes *scratch_, *counts_;
  CompiledProduct::Function product_;
  bool serve_ = true;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE

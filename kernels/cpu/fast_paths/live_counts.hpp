#pragma once

#include "kernels/cpu/fast_paths/row.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// The slot that begins so many numbers on.
inline Lanes* after(Lanes* first, std::int64_t position) { return reinterpret_cast<Lanes*>(numbers(first) + position); }

// The first pair's slots, and among them those of the old and the new Δθ.
struct PassArrays {
  Lanes *pairs, *from, *to;
};

// A group's discounted counts, less each block's columns that are zero in every lane. Those are of pairs that
// were greedy only for a moment, if at all. Leaving out zeros changes no bit, so a lane does not depend on the others.
class LiveCounts {
 public:
  static std::int64_t scratch(const TabularJob& job) {
    return job.model.entries + slots_for(job.model.entries + job.model.dimension);
  }

  // `kept` is where the rule has them.
  LiveCounts(const TabularJob& job, Lanes* kept, Lanes* scratch)
      : model_(job.fast_tables->lanes),
        block_count_(job.model.block_count),
        pattern_(job.model.columns),
        kept_(kept),
        counts_(scratch),
        columns_(reinterpret_cast<std::int32_t*>(scratch + job.model.entries)),
        place_(columns_ + job.model.entries),
        live_(place_ + job.model.entries) {}

  void enter() const {
    for (int b = 0; b < block_count_; ++b) pack(b);
  }

  void leave() const {
    for (int b = 0; b < block_count_; ++b) unpack(b);
  }

  // They serve for any step, unlike CompiledCounts.
  static bool serve() { return true; }
  static void beware_overflow() {}

  void add(int lane, const LaneOutcome& o, std::int64_t action) const {
    const std::int64_t entry = o.entry + action;
    if (place_[entry] != kNotLive) [[likely]] {
      counts_[place_[entry]].lane[lane] += o.discount;
    } else if (o.discount != 0) {
      add_column(o, entry, lane);
    }
  }

  // Calls use(a row's position, its entry of y = CΔθ), which does the rest of the pass.
  template <class Use>
  void pass(const PassArrays& at, double /*weight*/, Use use) const {
    multiply_blocks<1>(0, at.from, use);
  }

 private:
  static constexpr std::int32_t kNotLive = -1;

  // Puts a block's live columns one after another, from its first entry on.
  void pack(int b) const {
    const RowBlock rows = model_.blocks[b];
    live_[b] = 0;
    for (int c = 0; c < rows.width; ++c) {
      const auto entry = [&](int r) { return rows.first_entry + r * rows.width + c; };
      bool live = false;
      for (int r = 0; r < rows.height; ++r) live |= !LaneTeam::all(LaneReal(0) >= LaneTeam::load(kept_, entry(r)));
      for (int r = 0; r < rows.height; ++r) {
        place_[entry(r)] = live ? rows.first_entry + live_[b] * rows.height + r : kNotLive;
        if (live) counts_[place_[entry(r)]] = kept_[entry(r)];
      }
      if (live) columns_[rows.first_entry + live_[b]++] = position_of(pattern_[rows.first_column + c]);
    }
  }

  void unpack(int b) const {
    const RowBlock rows = model_.blocks[b];
    for (int entry = rows.first_entry; entry < rows.first_entry + rows.height * rows.width; ++entry) {
      if (place_[entry] != kNotLive) kept_[entry] = counts_[place_[entry]];
    }
  }

  [[gnu::noinline]] LYAPSIM_FLATTEN void add_column(const LaneOutcome& o, std::int64_t entry, int lane) const {
    unpack(o.block);
    kept_[entry].lane[lane] = o.discount;
    pack(o.block);
  }

  template <int kHeight, class Use>
  void multiply_blocks(std::int64_t b, Lanes* x, Use use) const {
    const RowBlock* const blocks = model_.blocks;
    const Lanes* const all_counts = counts_;
    const std::int32_t* const columns = columns_;
    const std::int32_t* const live = live_;
    for (const std::int64_t end = model_.blocks_up_to[kHeight - 1]; b < end; ++b) {
      LaneReal y[kHeight];
      unrolled<kHeight>([&](int r) { y[r] = 0; });
      const Lanes* counts = all_counts + blocks[b].first_entry;
      const std::int32_t* column = columns + blocks[b].first_entry;
      for (const std::int32_t* const last = column + live[b]; column != last; ++column, counts += kHeight) {
        LaneReal entry = LaneTeam::load(after(x, *column), 0);
        unrolled<kHeight>([&](int r) { y[r] = LaneTeam::fma(LaneTeam::load(counts, r), entry, y[r]); });
      }
      const std::int64_t first = position_of(blocks[b].first_row);
      unrolled<kHeight>([&](int r) { use(first + position_of(r), y[r]); });
    }
    if constexpr (kHeight < RowBlock::kMaxHeight) multiply_blocks<kHeight + 1>(b, x, use);
  }

  LaneModel model_;
  int block_count_;
  const std::int32_t* pattern_;
  Lanes* kept_;  // those of TabularSum
  Lanes* counts_;
  std::int32_t* columns_;  // the positions of the live ones, from each block's first entry on
  std::int32_t* place_;    // of each entry among the counts
  std::int32_t* live_;     // how many columns each block has
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE

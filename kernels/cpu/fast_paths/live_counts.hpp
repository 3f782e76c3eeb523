#pragma once

#include <utility>

#include "kernels/cpu/fast_paths/compiled_pass.hpp"
#include "kernels/cpu/fast_paths/row.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// One number of each replication of a part, which is as many of a group as fill a vector.
struct alignas(sizeof(Pack)) PartSlot {
  double lane[kWidth];
};

// The slot at a position, as `position_of` gives it.
inline PartSlot* after(PartSlot* first, std::int64_t position) {
  return reinterpret_cast<PartSlot*>(reinterpret_cast<double*>(first) + position * (kWidth / kNarrowestVector));
}

// A part's discounted counts, less each block's columns that are zero in every lane. Those are of pairs that
// were greedy only for a moment, if at all. Leaving out zeros changes no bit, so a lane does not depend on the others.
class LiveCounts {
 public:
  // In slots of the part: the one for `kNotLive`, the counts, and the three arrays of indices.
  static std::int64_t scratch(const TabularJob& job) {
    return 1 + job.model.entries + whole_packs(job.model.entries + job.model.dimension) / kWidth;
  }

  // `kept` is where the rule has them. With `keeps_zeros`, every column counts as live, and so no entry moves.
  LiveCounts(const TabularJob& job, Lanes* kept, int part, PartSlot* scratch, bool keeps_zeros)
      : job_(job),
        keeps_zeros_(keeps_zeros),
        kept_(numbers(kept) + std::int64_t{part} * kWidth),
        counts_(scratch + 1),
        columns_(reinterpret_cast<std::int32_t*>(counts_ + job.model.entries)),
        place_(columns_ + job.model.entries),
        live_(place_ + job.model.entries) {}

  void enter() const {
    store(at(kNotLive), all(0));
    for (int b = 0; b < job_.model.block_count; ++b) pack(b);
  }

  void leave() const {
    for (int b = 0; b < job_.model.block_count; ++b) unpack(b);
  }

  [[nodiscard]] CompiledPass::Counts for_code(PassKind kind) const {
    return {job_.model, counts_->lane, place_, kWidth, kind};
  }
  [[nodiscard]] const double* packed() const { return counts_->lane; }

  // Returns whether this may be the lane's first count there. If so, `make_live` must follow before the next one.
  template <bool kKeepsZeros>
  [[nodiscard]] bool add(int lane, std::int64_t entry, double discount) const {
    double& count = at(kKeepsZeros ? entry * kWidth : place_[entry])[lane];
    const bool is_first = count < discount;
    count += discount;
    return is_first;
  }

  // Finds room for a count that `add` had none for. It works on a copy, so that the caller's stays in registers.
  [[gnu::noinline]] LYAPSIM_FLATTEN static void make_live(LiveCounts self, int lane, std::int64_t entry,
                                                          std::int64_t row_position) {
    const double count = std::exchange(self.at(kNotLive)[lane], 0);
    if (count == 0) return;
    const int block = self.job_.fast_tables->lanes.block_of[row_position / position_of(1)];
    self.unpack(block);
    self.kept(entry)[lane] = count;
    self.pack(block);
  }

  // Calls use(a row's position, its entry of y = Cx). `x` is the first pair's slot for it.
  template <int kHeight = 1, class Use>
  void multiply(PartSlot* x, Use use, std::int64_t b = 0) const {
    const LaneModel& model = job_.fast_tables->lanes;
    const RowBlock* const blocks = model.blocks;
    for (const std::int64_t end = model.blocks_up_to[kHeight - 1]; b < end; ++b) {
      Pack y[kHeight];
      unrolled<kHeight>([&](int r) { y[r] = all(0); });
      const PartSlot* counts = counts_ + blocks[b].first_entry;
      const std::int64_t width = blocks[b].width;
      const std::int32_t* column = columns_ + blocks[b].first_entry;
      for (const std::int32_t* const last = column + live_[b]; column != last; ++column, ++counts) {
        const Pack entry = load(after(x, *column)->lane);
        unrolled<kHeight>([&](int r) { y[r] = hn::MulAdd(load(counts[r * width].lane), entry, y[r]); });
      }
      const std::int64_t first = position_of(blocks[b].first_row);
      unrolled<kHeight>([&](int r) { use(first + position_of(r), y[r]); });
    }
    if constexpr (kHeight < RowBlock::kMaxHeight) multiply<kHeight + 1>(x, use, b);
  }

 private:
  // The slot before the counts, which is zero between steps.
  static constexpr std::int32_t kNotLive = -kWidth;

  static bool is_zero(const double* counts) { return hn::AllTrue(Tag(), all(0) >= load(counts)); }
  [[nodiscard]] double* at(std::int64_t place) const { return reinterpret_cast<double*>(counts_) + place; }
  [[nodiscard]] double* kept(std::int64_t entry) const { return kept_ + entry * kLanes; }

  // Moves a block's live columns to the start of its rows.
  void pack(int b) const {
    const RowBlock rows = job_.fast_tables->lanes.blocks[b];
    live_[b] = 0;
    for (int c = 0; c < rows.width; ++c) {
      const auto entry = [&](int r) { return rows.first_entry + r * rows.width + c; };
      bool live = keeps_zeros_;
      for (int r = 0; r < rows.height; ++r) live |= !is_zero(kept(entry(r)));
      for (int r = 0; r < rows.height; ++r) {
        place_[entry(r)] = live ? (entry(r) - c + live_[b]) * kWidth : kNotLive;
        if (live) store(at(place_[entry(r)]), load(kept(entry(r))));
      }
      if (live) columns_[rows.first_entry + live_[b]++] = position_of(job_.model.columns[rows.first_column + c]);
    }
  }

  void unpack(int b) const {
    const RowBlock rows = job_.fast_tables->lanes.blocks[b];
    for (int entry = rows.first_entry; entry < rows.first_entry + rows.height * rows.width; ++entry) {
      if (place_[entry] != kNotLive) store(kept(entry), load(at(place_[entry])));
    }
  }

  const TabularJob& job_;
  bool keeps_zeros_;
  double* kept_;  // those of TabularSum
  PartSlot* counts_;
  std::int32_t* columns_;  // the positions of the live ones, from each block's first entry on
  std::int32_t* place_;    // of each entry among the counts, in numbers
  std::int32_t* live_;     // how many columns each block has
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE

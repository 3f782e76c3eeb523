#pragma once

#include "kernels/cpu/fast_paths/row.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// A rank-one update of a matrix is bound by its stores. This holds a few back, and subtracts them in one pass, each
// entry in their order, so that the bits are the same. The matrix is columns of `length` numbers, one after another.
class PendingUpdates {
 public:
  static constexpr std::int64_t kMost = 4;
  static constexpr std::int64_t kVectors = 2 * kMost;  // of that length, in `room`

  PendingUpdates(double* room, double* columns, std::int64_t length)
      : room_(room), columns_(columns), length_(length) {}

  // An update subtracts the outer product of these. The next one's are to be filled in before `add`.
  [[nodiscard]] double* left(std::int64_t k) const { return room_ + k * length_; }
  [[nodiscard]] double* right(std::int64_t k) const { return room_ + (kMost + k) * length_; }
  [[nodiscard]] std::int64_t count() const { return count_; }

  void add(std::int64_t width) {
    if (++count_ < kMost) return;
    each_tile<kTile>(length_, [&](std::int64_t first, auto packs) { subtract<kMost, packs>(0, first, width); });
    count_ = 0;
  }

  void flush(std::int64_t width) {
    for (std::int64_t k = 0; k < count_; ++k) {
      for (std::int64_t first = 0; first < length_; first += kWidth) subtract<1, 1>(k, first, width);
    }
    count_ = 0;
  }

  // For a new column, and for a row that is about to be written as it now is.
  void leave_out_column(std::int64_t j) const {
    for (std::int64_t k = 0; k < count_; ++k) right(k)[j] = 0;
  }
  void leave_out_row(std::int64_t i) const {
    for (std::int64_t k = 0; k < count_; ++k) Coordinate(i).set(left(k), all(0));
  }

  // Calls use(j, row a, row b) with the entries as they now are, for the columns from j on that fill a vector.
  template <class Use>
  void read_rows(std::int64_t a, std::int64_t b, std::int64_t width, Use use) const {
    with_constant<0, kMost - 1>(count_, [&](auto count) {
      const std::int64_t length = length_;
      Pack of_a[kMost], of_b[kMost];
      unrolled<count>([&](int k) { of_a[k] = all(left(k)[a]), of_b[k] = all(left(k)[b]); });
      const double *in_a = columns_ + a, *in_b = columns_ + b;
      for (std::int64_t j = 0; j < width; j += kWidth, in_a += kWidth * length, in_b += kWidth * length) {
        Pack row_a = merge_pack([&](int l) { return all(in_a[l * length]); });
        Pack row_b = merge_pack([&](int l) { return all(in_b[l * length]); });
        unrolled<count>([&](int k) {
          row_a = hn::NegMulAdd(of_a[k], load(right(k) + j), row_a);
          row_b = hn::NegMulAdd(of_b[k], load(right(k) + j), row_b);
        });
        use(j, row_a, row_b);
      }
    });
  }

  // Calls use(i, entries) likewise, for the rows of column j.
  template <class Use>
  void read_column(std::int64_t j, Use use) const {
    with_constant<0, kMost - 1>(count_, [&](auto count) {
      Pack factors[kMost];
      unrolled<count>([&](int k) { factors[k] = all(right(k)[j]); });
      const double* const column = columns_ + j * length_;
      for (std::int64_t i = 0, length = length_; i < length; i += kWidth) {
        Pack entries = load(column + i);
        unrolled<count>([&](int k) { entries = hn::NegMulAdd(load(left(k) + i), factors[k], entries); });
        use(i, entries);
      }
    });
  }

 private:
  static constexpr int kTile = 3;  // packs, which for all updates fill most registers

  template <int kUpdates, int kPacks>
  void subtract(std::int64_t first_update, std::int64_t first, std::int64_t width) const {
    const std::int64_t length = length_;
    Pack lefts[kUpdates][kPacks];
    unrolled<kUpdates * kPacks>([&](std::int64_t k) {
      lefts[k / kPacks][k % kPacks] = load(left(first_update + k / kPacks) + first + k % kPacks * kWidth);
    });
    double* tile = columns_ + first;
    for (const double *factor = right(first_update), *const end = factor + width; factor != end;
         ++factor, tile += length) {
      Pack entries[kPacks];
      unrolled<kPacks>([&](std::int64_t p) { entries[p] = load(tile + p * kWidth); });
      unrolled<kUpdates>([&](std::int64_t k) {
        const Pack r = all(factor[k * length]);
        unrolled<kPacks>([&](int p) { entries[p] = hn::NegMulAdd(lefts[k][p], r, entries[p]); });
      });
      unrolled<kPacks>([&](std::int64_t p) { store(tile + p * kWidth, entries[p]); });
    }
  }

  double *room_, *columns_;
  std::int64_t length_, count_ = 0;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE

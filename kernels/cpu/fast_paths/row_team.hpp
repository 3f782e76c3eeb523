#pragma once

#include "kernels/cpu/generic/lanes.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// One thread, with vectors along θ for its sums.
struct RowTeam : OwnTeam<double> {
  static constexpr bool kHasVectors = true;

  static double dot(const double* x, const double* y, std::int64_t size) {
    double sum = 0;
    add_up<1>(x, y, size, &sum, AddProduct());
    return sum;
  }

  // Σ |x_k − y_k|
  static double distance(const double* x, const double* y, std::int64_t size) {
    double sum = 0;
    add_up<1>(x, y, size, &sum, [](auto a, auto b, auto total) { return total + hn::Abs(a - b); });
    return sum;
  }

  // Of a square matrix that is stored row by row.
  static void multiply(const double* matrix, const double* x, std::int64_t size, double* product) {
    constexpr int kRows = 8;
    std::int64_t i = 0;
    for (; i + kRows <= size; i += kRows) add_up<kRows>(matrix + i * size, x, size, product + i, AddProduct());
    for (; i < size; ++i) product[i] = dot(matrix + i * size, x, size);
  }

 private:
  struct AddProduct {
    auto operator()(auto a, auto b, auto total) const { return hn::MulAdd(a, b, total); }
  };

  // A single row has two sums, so that one's work fills the other's waits.
  template <int kRows, class Add>
  static void add_up(const double* rows, const double* x, std::int64_t size, double* sums, Add add) {
    constexpr std::int64_t kStep = kRows == 1 ? 2 : 1;
    const hn::FixedTag<double, 4> four;
    const hn::FixedTag<double, 1> one;
    hn::Vec<decltype(four)> totals[kRows][kStep];
    unrolled<kRows * kStep>([&](int r) { totals[r / kStep][r % kStep] = hn::Zero(four); });
    std::int64_t k = 0;
    for (; k + 4 * kStep <= size; k += 4 * kStep) {
      unrolled<kRows * kStep>([&](std::int64_t r) {
        const std::int64_t at = k + 4 * (r % kStep);
        auto& total = totals[r / kStep][r % kStep];
        total = add(hn::LoadU(four, rows + r / kStep * size + at), hn::LoadU(four, x + at), total);
      });
    }
    unrolled<kRows>([&](std::int64_t r) {
      auto sum = hn::Set(
          one, hn::GetLane(hn::SumOfLanes(four, kStep == 1 ? totals[r][0] : totals[r][0] + totals[r][kStep - 1])));
      for (std::int64_t j = k; j < size; ++j) sum = add(hn::Set(one, rows[r * size + j]), hn::Set(one, x[j]), sum);
      sums[r] = hn::GetLane(sum);
    });
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE

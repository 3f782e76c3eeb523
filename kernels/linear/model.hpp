#pragma once

#include <cstdint>

namespace lyapsim {

// f_n(θ) = A_k θ − b_k + Lξ_n, for an outcome k and standard Gaussians ξ_n. Matrices are stored column by column.
struct LinearModel {
  const double* matrices;
  const double* vectors;
  const double* noise_factor;  // L
  const double* units;         // powers of two that balance the matrices
  std::int32_t dimension;
  std::int32_t noise_rank;  // L's columns
  bool one_matrix;          // that all outcomes share
};

}  // namespace lyapsim

#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "host/base/linear_algebra/sparse_system.hpp"

namespace lyapsim {

// An update rule, linearised about θ*. Its state z is made of blocks of d numbers, and moves by
//
//   z_n = z_{n−1} + D_n z_{n−1} + H_n (A_n C_n z_{n−1} + Δ_n).
//
// This is all that the moments at finite n need to know of a rule.
struct Recursion {
  struct Coefficients {
    std::vector<SparseEntry> drift, gain, argument;  // D, H and C
  };

  // How the random A_n enters.
  enum class Matrix : std::uint8_t {
    unused,     // C is zero: the rule's gain averages that randomness away, and D holds the mean A
    vanishing,  // with a weight that falls to zero
    lasting,    // with a weight that does not, so that the state stays correlated with the mode
  };

  int dimension = 0;
  int size = 0;
  std::vector<int> iterates{0};  // where the blocks begin that start at θ_0 − θ*; the last is the rule's answer
  std::optional<int> increment;  // where Δθ begins, if it is kept
  Matrix matrix = Matrix::vanishing;
  bool exact = true;  // the rule's gains are not random, so that it is not linearised itself
  // The coefficients jump after each of these steps, and are smooth in the logarithm of the steps since the last. On a
  // periodic chain they may depend on the phase too.
  std::vector<std::int64_t> changes;
  std::function<Coefficients(std::int64_t n)> at;
  Eigen::MatrixXd first_covariance;  // of z_0, or empty
  // The lengths of the parts of z that each have one scale. By default they are the blocks.
  std::vector<int> like_sized;
  Eigen::VectorXd relative_sizes;  // of each entry, beside the largest of its part; empty if their units are alike
  Eigen::VectorXd step_noise;      // the most that a late step adds to each entry, as a deviation; or empty
};

}  // namespace lyapsim

#pragma once

#include "kernels/spaces/setup.hpp"

// The terms in which a kernel describes itself. They are plain data, which the host and device code can both read.
namespace lyapsim {

// Of a step on a tabular problem. `matrix` keeps an estimate of A in each replication.
enum class Cost : std::uint8_t { constant, vector, matrix };

// What Setup::per_visit gives for a pair's visit count k: nothing, the step size with k for n, or 1/k.
enum class PerVisit : std::uint8_t { unused, step_size, reciprocal };

// In an estimate that forgets, the latest sample has the weight (n + 1)^−this.
inline constexpr double kForgetting = 0.85;

// The linearised recursion of a rule of the family Δθ_n = M Δθ_{n−1} + α_n G f_n(θ_{n−1}), whose limits theory has in
// closed form.
struct Dynamics {
  enum class Gain : std::uint8_t {
    given,       // ζI, or the user's matrix
    newton,      // −A⁻¹
    row_scaled,  // ζ times a diagonal: n / visits if tabular, or else −1 / diag A
  };
  enum class Momentum : std::uint8_t {
    none,
    given,          // the user's number or matrix
    mean_matrix,    // I + GA
    sample_matrix,  // μI + GA_n
    other,          // the rule is written as equations, and need not be of this family
  };
  // What stands for A in those.
  enum class Estimate : std::uint8_t { none, mean, forgetting };
  // What stands for n in α_n. A count of visits needs a tabular problem, and is n on any other.
  enum class Count : std::uint8_t { iterations, visits, sweeps };

  Gain gain = Gain::given;
  Momentum momentum = Momentum::none;
  Estimate estimate = Estimate::none;
  Count count = Count::iterations;
  bool averaged = false;  // the answer is the running mean of the iterates

  [[nodiscard]] constexpr bool estimates_matrix() const { return estimate != Estimate::none; }
  [[nodiscard]] constexpr bool newton() const { return gain == Gain::newton; }
  [[nodiscard]] constexpr bool inverts_estimate() const { return newton() && estimates_matrix(); }
  [[nodiscard]] constexpr bool inverts_mean() const { return newton() && estimate == Estimate::mean; }
  [[nodiscard]] constexpr bool row_scaled() const { return gain == Gain::row_scaled; }
  [[nodiscard]] constexpr bool by_visits() const { return count == Count::visits; }
  [[nodiscard]] constexpr bool by_sweeps() const { return count == Count::sweeps; }
  [[nodiscard]] constexpr bool has_momentum() const { return momentum != Momentum::none; }
  [[nodiscard]] constexpr bool given_momentum() const { return momentum == Momentum::given; }
  [[nodiscard]] constexpr bool mean_momentum() const { return momentum == Momentum::mean_matrix; }
  [[nodiscard]] constexpr bool estimated_momentum() const { return mean_momentum() && estimates_matrix(); }
  [[nodiscard]] constexpr bool sample_momentum() const { return momentum == Momentum::sample_matrix; }
  [[nodiscard]] constexpr bool is_written() const { return momentum == Momentum::other; }
  // Its covariance is finite only above a gain that depends on the problem.
  [[nodiscard]] constexpr bool has_least_gain() const {
    return gain == Gain::given && (!has_momentum() || given_momentum());
  }
};

}  // namespace lyapsim

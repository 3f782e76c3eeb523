#pragma once

#include <functional>
#include <optional>

#include "host/theory/built_in/coordinates.hpp"

namespace lyapsim {

// How a rule answers the noise, if each sample's matrix is replaced by the mean: z_n = (I + drift) z_{n−1} + gain·Δ_n,
// with Δ in the coordinates of the rescaled theory. It need only be close to the rule.
class Response {
 public:
  // Over several steps, z becomes carry·z + gain·(the sum of their Δ).
  struct Weights {
    Eigen::MatrixXd carry, gain;  // a carry with one entry is a multiple of I

    [[nodiscard]] Eigen::MatrixXd carried(const Eigen::MatrixXd& z) const;
    [[nodiscard]] Eigen::MatrixXd applied(const Eigen::MatrixXd& z, const Eigen::MatrixXd& noise) const;
  };

  static constexpr int kLargestFollowed = 256;  // size of a recursion

  // Nothing if the rule's recursion is too large. The coordinates and the algorithm must outlive it.
  static std::optional<Response> of(const Instance& instance, TheoryCoordinates& coordinates,
                                    const FittedAlgorithm& algorithm, Allowance& allowance);

  // Of steps first + 1, …, last. The rule's own weights vary over them, unless it is optimal.
  [[nodiscard]] Weights over(std::int64_t first, std::int64_t last) const;
  // A lower bound on the steps over which the weights change by a factor of e.
  [[nodiscard]] double memory_at(std::int64_t n) const;
  // It behaves as −A⁻¹ times the mean of the noise.
  [[nodiscard]] bool is_optimal() const { return !step_at_; }

  int size = 0;
  int answer = 0;       // where θ − θ* begins in z
  int answer_size = 0;  // which is under the problem's dimension if that part is only the identified one
  Transform to_user;    // of that part

 private:
  struct Step {
    Eigen::MatrixXd drift, gain;
  };

  static Response optimal(const Theory& rescaled, double offset);
  static Response of_written_rule(const Instance& instance, const Theory& rescaled, const RuleEquations& algorithm,
                                  Allowance& allowance);

  std::function<Step(std::int64_t n)> step_at_;
  const Eigen::MatrixXd* inverse_ = nullptr;
  double offset_ = 0;
};

}  // namespace lyapsim

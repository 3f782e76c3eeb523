#pragma once

#include <optional>

#include "host/model/problems/rank_one.hpp"
#include "host/theory/linearising/linearisation.hpp"

namespace lyapsim {

// The martingale M_n = Δ_1 + … + Δ_n + (the mean of all later noise, given the past), and its exact covariance from the
// chain's start. Its increments are uncorrelated, so that of M_n − M_k is the difference of two of these.
class NoiseMartingale {
 public:
  // The linearisation must outlive it.
  explicit NoiseMartingale(const Linearisation& linear);

  // Cov(M_n), for an n that is no less than the last.
  const Eigen::MatrixXd& covariance_at(std::int64_t n);

  const Linearisation::LaterNoise later;

 private:
  // The moments of the state between two steps have a column for each mode j: P(j), and then, if a trace y is carried,
  // E[y·1{j}] and E[yyᵀ·1{j}].
  [[nodiscard]] Eigen::MatrixXd after_a_step(const Eigen::MatrixXd& moments) const;
  // Of a step from a state with these moments. It is linear in them.
  [[nodiscard]] Eigen::MatrixXd covariance_of_step(const Eigen::MatrixXd& moments) const;
  // Returns the sum of the moments from which the steps began.
  Eigen::MatrixXd take_steps(std::int64_t steps);

  const Linearisation& linear_;
  std::optional<RankOneSamples> traced_;
  Eigen::Index d_;
  std::int64_t period_, steps_done_ = 0;
  Eigen::MatrixXd moments_, covariance_;
  Eigen::MatrixXd of_period_;  // what a period adds, once the moments repeat
};

}  // namespace lyapsim

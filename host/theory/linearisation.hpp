#pragma once

#include <Eigen/Core>
#include <vector>

#include "host/problems/chain.hpp"
#include "host/problems/solution.hpp"

namespace lyapsim {

// Tabular Q-learning about Q*, under one way of sampling: f_n(θ) = A_n (θ − θ*) + Δ_n.
struct Linearisation {
  // An event of the chain, with A_n = e_pair (discount·e_next − e_pair)ᵀ and Δ_n = noise·e_pair.
  struct Event {
    int from, to;
    double probability;
    int pair, next;
    double discount, noise;
  };

  Linearisation(const Mdp& mdp, const Solution& solution, const Chain& chain);

  [[nodiscard]] int dimension() const { return static_cast<int>(frequency.size()); }
  [[nodiscard]] int modes() const { return static_cast<int>(stationary.size()); }

  [[nodiscard]] Eigen::MatrixXd mean_matrix() const;
  [[nodiscard]] Eigen::MatrixXd optimal_covariance() const;

  Sampling sampling;
  std::vector<Event> events;
  Eigen::VectorXd stationary;  // of the modes
  Eigen::VectorXd frequency;   // of the pairs
  // The diagonal of Σ^Δ. That is all of it, and equals E[ΔΔᵀ], since the noise is a martingale difference.
  Eigen::VectorXd noise_variance;
};

}  // namespace lyapsim

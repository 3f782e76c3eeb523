#pragma once

#include <Eigen/Core>
#include <optional>

#include "host/theory/mode_equations.hpp"

// NeSA with α_n = 1/n is the running mean of w_n = (I + ζA_n) w_{n−1} + ζΔ_n. docs/mathematics.md has the equations.
namespace lyapsim {

struct NesaLimit {
  Eigen::VectorXd bias;                  // E[w]
  Eigen::MatrixXd covariance;            // the long-run covariance of w
  Eigen::MatrixXd increment_covariance;  // Cov(w)
};

// Whether w has bounded second moments. Nothing if the solver cannot tell.
std::optional<bool> nesa_is_stable(const Linearisation& linear, double zeta);

// For a stable ζ. Nothing if the solver does not converge.
std::optional<NesaLimit> nesa_limit(const Linearisation& linear, double zeta);

}  // namespace lyapsim

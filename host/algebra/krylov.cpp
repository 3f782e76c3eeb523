#include "host/algebra/krylov.hpp"

#include <cmath>
#include <utility>

namespace lyapsim {

using Eigen::MatrixXd;

// Restarts from the true residual recover from breakdowns and drift.
std::optional<MatrixXd> bicgstab(const LinearMap& apply, const MatrixXd& b, double tolerance, int most_products) {
  const auto dot = [](const MatrixXd& left, const MatrixXd& right) { return left.cwiseProduct(right).sum(); };
  constexpr int kRestarts = 20;
  constexpr int kStepsPerRestart = 1000;
  MatrixXd x = MatrixXd::Zero(b.rows(), b.cols());
  MatrixXd v = x;
  MatrixXd t = x;
  const auto goal = [&] { return tolerance * b.norm() + 2e-15 * x.norm(); };
  for (int restart = 0; restart < kRestarts; ++restart) {
    apply(x, v);
    MatrixXd r = b - v;
    if (r.allFinite() && r.norm() <= goal()) return x;
    if (!r.allFinite() || most_products <= 0) break;
    // The residuals here are sparse at first, and so often orthogonal to each other. A dense shadow is not.
    MatrixXd shadow(r.rows(), r.cols());
    for (Eigen::Index k = 0; k < r.size(); ++k) shadow(k) = static_cast<double>((k + restart) * 7919 % 1013 - 300);
    MatrixXd p = r;
    double rho = dot(shadow, r);
    const double target = goal() / 4;
    for (int step = 0; step < kStepsPerRestart && most_products > 0 && r.norm() > target; ++step, most_products -= 2) {
      apply(p, v);
      const double alpha = rho / dot(shadow, v);
      if (!std::isfinite(alpha)) break;
      x += alpha * p;
      r -= alpha * v;
      apply(r, t);
      const double omega = dot(t, r) / t.squaredNorm();
      if (!std::isfinite(omega) || omega == 0) break;
      x += omega * r;
      r -= omega * t;
      const double previous = std::exchange(rho, dot(shadow, r));
      p = r + (rho / previous) * (alpha / omega) * (p - omega * v);
    }
  }
  return std::nullopt;
}

}  // namespace lyapsim

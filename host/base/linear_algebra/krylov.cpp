#include "host/base/linear_algebra/krylov.hpp"

#include <cmath>
#include <utility>
#include <vector>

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

std::optional<MatrixXd> gmres(const LinearMap& apply, const MatrixXd& b, double goal, int most_products) {
  constexpr int kStepsPerRestart = 50;
  MatrixXd x = MatrixXd::Zero(b.rows(), b.cols());
  MatrixXd w = b;
  while (most_products > 0 && w.allFinite()) {
    std::vector<double> target{w.norm()};  // the residual in the basis, rotated as the triangle is
    if (target[0] <= goal) return x;
    std::vector<MatrixXd> basis{w / target[0]};
    std::vector<std::pair<double, double>> rotations;
    MatrixXd triangle(kStepsPerRestart, kStepsPerRestart);
    int k = 0;
    for (; k < kStepsPerRestart && most_products > 0 && std::abs(target[k]) > goal; ++k, --most_products) {
      apply(basis[k], w);
      for (int i = 0; i <= k; ++i) w -= (triangle(i, k) = w.cwiseProduct(basis[i]).sum()) * basis[i];
      const double below = w.norm();
      basis.emplace_back(w / below);
      for (int i = 0; i < k; ++i) {
        const auto [c, s] = rotations[i];
        const double upper = triangle(i, k);
        triangle(i, k) = c * upper + s * triangle(i + 1, k);
        triangle(i + 1, k) = c * triangle(i + 1, k) - s * upper;
      }
      const double length = std::hypot(triangle(k, k), below);
      const auto [c, s] = rotations.emplace_back(triangle(k, k) / length, below / length);
      triangle(k, k) = length;
      target.push_back(-s * target[k]);
      target[k] *= c;
    }
    for (int j = k - 1; j >= 0; --j) {
      const double weight = target[j] / triangle(j, j);
      for (int i = 0; i < j; ++i) target[i] -= weight * triangle(i, j);
      x += weight * basis[j];
    }
    if (std::abs(target[k]) <= goal && x.allFinite()) return x;
    apply(x, w);
    w = b - w;
  }
  return std::nullopt;
}

}  // namespace lyapsim

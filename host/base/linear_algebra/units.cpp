#include "host/base/linear_algebra/units.hpp"

#include <cmath>

namespace lyapsim {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The norms include the diagonal, so that a triangular matrix is balanced too, and no further than is needed.
VectorXd balancing_units(const MatrixXd& A) {
  constexpr int kMostSweeps = 200;
  MatrixXd sizes = A.cwiseAbs();
  VectorXd units = VectorXd::Ones(A.rows());
  bool changed = true;
  for (int sweep = 0; changed && sweep < kMostSweeps; ++sweep) {
    changed = false;
    for (Eigen::Index k = 0; k < A.rows(); ++k) {
      const double factor = std::exp2(std::trunc(std::log2(sizes.row(k).sum() / sizes.col(k).sum()) / 2));
      if (factor == 1 || !std::isnormal(factor)) continue;
      sizes.row(k) /= factor;
      sizes.col(k) *= factor;
      units[k] *= factor;
      changed = true;
    }
  }
  return units;
}

MatrixXd in_units(const MatrixXd& A, const VectorXd& units) {
  return units.cwiseInverse().asDiagonal() * A * units.asDiagonal();
}

double balanced_size(const MatrixXd& A) { return in_units(A, balancing_units(A)).cwiseAbs().maxCoeff(); }

// No cycle of links gains once they are divided by the balanced size, so the sweeps end as Bellman and Ford's do.
VectorXd propagated_sizes(const MatrixXd& A, VectorXd sources) {
  const double rate = balanced_size(A);
  bool changed = rate > 0;
  for (Eigen::Index sweep = 0; changed && sweep < A.rows(); ++sweep) {
    const VectorXd before = sources;
    for (Eigen::Index j = 0; j < A.cols(); ++j)
      sources = sources.cwiseMax(A.col(j).cwiseAbs() * (double{sources[j]} / rate));
    changed = (sources.array() > 1.001 * before.array()).any();
  }
  return sources;
}

VectorXd natural_units(const MatrixXd& A, const VectorXd& sources) {
  const Eigen::ArrayXd sizes = propagated_sizes(A, sources);
  const Eigen::ArrayXd balanced = balancing_units(A);
  const double smallest = (sizes > 0).select(sizes / balanced, HUGE_VAL).minCoeff();
  return (sizes > 0).select(sizes, (std::isfinite(smallest) ? smallest : 1) * balanced);
}

VectorXd deviations_of(const MatrixXd& covariance) { return covariance.diagonal().cwiseMax(0).cwiseSqrt(); }

VectorXd reciprocals(const VectorXd& x) { return (x.array() != 0).select(x.cwiseInverse(), 0); }

double largest_share(const Eigen::VectorXd& part, const Eigen::VectorXd& whole) {
  return part.cwiseAbs().cwiseProduct(reciprocals(whole)).maxCoeff();
}

void clear_rounding(MatrixXd& covariance, const VectorXd& terms) {
  constexpr double kRounding = 1e-13;
  for (Eigen::Index k = 0; k < terms.size(); ++k) {
    if (!(covariance(k, k) <= kRounding * terms[k])) continue;
    covariance.row(k).setZero();
    covariance.col(k).setZero();
  }
}

}  // namespace lyapsim

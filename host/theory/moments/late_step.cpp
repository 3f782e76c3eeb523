#include "host/theory/moments/late_step.hpp"

#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/theory/moments/implicit_step.hpp"

namespace lyapsim {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// A period's operator is positive. So it grows by less than a leak just when (1 + leak)·X = period(X) + Q has a
// positive solution. A small leak also holds the states that only add up.
LateStep::LateStep(const MomentRecursion& moments, std::int64_t n, Allowance& allowance) {
  constexpr double kLeak = 1e-6;
  constexpr double kResolution = 0.03;  // of the mean rate at which the rule forgets
  const Eigen::Index m = moments.recursion.size;
  const ModeLaw law{{moments.samples.start}, VectorXd::Ones(1)};
  const MomentRecursion::Period period = moments.period_after(n, law, moments.samples.period);
  if (period.back().to.modes != law.modes) return;
  Moments plain = moments.start(VectorXd::Zero(moments.recursion.dimension), law);
  MatrixXd noise = moments.change_of_covariance(period, plain.covariance.setZero(), &plain.mean);
  if (noise.isZero(0)) noise = MatrixXd(MatrixXd::Identity(m, m)).reshaped();
  try {
    const LyapunovSolver mean_drift(moments.mean_drift(period));
    const Eigen::ArrayXd rates = 1 - (1.0 + mean_drift.eigenvalues().array()).abs2();
    if (rates.minCoeff() < -kLeak / 2) {
      stability = rates.minCoeff() < -1e-3 ? Stability::unstable : Stability::unknown;
      return;
    }
    plain.covariance = mean_drift.rough_discrete(1, kLeak, noise.reshaped(m, m)).reshaped();
    const MomentScales scales(moments.recursion, plain, std::sqrt(plain.covariance.maxCoeff()));
    const auto solve = [&](double leak) {
      return ImplicitStep(moments, period, leak, scales, allowance).solve_covariance(noise, leak, 1e-4);
    };
    const auto is_negative = [&](const MatrixXd& X) {
      const MatrixXd square = X.reshaped(m, m);
      const VectorXd units = square.diagonal().cwiseAbs().cwiseSqrt().cwiseMax(scales.deviation);
      return symmetric_spectrum(scaled_by(reciprocals(units), square)).values[0] < -0.02;
    };
    const std::optional<MatrixXd> X = solve(kLeak);
    if (!X) return;
    if (is_negative(*X)) {
      const std::optional<MatrixXd> leaking = solve(std::max(kResolution * rates.mean(), kLeak));
      stability = leaking && is_negative(*leaking) ? Stability::unstable : Stability::barely_unstable;
      return;
    }
    stability = Stability::stable;
    variances = X->reshaped(m, m).diagonal().cwiseMax(scales.deviation.cwiseAbs2());
    amplification = variances.cwiseQuotient(scales.deviation.cwiseAbs2()).maxCoeff();
  } catch (const Inaccurate&) {
    stability = Stability::unknown;
  }
}

// On least squares and TD, Sobol's points give the samples' second moments to about this over the root of their number.
bool LateStep::is_resolved_by(double points) const {
  constexpr double kError = 0.2;
  return stability != Stability::barely_unstable && (amplification - 1) * kError / std::sqrt(points) < 0.04;
}

double LateStep::gap_to(const LateStep& other) const {
  if (stability != Stability::stable || other.stability != stability || variances.size() != other.variances.size())
    return HUGE_VAL;
  return std::expm1((variances.array() / other.variances.array()).log().abs().maxCoeff());
}

}  // namespace lyapsim

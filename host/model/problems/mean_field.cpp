#include "host/model/problems/mean_field.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/lyapunov.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Wanted = FieldSampler::Wanted;

constexpr double kRoughOperations = 3e6;

VectorXd moved(VectorXd theta, Index j, double step) {
  theta[j] += step;
  return theta;
}

}  // namespace

SampledField::SampledField(FieldSampler& sampler, int dimension, bool smooth)
    : sampler_(sampler),
      smooth_(smooth),
      few_(std::max(std::min(sampler.affordable(kRoughOperations, Wanted::mean), smooth ? 4096 : 65536.0),
                    16.0 * dimension)),
      weights_(VectorXd::Ones(dimension)),
      steps_(VectorXd::Zero(dimension)) {}

double SampledField::resolution() const {
  return sampler_.sums() && !smooth_ ? 2 / static_cast<double>(sampler_.strata().all.size()) : 0;
}

VectorXd SampledField::rough_mean(const VectorXd& theta) { return sampler_.at(theta, few_, Wanted::mean).f.mean(); }

Replicates SampledField::difference(const VectorXd& theta, Index j, double step, double samples) {
  const Replicates above = sampler_.at(moved(theta, j, step), samples, Wanted::mean).f;
  return above.combined(0.5 / step, sampler_.at(moved(theta, j, -step), samples, Wanted::mean).f, -0.5 / step);
}

void SampledField::choose_steps(const VectorXd& theta, double samples) {
  constexpr int kMostTries = 30;
  for (Index j = 0; j < theta.size(); ++j) {
    double& step = steps_[j];
    if (step == 0) step = 0.1 * std::max(std::abs(theta[j]), 1.0);
    bool shrunk = false;
    for (int tries = 0; tries < kMostTries; ++tries) {
      const Replicates narrow = difference(theta, j, step / 2, samples);
      const double size = size_of(narrow.mean());
      const double noise = size_of(narrow.error()) + resolution() / step;
      const double bias = size_of(difference(theta, j, step, samples).mean() - narrow.mean());
      const bool too_long = !(bias <= std::max(0.02 * size, 3 * noise));
      if (!too_long && (shrunk || noise < 0.02 * size)) break;
      shrunk = shrunk || too_long;
      step *= too_long ? 0.4 : 3;
    }
  }
}

// Richardson's extrapolation removes the leading bias of a difference.
Replicates SampledField::slope(const VectorXd& theta, double operations) {
  if (smooth_) {
    const double samples =
        std::max(sampler_.affordable(operations, Wanted::jacobian), 16.0 * static_cast<double>(theta.size()));
    const FieldSampler::Means means = sampler_.at(theta, samples, Wanted::jacobian);
    if (means.jacobian.mean().allFinite() || !means.f.mean().allFinite()) return means.jacobian;
  }
  const Index d = theta.size();
  const double samples = std::max(sampler_.affordable(operations / static_cast<double>(4 * d), Wanted::mean), few_ / 2);
  choose_steps(theta, std::max(few_, samples / 32));
  Replicates slopes;
  for (Index j = 0; j < d; ++j) {
    const Replicates column = difference(theta, j, steps_[j] / 2, samples)
                                  .combined(4.0 / 3, difference(theta, j, steps_[j], samples), -1.0 / 3);
    slopes.caution = column.caution;
    slopes.each.resize(column.each.size(), MatrixXd::Zero(d, d));
    for (std::size_t k = 0; k < column.each.size(); ++k) slopes.each[k].col(j) = column.each[k];
  }
  return slopes;
}

MatrixXd SampledField::curvature(const VectorXd& theta, double operations) {
  const Index d = theta.size();
  if (smooth_) choose_steps(theta, few_);
  const double samples = sampler_.affordable(operations / static_cast<double>(d * (d + 1) + 1), Wanted::mean);
  const auto mean = [&](const VectorXd& at) -> VectorXd { return sampler_.at(at, samples, Wanted::mean).f.mean(); };
  const VectorXd centre = mean(theta);
  const auto second = [&](const VectorXd& step) -> VectorXd {
    return mean(theta + step) + mean(theta - step) - 2 * centre;
  };
  const auto along = [&](Index j) { return moved(VectorXd::Zero(d), j, steps_[j]); };
  MatrixXd own(d, d);
  MatrixXd hessians(d, d * d);
  for (Index j = 0; j < d; ++j) {
    own.col(j) = second(along(j));
    for (Index k = 0; k <= j; ++k) {
      const VectorXd both =
          k == j ? VectorXd(own.col(j)) : VectorXd((second(along(j) + along(k)) - own.col(j) - own.col(k)) / 2);
      hessians.col(j * d + k) = hessians.col(k * d + j) = both / (steps_[j] * steps_[k]);
    }
  }
  return hessians;
}

// To where the field no longer points along the direction, by doubling and then halving.
bool SampledField::follow_flow(VectorXd& theta, const VectorXd& direction) {
  const VectorXd unit = direction / direction.norm();
  const auto pushes = [&](double length) { return rough_mean(theta + length * unit).dot(unit) > 0; };
  double near = 0;
  double far = 1;
  while (pushes(far)) {
    near = std::exchange(far, 4 * far);
    if (far > 1e15) return false;
  }
  for (int k = 0; k < 60 && far - near > 1e-7 * far; ++k) (pushes((near + far) / 2) ? near : far) = (near + far) / 2;
  theta += near * unit;
  steps_.setZero();
  return near > 0;
}

std::optional<SampledField::Root> SampledField::root_from(VectorXd theta) {
  constexpr int kMostSteps = 60;
  constexpr int kMostFlows = 6;
  constexpr double kMostWork = 2e9;
  const double limit = sampler_.work + kMostWork;
  std::optional<MatrixXd> inverse;
  MatrixXd A;
  for (int k = 0, flows = 0; k < kMostSteps && sampler_.work < limit; ++k) {
    const FieldSampler::Means here = sampler_.at(theta, few_, Wanted::mean);
    const VectorXd f = here.f.mean();
    const VectorXd& deviations = here.deviations;
    if (!f.allFinite() || !deviations.allFinite()) return std::nullopt;
    for (Index i = 0; i < f.size(); ++i) weights_[i] = deviations[i] > 1e-6 * std::abs(f[i]) ? 1 / deviations[i] : 1;
    const bool is_fresh = !inverse;
    if (is_fresh) {
      A = slope(theta, kRoughOperations * (smooth_ ? 0.3 : 4)).mean();
      inverse = solve_if_regular(A, MatrixXd::Identity(A.rows(), A.rows()));
    }
    if (inverse) {
      const VectorXd step = -(*inverse * f);
      const VectorXd noise = here.f.error() + std::max(1e-3, resolution()) * deviations;
      const VectorXd error = (inverse->cwiseAbs2() * noise.cwiseAbs2()).cwiseSqrt() + 1e-9 * theta.cwiseAbs();
      const bool has_arrived = (step.array().abs() <= error.array()).all();
      if (has_arrived && is_fresh)
        return Root{theta + step, 6 * error, LyapunovSolver(A).eigenvalues().real().maxCoeff() < 0};
      double share = 1;
      double left = 0;
      while (share > 1e-3 && !((left = size_of(rough_mean(theta + share * step))) < (1 - share / 4) * size_of(f)))
        share /= 3;
      // A slope is dear in many dimensions, and so it serves for as long as it does well.
      if (has_arrived || theta.size() < 10 || !(left < 0.7 * size_of(f))) inverse.reset();
      if (share > 1e-3) theta += share * step;
      if (share > 1e-3 || !is_fresh) continue;
    }
    if (++flows > kMostFlows || f.isZero(0) || !follow_flow(theta, f)) return std::nullopt;
  }
  return std::nullopt;
}

}  // namespace lyapsim

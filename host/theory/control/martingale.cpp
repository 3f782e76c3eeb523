#include "host/theory/control/martingale.hpp"

#include "host/base/linear_algebra/dense.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Each mode is judged alone, since a rare one can matter as much as any. The floor is for those that die out.
bool repeats(const MatrixXd& before, const MatrixXd& now) {
  for (Eigen::Index j = 0; j < now.cols(); ++j) {
    if ((now.col(j) - before.col(j)).cwiseAbs().maxCoeff() > 1e-12 * now.col(j).cwiseAbs().maxCoeff() + 1e-30)
      return false;
  }
  return true;
}

}  // namespace

NoiseMartingale::NoiseMartingale(const Linearisation& linear)
    : later(linear.later_noise()),
      linear_(linear),
      d_(linear.dimension()),
      period_(period_of(linear.chain)),
      covariance_(MatrixXd::Zero(d_, d_)) {
  if (linear.memory == Linearisation::Memory::trace) traced_.emplace(linear.instance, view(linear.instance.theta_star));
  moments_ = MatrixXd::Zero(traced_ ? 1 + d_ + d_ * d_ : 1, linear.modes());
  moments_(0, linear.chain.start) = 1;
}

MatrixXd NoiseMartingale::after_a_step(const MatrixXd& moments) const {
  MatrixXd next = MatrixXd::Zero(moments.rows(), moments.cols());
  for (const Chain::Event& e : linear_.chain.events) {
    const double chance = moments(0, e.from);
    if (chance < 1e-200) continue;  // which spares the slow arithmetic of subnormal numbers
    next(0, e.to) += e.probability * chance;
    if (!traced_) continue;
    const RankOneSamples::Term& t = traced_->terms[e.outcome];
    const auto phi = traced_->phi(t);
    const auto y = moments.col(e.from).segment(1, d_);
    next.col(e.to).segment(1, d_) += e.probability * t.decay * (y + chance * phi);
    for (Eigen::Index k = 0, first = 1 + d_; k < d_; ++k, first += d_) {
      next.col(e.to).segment(first, d_) +=
          e.probability * t.decay * t.decay *
          (moments.col(e.from).segment(first, d_) + phi[k] * y + (y[k] + chance * phi[k]) * phi);
    }
  }
  return next / next.row(0).sum();
}

// An event moves M by a·y + b.
MatrixXd NoiseMartingale::covariance_of_step(const MatrixXd& moments) const {
  MatrixXd sum = MatrixXd::Zero(d_, d_);
  if (linear_.tabular()) {
    MatrixXd noise_alone = MatrixXd::Zero(d_ + 1, d_ + 1);
    noise_alone(d_, d_) = 1;
    for (const Chain::Event& e : linear_.chain.events)
      linear_.add_sandwich(e.outcome, e.probability * moments(0, e.from), noise_alone, sum);
    return sum;
  }
  const auto& [h, g] = later;
  for (const Chain::Event& e : linear_.chain.events) {
    const double chance = moments(0, e.from);
    if (chance == 0) continue;
    VectorXd b = linear_.noise_of(e.outcome);
    if (h.size() > 0) b += h.col(e.to) - h.col(e.from);
    VectorXd with_b = chance * b;
    if (traced_) {
      const RankOneSamples::Term& t = traced_->terms[e.outcome];
      const double a = t.error + t.decay * g[e.to] - g[e.from];
      b += t.decay * g[e.to] * traced_->phi(t);
      with_b = chance * b + 2 * a * moments.col(e.from).segment(1, d_);
      sum.reshaped() += e.probability * a * a * moments.col(e.from).tail(d_ * d_);
    }
    for (Eigen::Index k = 0; k < d_; ++k) sum.col(k) += e.probability * b[k] * with_b;
  }
  if (linear_.gaussian.size() > 0) sum += moments.row(0).sum() * linear_.gaussian;
  return symmetrised(sum);
}

MatrixXd NoiseMartingale::take_steps(std::int64_t steps) {
  MatrixXd sum = 0 * moments_;
  for (std::int64_t k = 0; k < steps; ++k, ++steps_done_) sum += std::exchange(moments_, after_a_step(moments_));
  return sum;
}

const MatrixXd& NoiseMartingale::covariance_at(std::int64_t n) {
  const std::int64_t first = steps_done_;
  MatrixXd sum = 0 * moments_;
  while (of_period_.size() == 0 && n - steps_done_ >= period_) {
    const MatrixXd before = moments_;
    const MatrixXd over_period = take_steps(period_);
    sum += over_period;
    if (repeats(before, moments_)) of_period_ = covariance_of_step(over_period);
  }
  const std::int64_t periods = (n - steps_done_) / period_;
  sum += take_steps((n - steps_done_) % period_);
  if (steps_done_ > first) covariance_ += covariance_of_step(sum);
  if (periods > 0) covariance_ += static_cast<double>(periods) * of_period_;
  steps_done_ = n;
  return covariance_;
}

}  // namespace lyapsim

#include "host/theory/moments/moment_path.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kHighestDegree = 5;  // the formulas are unstable from 7 on, and of little use for stiff equations at 6
constexpr double kLongestStride = 0.6;
constexpr double kLargestMoment = 1e140;

bool overflows(const Moments& moments) {
  return !(moments.covariance.array().abs() < kLargestMoment).all() ||
         !(moments.mean.array().square() < kLargestMoment).all();
}

}  // namespace

MomentPath::MomentPath(const MomentRecursion& moments, const VectorXd& initial_error, const Control& control,
                       Allowance& allowance)
    : moments_(moments),
      control_(control),
      allowance_(allowance),
      period_(moments.samples.period),
      now_{0, moments.start(initial_error, {{moments.samples.start}, VectorXd::Ones(1)})},
      reference_(initial_error.cwiseAbs().maxCoeff()) {
  aim(0);
}

double MomentPath::typical_stride(double tolerance) { return std::pow(tolerance, 1.0 / (kHighestDegree + 1)); }

Moments MomentPath::moments_at(std::int64_t n, Parts parts) {
  while (now_.n < n / period_ * period_ && !overflows(now_.moments)) {
    advance();
    if (now_.n + 1000 < n) pair_steps_if_stalled();
  }
  const std::int64_t whole = n / period_ * period_;
  Moments moments =
      now_.n <= whole ? now_.moments : interpolated(whole, std::min<int>(degree_ + 1, kHighestDegree), parts);
  for (std::int64_t step = whole + 1; step <= n; ++step) moments_.step(moments, step);
  return moments;
}

std::optional<BlockMoments> MomentPath::at(std::int64_t n) {
  const Moments moments = moments_at(n, n % period_ == 0 ? Parts::pooled : Parts::by_mode);
  if (overflows(moments)) return std::nullopt;
  return moments_of_block(moments_.recursion, moments, moments_.recursion.iterates.back(), reference_);
}

void MomentPath::advance() {
  for (const std::int64_t change : moments_.recursion.changes) {
    // A change in the middle of a period ends one block before that period, and begins another after it.
    for (const std::int64_t edge : {change / period_ * period_, (change + period_ - 1) / period_ * period_}) {
      if (now_.n == edge && origin_ < edge) {
        origin_ = edge;
        history_.clear();
        aim(0);
      }
      if (now_.n < edge) next_ = std::min(next_, edge);
    }
  }
  const bool crosses = can_cross(next_);
  // A block's solves spend for themselves.
  allowance_.spend(moments_.step_seconds * (crosses ? control_.shortest_block / 3 : static_cast<double>(period_)));
  if (crosses) {
    std::optional<Moments> crossed = cross_to(next_);
    const double miss = crossed ? error({next_, *crossed}, degree_) : HUGE_VAL;
    if (crossed && miss <= 2) return accept({next_, std::move(*crossed)});
    return aim(span(now_.n, next_) * std::max(0.8 * std::pow(miss, -1.0 / (degree_ + 1)), 0.3));
  }
  for (const std::int64_t end = now_.n + period_; now_.n < end;) moments_.step(now_.moments, ++now_.n);
  stalled_ += static_cast<double>(now_.n) > control_.single_steps ? period_ : 0;
  if (reference_ == 0) reference_ = std::sqrt(now_.moments.covariance.col(0).cwiseAbs().maxCoeff());
  if (now_.n == next_) accept(now_);
}

// A momentum on the edge of stability flips its sign at every step, and is smooth only from one even step to the next.
void MomentPath::pair_steps_if_stalled() {
  const double usual = control_.shortest_block / typical_stride(control_.tolerance);
  if (period_ % 2 == 0 || now_.n % 2 != 0 || static_cast<double>(stalled_) < 1000 + 5 * usual) return;
  period_ *= 2;
  history_.clear();
  aim(0);
}

bool MomentPath::can_cross(std::int64_t n) const {
  const auto alike = [&](const Point& point) { return point.moments.law.modes == now_.moments.law.modes; };
  return std::ssize(history_) > kHighestDegree && history_.front().n == now_.n &&
         static_cast<double>(now_.n) >= control_.single_steps &&
         static_cast<double>(n - now_.n) >= std::max(control_.shortest_block, 2.0 * static_cast<double>(period_)) &&
         std::ranges::all_of(history_, alike);
}

double MomentPath::span(std::int64_t from, std::int64_t to) const {
  return std::log1p(static_cast<double>(to - from) / static_cast<double>(from - origin_));
}

// The weights add up to 1. Differences from the latest point keep what does not change free of rounding.
Moments MomentPath::combined(const std::vector<double>& weights, std::int64_t n, Parts parts) const {
  const Moments& latest = history_.front().moments;
  const auto carried = [&](std::size_t k) { return weights[k] * std::exp(-decay_ * span(history_[k].n, n)); };
  const Eigen::Index columns = parts == Parts::pooled ? 1 : latest.covariance.cols();
  Moments sum{latest.law, latest.mean, carried(0) * latest.covariance.leftCols(columns)};
  for (std::size_t k = 1; k < weights.size(); ++k) {
    const Moments& past = history_[k].moments;
    sum.law.shares += weights[k] * (past.law.shares - latest.law.shares);
    sum.mean += weights[k] * (past.mean - latest.mean);
    sum.covariance += carried(k) * past.covariance.leftCols(columns);
  }
  return sum;
}

Moments MomentPath::interpolated(std::int64_t n, int degree, Parts parts) const {
  std::vector<double> weights(degree + 1, 1);
  for (int k = 0; k <= degree; ++k) {
    for (int j = 0; j <= degree; ++j)
      weights[k] *= j == k ? 1 : span(history_[j].n, n) / span(history_[j].n, history_[k].n);
  }
  return combined(weights, n, parts);
}

// Let Y be the polynomial's value a period before n, and X = Y + change(Y) its value at n. By Lagrange's formula,
// Y = (1 − κ)·X + κ·past, where `past` combines the earlier points. So leak·(Y − past) = change(Y), with
// leak = κ / (1 − κ). For the covariance, X counts for more by its decay over that period.
std::optional<Moments> MomentPath::cross_to(std::int64_t n) const try {
  const std::int64_t before = n - period_;
  double log_share = 0;
  for (int j = 0; j < degree_; ++j) log_share += std::log1p(-span(before, n) / span(history_[j].n, n));
  const double kappa = -std::expm1(log_share);
  const double leak = kappa / (1 - kappa);
  std::vector<double> weights(degree_);
  for (int k = 0; k < degree_; ++k) {
    weights[k] = span(before, n) / span(history_[k].n, n) / kappa;
    for (int j = 0; j < degree_; ++j)
      weights[k] *= j == k ? 1 : span(history_[j].n, before) / span(history_[j].n, history_[k].n);
  }
  const Moments past = combined(weights, before);
  Moments Y = interpolated(before, degree_);

  Y.law = now_.moments.law;
  MomentRecursion::Period period = moments_.period_after(before, Y.law, period_);
  if (VectorXd& shares = Y.law.shares; shares.size() > 1) {
    const VectorXd residual = period.back().to.shares - shares - leak * (shares - past.law.shares);
    shares += ImplicitStep::mixing_inverse(period, leak).transpose() * residual;
    shares /= shares.sum();
    period = moments_.period_after(before, Y.law, period_);
  }
  const MomentScales& scales = scales_.value();
  const ImplicitStep step(moments_, period, leak, scales, allowance_);
  const double goal = 0.2 * control_.tolerance;

  // The modes' parts of the mean are smaller than a deviation by √α, and yet make the long-run noise.
  const MatrixXd mean_change = moments_.change_of_mean(period, Y.mean, MomentRecursion::Part::whole);
  const MatrixXd mean_residual = mean_change - leak * (Y.mean - past.mean);
  const auto to_mean = step.solve_mean(mean_residual, std::max(goal * std::sqrt(std::min(leak, 1.0)), 1e-14));
  if (!to_mean) return std::nullopt;
  Y.mean += *to_mean;
  const double own_leak = std::expm1(-log_share - decay_ * span(before, n));
  const MatrixXd pull = leak * std::exp(-decay_ * span(before, n)) * past.covariance;
  const MatrixXd change = moments_.change_of_covariance(period, Y.covariance, &Y.mean);
  const auto to_covariance = step.solve_covariance(change - own_leak * Y.covariance + pull, own_leak, goal);
  if (!to_covariance) return std::nullopt;
  Y.covariance += *to_covariance;

  Y.law = period.back().to;
  Y.mean += leak * (Y.mean - past.mean);
  Y.covariance += own_leak * Y.covariance - pull;
  return Y;
} catch (const Inaccurate&) {
  return std::nullopt;
}

// A formula's error is in proportion to how far the point is from the polynomial through those before it.
double MomentPath::error(const Point& point, int degree) const {
  const Recursion& recursion = moments_.recursion;
  const Moments guess = interpolated(point.n, degree, Parts::pooled);
  const MomentScales own(recursion, point.moments, reference_);
  const MomentScales& last = scales_.value();
  const VectorXd means = own.mean.cwiseMax(last.mean);
  const VectorXd deviations = own.deviation.cwiseMax(last.deviation);
  const MatrixXd miss = (point.moments.covariance.col(0) - guess.covariance.col(0))
                            .reshaped(recursion.size, recursion.size)
                            .cwiseQuotient(deviations.lazyProduct(deviations.transpose()));
  const VectorXd mean_miss = (point.moments.mean.col(0) - guess.mean.col(0)).cwiseQuotient(means);
  double largest = (point.moments.law.shares - guess.law.shares).cwiseAbs().maxCoeff();
  for (const int d = recursion.dimension; const int first : recursion.iterates) {
    largest = std::max({largest, miss.block(first, first, d, d).cwiseAbs().maxCoeff(),
                        mean_miss.segment(first, d).cwiseAbs().maxCoeff()});
  }
  const double relative = largest * span(history_.front().n, point.n) / span(history_[degree].n, point.n);
  return miss.allFinite() && mean_miss.allFinite() ? relative / control_.tolerance : HUGE_VAL;
}

void MomentPath::accept(Point point) {
  constexpr double kMostGrowth = 1.5;  // the formulas stay stable only if the blocks' lengths change by degrees
  if (!history_.empty() && history_.front().moments.law.modes != point.moments.law.modes) history_.clear();
  double stride = 0;
  if (std::ssize(history_) > kHighestDegree) {
    double best = 0;
    for (int degree = std::max(degree_ - 1, 1), top = std::min(degree_ + 1, kHighestDegree); degree <= top; ++degree) {
      const double growth = 0.85 * std::pow(std::max(error(point, degree), 1e-30), -1.0 / (degree + 1));
      if (growth > best) best = growth, degree_ = degree;
    }
    stride = span(history_.front().n, point.n) * std::clamp(best, 0.3, kMostGrowth);
    history_.pop_back();
  }
  now_ = point;
  history_.push_front(std::move(point));
  fit_decay();
  // A variance that oscillates passes near zero, where an error must not count for much more than it did before.
  MomentScales scales(moments_.recursion, now_.moments, reference_);
  if (scales_ && history_.size() > 1) scales.deviation = scales.deviation.cwiseMax(0.5 * scales_->deviation);
  scales_ = std::move(scales);
  aim(stride);
}

// It is kept small enough that no block's leak is negative.
void MomentPath::fit_decay() {
  decay_ = 0;
  if (history_.size() < 2) return;
  const auto deviations = [&](const Point& point) -> Eigen::ArrayXd {
    const Recursion& recursion = moments_.recursion;
    return MomentScales(recursion, point.moments, reference_)
        .deviation.segment(recursion.iterates.back(), recursion.dimension);
  };
  const double stride = span(history_[1].n, history_[0].n);
  const double rate = 2 * (deviations(history_[1]) / deviations(history_[0])).log().mean() / stride;
  if (rate > 0) decay_ = std::min({rate, 3.0, 0.6 / stride + 0.4 * (degree_ - 1)});
}

// Single steps too are taken in blocks, whose ends tell when the moments have become smooth.
void MomentPath::aim(double stride) {
  const auto age = static_cast<double>(now_.n - origin_);
  const double shortest = std::min(0.7 * control_.shortest_block, 0.2 * age);
  const double length = std::max(age * std::expm1(std::min(stride, kLongestStride)), shortest);
  next_ = now_.n + std::max<std::int64_t>(std::llround(length / static_cast<double>(period_)), 1) * period_;
}

}  // namespace lyapsim

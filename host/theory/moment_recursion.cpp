#include "host/theory/moment_recursion.hpp"

#include <algorithm>

#include "host/algebra/decompositions.hpp"
#include "host/algebra/dense.hpp"
#include "host/algebra/krylov.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

bool keeps_increment(const LinearRule& rule, MomentRecursion::Increments increments) {
  return increments == MomentRecursion::Increments::kept || rule.momentum != 0 || rule.momentum_matrix.size() > 0 ||
         rule.feedback != 0;
}

// In multiply-adds, with the price of a call.
double cost_by_events(const Linearisation& linear, const ModeLink& link) {
  return static_cast<double>(link.events.size()) * (4 * linear.product_cost() + 300);
}
double cost_by_sums(const Linearisation& linear) { return std::pow(linear.dimension() + 1, 4) + 300; }

}  // namespace

std::optional<LinearRule> linear_rule(const Method& method, int dimension) {
  const Parameters& p = method.parameters;
  const auto matrix = [&](const std::vector<double>& entries) -> MatrixXd {
    return view(entries).reshaped(dimension, std::ssize(entries) / dimension);
  };
  if (runs_as<Sa, MatrixSa>(method)) return LinearRule{.gain_matrix = matrix(method.gain_matrix)};
  if (runs_as<Averaged>(method)) return LinearRule{.averaged = true};
  if (runs_as<Nesa, NesaDifference>(method)) return LinearRule{.momentum = p.mu, .scale = p.zeta, .feedback = 1};
  if (!runs_as<HeavyBall>(method)) return std::nullopt;
  return LinearRule{p.momentum, p.zeta, matrix(method.momentum_matrix), matrix(method.gain_matrix)};
}

MomentRecursion::MomentRecursion(const Linearisation& linear, LinearRule rule, Increments increments)
    : linear_(linear),
      rule_(std::move(rule)),
      d_(linear.dimension()),
      y_(keeps_increment(rule_, increments) ? d_ : 0),
      mean_(rule_.averaged ? d_ + y_ : 0),
      one_(std::max(y_, mean_) + d_),
      size_(one_ + 1),
      R_(linear.modes(), MatrixXd(size_, d_ + 1)),
      W_(linear.modes(), MatrixXd(d_ + 1, d_ + 1)),
      joint_(size_ + d_, size_ + d_),
      half_(size_ + d_, size_),
      increment_(size_ + d_, d_),
      sandwich_(d_, d_),
      next_(size_, size_ * linear.modes()) {
  for (std::vector<ModeLink>& links : links_into_modes(linear.chain)) {
    links_into_.emplace_back();
    for (ModeLink& link : links) tabulate(links_into_.back().emplace_back(Link{std::move(link)}));
  }
}

double MomentRecursion::step_seconds(const Linearisation& linear, const LinearRule& rule, Increments increments) {
  const double d = linear.dimension();
  const double size = 1 + d * (1 + (keeps_increment(rule, increments) ? 1 : 0) + (rule.averaged ? 1 : 0));
  const double matrices = (rule.momentum_matrix.size() > 0 ? 1 : 0) + (rule.gain_matrix.size() > 0 ? 1 : 0);
  double cost = linear.modes() * (1500 + 12 * size * size + 3 * matrices * size * d * d);
  for (const std::vector<ModeLink>& links : links_into_modes(linear.chain)) {
    for (const ModeLink& link : links)
      cost += size * size + std::min(cost_by_events(linear, link), cost_by_sums(linear));
  }
  return cost / 2e9;
}

void MomentRecursion::tabulate(Link& link) const {
  if (cost_by_events(linear_, link) <= cost_by_sums(linear_)) return;
  const MatrixXd identity = MatrixXd::Identity(d_ + 1, d_ + 1);
  link.mean = MatrixXd::Zero(d_ + 1, d_);
  link.square = MatrixXd::Zero(d_ * d_, identity.size());
  MatrixXd transposed = link.mean;
  for (const Chain::Event& e : link.events) {
    linear_.add_product(e.outcome, 1, identity, transposed.setZero());
    link.mean += e.probability * transposed;
    for (Index entry = 0; entry < identity.size(); ++entry) {
      for (Index j = 0; j < d_; ++j) {
        link.square.col(entry).segment(j * d_, d_) +=
            e.probability * transposed(entry / (d_ + 1), j) * transposed.row(entry % (d_ + 1)).transpose();
      }
    }
  }
}

MatrixXd MomentRecursion::start(const VectorXd& error) const {
  VectorXd z = VectorXd::Unit(size_, one_);
  z.head(d_) = z.segment(mean_, d_) = error;
  MatrixXd Z = MatrixXd::Zero(size_, size_ * linear_.modes());
  Z.middleCols(linear_.chain.start * size_, size_) = z * z.transpose();
  return Z;
}

void MomentRecursion::add_samples(const Link& link) {
  auto cross = joint_.topRightCorner(size_, d_);
  if (link.mean.size() > 0) {
    cross += R_[link.from].lazyProduct(link.mean);
    Eigen::Map<VectorXd>(sandwich_.data(), sandwich_.size()).noalias() +=
        link.square * Eigen::Map<const VectorXd>(W_[link.from].data(), link.square.cols());
    return;
  }
  for (const Chain::Event& e : link.events) {
    linear_.add_product(e.outcome, e.probability, R_[link.from], cross);
    linear_.add_sandwich(e.outcome, e.probability, W_[link.from], sandwich_);
  }
}

void MomentRecursion::move_columns(const MatrixXd& from, double weight, Linearisation::Block to) {
  auto y = increment_.topRows(from.rows());
  if (rule_.gain_matrix.size() > 0) {
    y.noalias() = from.rightCols(d_) * rule_.gain_matrix.transpose();
  } else {
    y = rule_.scale * from.rightCols(d_);
  }
  if (rule_.momentum_matrix.size() > 0) {
    y.noalias() += from.middleCols(y_, d_) * rule_.momentum_matrix.transpose();
  } else if (rule_.momentum != 0) {
    y += rule_.momentum * from.middleCols(y_, d_);
  }
  to.leftCols(d_) = from.leftCols(d_) + y;
  if (y_ > 0) to.middleCols(y_, d_) = y;
  if (mean_ > 0) to.middleCols(mean_, d_) = (1 - weight) * from.middleCols(mean_, d_) + weight * to.leftCols(d_);
  to.col(one_) = from.col(one_);
}

void MomentRecursion::step(MatrixXd& Z, double alpha, double weight) {
  const auto of = [&](MatrixXd& all, int mode) { return all.middleCols(mode * size_, size_); };
  for (int i = 0; i < linear_.modes(); ++i) {
    MatrixXd& R = R_[i];
    R.leftCols(d_) = alpha * of(Z, i).leftCols(d_) + rule_.feedback * of(Z, i).middleCols(y_, d_);
    R.col(d_) = alpha * of(Z, i).col(one_);
    W_[i].topRows(d_) = alpha * R.topRows(d_) + rule_.feedback * R.middleRows(y_, d_);
    W_[i].row(d_) = alpha * R.row(one_);
  }
  for (int j = 0; j < linear_.modes(); ++j) {
    joint_.setZero();
    sandwich_.setZero();
    for (const Link& link : links_into_[j]) {
      joint_.topLeftCorner(size_, size_) += link.probability * of(Z, link.from);
      add_samples(link);
    }
    if (linear_.gaussian.size() > 0) sandwich_ += alpha * alpha * joint_(one_, one_) * linear_.gaussian;
    joint_.bottomRightCorner(d_, d_) = sandwich_;
    joint_.bottomLeftCorner(d_, size_) = joint_.topRightCorner(size_, d_).transpose();
    move_columns(joint_, weight, half_);
    turned_ = half_.transpose();
    move_columns(turned_, weight, of(next_, j));
    // An asymmetry from rounding does not obey the recursion, and could grow.
    of(next_, j).triangularView<Eigen::StrictlyUpper>() = of(next_, j).transpose();
  }
  Z.swap(next_);
}

Limit MomentRecursion::read(const MatrixXd& Z) const {
  MatrixXd moments = MatrixXd::Zero(size_, size_);
  for (Index first = 0; first < Z.cols(); first += size_) moments += Z.middleCols(first, size_);
  moments /= moments(one_, one_);
  const VectorXd mean = moments.col(one_);
  MatrixXd covariance = moments - mean * mean.transpose();
  // Without noise, the difference is rounding alone.
  if (covariance.trace() <= 1e-11 * mean.head(one_).squaredNorm()) covariance.setZero();
  return {mean.segment(mean_, d_), covariance.block(mean_, mean_, d_, d_), covariance.block(y_, y_, y_, y_)};
}

// A clock's modes only pass their moments round, so a Krylov method needs whole sweeps to get anywhere.
void MomentRecursion::step_period(MatrixXd& Z, double alpha) {
  for (int k = linear_.chain.sampling == Sampling::clock ? linear_.modes() : 1; k > 0; --k) step(Z, alpha, 0);
}

std::optional<MatrixXd> MomentRecursion::solve_homogeneous(double alpha, const MatrixXd& forcing, double tolerance) {
  const LinearMap apply = [&](const MatrixXd& Z, MatrixXd& difference) {
    difference = Z;
    step_period(difference, alpha);
    difference = Z - difference;
  };
  return bicgstab(apply, forcing, tolerance);
}

// As for NeSA: the operator is positive, and so stable just when Z = step(Z) + I has a positive definite solution.
std::optional<bool> MomentRecursion::is_stable(double alpha) {
  MatrixXd identity = MatrixXd::Identity(size_, size_);
  identity(one_, one_) = 0;
  const MatrixXd identities = identity.replicate(1, linear_.modes());
  MatrixXd grown = identities;
  for (int k = 0; k < 100; ++k) step_period(grown, alpha);
  if (!(grown.norm() < 1e14)) return false;
  const std::optional<MatrixXd> Z = solve_homogeneous(alpha, identities, 1e-3 / identities.norm());
  if (!Z) return std::nullopt;
  for (Index first = 0; first < Z->cols(); first += size_) {
    if (!is_positive_definite(Z->block(0, first, one_, one_))) return false;
  }
  return true;
}

std::optional<Limit> MomentRecursion::fixed_point(double alpha) {
  MatrixXd corners = MatrixXd::Zero(size_, size_ * linear_.modes());
  for (int j = 0; j < linear_.modes(); ++j) corners(one_, j * size_ + one_) = linear_.instance.stationary[j];
  MatrixXd forcing = corners;
  step_period(forcing, alpha);
  for (int j = 0; j < linear_.modes(); ++j) forcing(one_, j * size_ + one_) = 0;
  const std::optional<MatrixXd> Z = solve_homogeneous(alpha, forcing, 1e-12);
  if (!Z) return std::nullopt;
  Limit limit = read(*Z + corners);
  if (limit.bias.squaredNorm() <= 1e-18 * limit.covariance.trace()) limit.bias.setZero();
  return limit;
}

}  // namespace lyapsim

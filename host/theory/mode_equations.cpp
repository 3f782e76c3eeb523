#include "host/theory/mode_equations.hpp"

#include <cmath>
#include <functional>
#include <utility>

namespace lyapsim {
namespace {

using Eigen::MatrixXd;

double dot(const MatrixXd& a, const MatrixXd& b) { return a.cwiseProduct(b).sum(); }

// BiCGSTAB for Ax = b, where apply(x, y) sets y = Ax. Restarts from the true residual recover from breakdowns and
// drift.
std::optional<MatrixXd> bicgstab(const std::function<void(const MatrixXd&, MatrixXd&)>& apply, const MatrixXd& b,
                                 double tolerance) {
  constexpr int kRestarts = 20;
  constexpr int kStepsPerRestart = 1000;
  MatrixXd x = MatrixXd::Zero(b.rows(), b.cols());
  MatrixXd v = x;
  MatrixXd t = x;
  const auto goal = [&] { return tolerance * b.norm() + 2e-15 * x.norm(); };
  for (int restart = 0; restart < kRestarts; ++restart) {
    apply(x, v);
    MatrixXd r = b - v;
    if (!r.allFinite()) break;
    if (r.norm() <= goal()) return x;
    // The residuals here are sparse at first, and so often orthogonal to each other. A dense shadow is not.
    MatrixXd shadow(r.rows(), r.cols());
    for (Eigen::Index k = 0; k < r.size(); ++k) shadow(k) = static_cast<double>((k + restart) * 7919 % 1013 - 300);
    MatrixXd p = r;
    double rho = dot(shadow, r);
    const double target = goal() / 4;
    for (int step = 0; step < kStepsPerRestart && r.norm() > target; ++step) {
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

}  // namespace

ModeEquations::ModeEquations(const Linearisation& linear, double zeta)
    : linear_(linear),
      zeta_(zeta),
      links_into_(linear.modes()),
      events_into_(linear.modes()),
      feedback_position_(linear.modes(), -1) {
  for (const Linearisation::Event& event : linear.events) {  // in the order of their source modes
    events_into_[event.to].push_back(&event);
    std::vector<Link>& links = links_into_[event.to];
    if (links.empty() || links.back().from != event.from) links.push_back({event.from, 0});
    links.back().probability += event.probability;
    if (event.from >= event.to && feedback_position_[event.from] < 0) {
      feedback_position_[event.from] = static_cast<int>(feedback_modes_.size());
      feedback_modes_.push_back(event.from);
    }
  }
}

void ModeEquations::sweep(Product product, const MatrixXd& guess, MatrixXd& X) const {
  const Eigen::Index width = X.cols() / linear_.modes();
  for (int j = 0; j < linear_.modes(); ++j) {
    auto target = X.middleCols(j * width, width);
    const auto source = [&](int i) {
      return (i < j ? std::as_const(X) : guess).middleCols((i < j ? i : feedback_position_[i]) * width, width);
    };
    for (const Link& link : links_into_[j]) target += link.probability * source(link.from);
    for (const Linearisation::Event* e : events_into_[j]) {
      const auto S = source(e->from);
      const double weight = e->probability * zeta_;
      const auto row = e->discount * S.row(e->next) - S.row(e->pair);
      target.row(e->pair) += weight * row;
      if (product == Product::left) continue;
      target.col(e->pair) += weight * (e->discount * S.col(e->next) - S.col(e->pair));
      target(e->pair, e->pair) += weight * zeta_ * (e->discount * row(e->next) - row(e->pair));
    }
  }
}

std::optional<MatrixXd> ModeEquations::solve(Product product, const MatrixXd& B, double tolerance) const {
  const Eigen::Index width = B.cols() / linear_.modes();
  MatrixXd X = B;
  // How far a sweep from X moves the guess.
  const auto shortfall = [&](const MatrixXd& guess, MatrixXd& difference) {
    sweep(product, guess, X);
    for (const int mode : feedback_modes_) {
      const Eigen::Index first = feedback_position_[mode] * width;
      difference.middleCols(first, width) = guess.middleCols(first, width) - X.middleCols(mode * width, width);
    }
  };
  MatrixXd at_zero(B.rows(), std::ssize(feedback_modes_) * width);
  shortfall(MatrixXd::Zero(at_zero.rows(), at_zero.cols()), at_zero);
  const auto linear_part = [&](const MatrixXd& guess, MatrixXd& difference) {
    X.setZero();
    shortfall(guess, difference);
  };
  const std::optional<MatrixXd> feedback = bicgstab(linear_part, -at_zero, tolerance);
  if (!feedback) return std::nullopt;
  X = B;
  sweep(product, *feedback, X);
  return X;
}

bool ModeEquations::explodes() const {
  constexpr int kSweeps = 300;
  const Eigen::Index d = linear_.dimension();
  MatrixXd guess = MatrixXd::Identity(d, d).replicate(1, std::ssize(feedback_modes_));
  MatrixXd X(d, d * linear_.modes());
  for (int k = 0; k < kSweeps; ++k) {
    X.setZero();
    sweep(Product::both_sides, guess, X);
    for (const int mode : feedback_modes_)
      guess.middleCols(feedback_position_[mode] * d, d) = X.middleCols(mode * d, d);
    if (!(guess.norm() < 1e12)) return true;
  }
  return false;
}

double ModeEquations::sweep_cost() const {
  const double d = linear_.dimension();
  double links = 0;
  for (const std::vector<Link>& into : links_into_) links += static_cast<double>(into.size());
  return (links + matrices_held()) * d * d + 8 * d * static_cast<double>(linear_.events.size());
}

double ModeEquations::matrices_held() const {
  return 3.0 * linear_.modes() + 9.0 * static_cast<double>(feedback_modes_.size());
}

}  // namespace lyapsim

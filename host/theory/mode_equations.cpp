#include "host/theory/mode_equations.hpp"

#include <utility>

#include "host/algebra/krylov.hpp"

namespace lyapsim {

using Eigen::MatrixXd;

std::vector<std::vector<ModeLink>> links_into_modes(const Chain& chain) {
  std::vector<std::vector<ModeLink>> links_into(chain.modes());
  for (const Chain::Event& event : chain.events) {  // in the order of their source modes
    std::vector<ModeLink>& links = links_into[event.to];
    if (links.empty() || links.back().from != event.from) links.push_back({event.from, 0, {}});
    links.back().probability += event.probability;
    links.back().events.push_back(event);
  }
  return links_into;
}

ModeEquations::ModeEquations(const Linearisation& linear, double zeta)
    : linear_(linear),
      zeta_(zeta),
      links_into_(links_into_modes(linear.chain)),
      feedback_position_(linear.modes(), -1) {
  for (const Chain::Event& event : linear.chain.events) {
    if (event.from < event.to || feedback_position_[event.from] >= 0) continue;
    feedback_position_[event.from] = static_cast<int>(feedback_modes_.size());
    feedback_modes_.push_back(event.from);
  }
}

// For symmetric S, M S Mᵀ is the symmetric part of S + 2ζ S Aᵀ + ζ² A S Aᵀ.
void ModeEquations::sweep(Product product, const MatrixXd& guess, MatrixXd& X) const {
  const Eigen::Index d = linear_.dimension();
  const bool both = product == Product::both_sides;
  for (int j = 0; j < linear_.modes(); ++j) {
    auto target = X.middleCols(j * d, d);
    for (const auto& [i, probability, events] : links_into_[j]) {
      const auto S = (i < j ? std::as_const(X) : guess).middleCols((i < j ? i : feedback_position_[i]) * d, d);
      target += probability * S;
      for (const Chain::Event& e : events) {
        linear_.add_product(e.outcome, (both ? 2 : 1) * zeta_ * e.probability, S, target);
        if (both) linear_.add_sandwich(e.outcome, zeta_ * zeta_ * e.probability, S, target);
      }
    }
    for (Eigen::Index b = 0; both && b < d; ++b) {
      for (Eigen::Index a = 0; a < b; ++a) target(a, b) = target(b, a) = (target(a, b) + target(b, a)) / 2;
    }
  }
}

std::optional<MatrixXd> ModeEquations::solve(Product product, const MatrixXd& B, double tolerance) const {
  const Eigen::Index width = linear_.dimension();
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
  for (const std::vector<ModeLink>& into : links_into_) links += static_cast<double>(into.size());
  return (links + matrices_held()) * d * d +
         3 * linear_.product_cost() * static_cast<double>(linear_.chain.events.size());
}

double ModeEquations::matrices_held() const {
  return 3.0 * linear_.modes() + 9.0 * static_cast<double>(feedback_modes_.size());
}

}  // namespace lyapsim

#include "host/theory/built_in/mode_equations.hpp"

#include <algorithm>
#include <utility>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/krylov.hpp"

namespace lyapsim {

using Eigen::MatrixXd;

ModeEquations::ModeEquations(const Linearisation& linear, double zeta, Allowance& allowance)
    : units(Eigen::VectorXd::Ones(linear.dimension())),
      linear_(linear),
      zeta_(zeta),
      allowance_(allowance),
      sweep_seconds_(sweep_cost(linear) / kStreamingSpeed +
                     (linear.modes() > 1 ? 0 : 6 * std::pow(linear.dimension(), 3) / kDenseSpeed)),
      links_into_(links_into_modes(linear.chain)),
      feedback_position_(linear.modes(), -1) {
  for (const Chain::Event& event : linear.chain.events) {
    if (event.from < event.to || feedback_position_[event.from] >= 0) continue;
    feedback_position_[event.from] = static_cast<int>(feedback_modes_.size());
    feedback_modes_.push_back(event.from);
  }
  if (linear.modes() > 1) return;
  const MatrixXd A = linear.mean_matrix();
  mean_equation_.emplace(A);
  mean_inverse_ = rough_inverse(-zeta * A);
}

// For symmetric S, M S Mᵀ is the symmetric part of S + 2ζ S Aᵀ + ζ² A S Aᵀ.
void ModeEquations::sweep(Product product, const MatrixXd& guess, MatrixXd& X) const {
  const Eigen::Index d = linear_.dimension();
  const bool both = product == Product::both_sides;
  allowance_.spend(sweep_seconds_ * (both ? 1 : 0.5) * static_cast<double>(X.rows()) / static_cast<double>(d));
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
  // A row of means holds the coordinates side by side, and a matrix has them down its side too.
  const Eigen::Index stacked = B.rows();
  const MatrixXd weights =
      (stacked == width ? MatrixXd(units.lazyProduct(units.transpose())) : MatrixXd(units.transpose()))
          .replicate(1, std::ssize(feedback_modes_));
  const auto unknowns = [&](const MatrixXd& scaled) -> MatrixXd {
    MatrixXd guess = scaled.cwiseProduct(weights);
    if (!mean_equation_) return guess;
    if (product == Product::right) return guess * mean_inverse_.transpose();
    return mean_equation_->rough_discrete(zeta_, 0, symmetrised(guess)) + (guess - guess.transpose()) / 2;
  };
  const auto linear_part = [&](const MatrixXd& scaled, MatrixXd& difference) {
    X.setZero();
    shortfall(unknowns(scaled), difference);
    difference = difference.cwiseQuotient(weights);
  };
  const MatrixXd forcing = -at_zero.cwiseQuotient(weights);
  // Each equation is a difference of terms the size of the solution, whose rounding the residual cannot go below.
  const double rounding = mean_equation_ ? 1e-14 * unknowns(forcing).cwiseQuotient(weights).norm() : 0;
  const double attainable = forcing.norm() > 0 ? std::max(tolerance, rounding / forcing.norm()) : tolerance;
  std::optional<MatrixXd> feedback = bicgstab(linear_part, forcing, attainable, mean_equation_ ? 2000 : 40'000);
  if (!feedback) return std::nullopt;
  feedback = unknowns(*feedback);
  if (1e-15 * feedback->cwiseQuotient(weights).norm() > std::max(tolerance, 1e-6) * forcing.norm()) return std::nullopt;
  X = B;
  sweep(product, *feedback, X);
  return X;
}

bool ModeEquations::explodes() const {
  if (mean_equation_ && (1.0 + zeta_ * mean_equation_->eigenvalues().array()).abs().maxCoeff() > 1 + 1e-12) return true;
  const int sweeps = mean_equation_ ? 30 : 300;
  const Eigen::Index d = linear_.dimension();
  MatrixXd guess = MatrixXd::Identity(d, d).replicate(1, std::ssize(feedback_modes_));
  MatrixXd X(d, d * linear_.modes());
  for (int k = 0; k < sweeps; ++k) {
    X.setZero();
    sweep(Product::both_sides, guess, X);
    for (const int mode : feedback_modes_)
      guess.middleCols(feedback_position_[mode] * d, d) = X.middleCols(mode * d, d);
    if (!(guess.norm() < 1e12)) return true;
  }
  return false;
}

double ModeEquations::sweep_cost(const Linearisation& linear) {
  const double d = linear.dimension();
  double links = 0;
  for (const std::vector<ModeLink>& into : links_into_modes(linear.chain)) links += static_cast<double>(into.size());
  return (links + matrices_held(linear)) * d * d +
         3 * linear.product_cost() * static_cast<double>(linear.chain.events.size());
}

double ModeEquations::matrices_held(const Linearisation& linear) {
  double feeding_back = 0;
  for (int mode = 0; mode < linear.modes(); ++mode) {
    feeding_back +=
        std::ranges::any_of(linear.chain.events_from(mode), [](const Chain::Event& e) { return e.to <= e.from; }) ? 1
                                                                                                                  : 0;
  }
  return 3.0 * linear.modes() + 9 * feeding_back;
}

}  // namespace lyapsim

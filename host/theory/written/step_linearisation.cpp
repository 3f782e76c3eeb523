#include "host/theory/written/step_linearisation.hpp"

namespace lyapsim {

using Eigen::MatrixXd;
using Eigen::VectorXd;

StepLinearisation::StepLinearisation(const Instance& own, RestPath::Step step)
    : Linearisation(own), mean_change(VectorXd::Zero(dimension())), step_(std::move(step)) {
  gaussian = step_.gaussian;
  VectorXd weights(step_.changes.rows());
  for (const Chain::Event& e : chain.events) weights[e.outcome] = weight(e);
  for (int i = 0; i < dimension(); ++i) mean_change[i] = weights.dot(step_.changes.col(i));
  for (int e = 0; e < std::ssize(step_.own); ++e) {
    for (int i = 0; i < dimension(); ++i) {
      if (step_.changes(e, i) != 0) step_.own[e].push_back({i, dimension(), step_.changes(e, i)});
    }
    const auto entries = static_cast<double>(step_.own[e].size());
    product_cost_ += entries * (dimension() + 10 + entries) / static_cast<double>(step_.own.size());
  }
}

VectorXd StepLinearisation::noise_of(int outcome) const { return step_.changes.row(outcome).transpose() - mean_change; }

MatrixXd StepLinearisation::matrix_of(int outcome) const {
  MatrixXd K = MatrixXd::Zero(dimension(), dimension() + 1);
  for (const SparseEntry& e : step_.own[outcome]) K(e.row, e.column) = e.value;
  return K;
}

void StepLinearisation::add_product(int outcome, double scale, const ConstBlock& R, Block T) const {
  for (const SparseEntry& e : step_.own[outcome]) {
    for (Eigen::Index r = 0; e.column < R.cols() && r < R.rows(); ++r) T(r, e.row) += scale * e.value * R(r, e.column);
  }
}

void StepLinearisation::add_sandwich(int outcome, double scale, const ConstBlock& W, Block T) const {
  for (const SparseEntry& b : step_.own[outcome]) {
    for (const SparseEntry& a : step_.own[outcome]) {
      if (a.column < W.cols() && b.column < W.cols())
        T(a.row, b.row) += scale * a.value * b.value * W(a.column, b.column);
    }
  }
}

}  // namespace lyapsim

#include "host/theory/linearising/list_linearisation.hpp"

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/units.hpp"

namespace lyapsim {

using Eigen::MatrixXd;

ListLinearisation::ListLinearisation(const Instance& own, std::vector<MatrixXd> K)
    : Linearisation(own), K_(std::move(K)) {
  if (modes() == 1) memory = Memory::uncorrelated;
}

MatrixXd ListLinearisation::mean_matrix() const {
  MatrixXd A = MatrixXd::Zero(dimension(), dimension());
  for (const Chain::Event& e : chain.events) A += weight(e) * K_[e.outcome].leftCols(dimension());
  return A;
}

void ListLinearisation::add_product(int outcome, double scale, const ConstBlock& R, Block T) const {
  T.noalias() += scale * R * K_[outcome].leftCols(R.cols()).transpose();
}

void ListLinearisation::add_sandwich(int outcome, double scale, const ConstBlock& W, Block T) const {
  half_.noalias() = K_[outcome].leftCols(W.cols()) * W;
  add_product(outcome, scale, half_, T);
}

MatrixXd ListLinearisation::randomness() const {
  const Eigen::Index d = dimension();
  const MatrixXd first = K_[chain.events.front().outcome].leftCols(d);
  MatrixXd sum = MatrixXd::Zero(d, d);
  for (const MatrixXd& K : K_) {
    const MatrixXd apart = K.leftCols(d) - first;
    if (!apart.isZero(0)) sum += apart * apart.transpose();
  }
  return square_root(sum);
}

double ListLinearisation::largest_sample(const MatrixXd& G) const {
  double largest = 0;
  for (const MatrixXd& K : K_) {
    const MatrixXd product = G * MatrixXd(K.leftCols(dimension()));
    const MatrixXd sizes = in_units(product, balancing_units(product)).cwiseAbs();
    largest = std::max(largest, std::sqrt(sizes.colwise().sum().maxCoeff() * sizes.rowwise().sum().maxCoeff()));
  }
  return largest;
}

}  // namespace lyapsim

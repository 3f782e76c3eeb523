#include "host/theory/moments/sample_spread.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/linear_algebra/units.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Differences are taken from it, so that an entry which never changes has no spread at all.
MatrixXd likeliest_matrix(const Linearisation& linear, const ModeLink& link) {
  return linear.matrix_of(std::ranges::max(link.events, {}, &Chain::Event::probability).outcome);
}

std::vector<int> places_of_nonzeros(const VectorXd& x) {
  std::vector<int> places;
  for (int k = 0; k < x.size(); ++k) {
    if (x[k] != 0) places.push_back(k);
  }
  return places;
}

// Writes each K_e less the likeliest as a sum of outer products, but for the rounding of those two. It is Gaussian
// elimination from the longest column, in units that make the largest entry of each row and column 1.
class Factoring {
 public:
  Factoring(const Linearisation& linear, const ModeLink& link) : base(likeliest_matrix(linear, link)), shift(0 * base) {
    MatrixXd largest = shift;
    for (const Chain::Event& e : link.events) {
      const MatrixXd K = linear.matrix_of(e.outcome);
      largest = largest.cwiseMax((K - base).cwiseAbs());
      shift += e.probability / link.probability * (K - base);
    }
    rows = places_of_nonzeros(largest.rowwise().maxCoeff());
    columns = places_of_nonzeros(largest.colwise().maxCoeff().transpose());
    if (rows.empty()) return;
    const MatrixXd sizes = MatrixXd(largest + base.cwiseAbs())(rows, columns);
    column_units = sizes.colwise().maxCoeff();
    row_units = (sizes * reciprocals(column_units).asDiagonal()).rowwise().maxCoeff();
    scales_ = reciprocals(row_units).lazyProduct(reciprocals(column_units).transpose());
  }

  // Appends them, in those units, and returns their number.
  int add(const MatrixXd& K, double weight) {
    constexpr double kRounding = 3e-14;
    if (rows.empty()) return 0;
    MatrixXd rest = MatrixXd(K - base)(rows, columns).cwiseProduct(scales_);
    int rank = 0;
    for (Index i = 0, j = 0; rest.colwise().squaredNorm().maxCoeff(&j) > kRounding * kRounding; ++rank) {
      const VectorXd left = rest.col(j);
      left.cwiseAbs().maxCoeff(&i);
      const VectorXd right = rest.row(i) / left[i];
      for (Index k = 0; k < rest.cols(); ++k) rest.col(k) -= right[k] * left;
      rest.col(j).setZero();
      for (const double x : left) lefts.push_back(weight * x);
      rights.insert(rights.end(), right.begin(), right.end());
    }
    return rank;
  }

  MatrixXd base, shift;            // which is the mean difference
  std::vector<int> rows, columns;  // in which some difference is not zero
  VectorXd row_units, column_units;
  std::vector<double> lefts, rights;

 private:
  MatrixXd scales_;
};

}  // namespace

std::vector<SampleSpread::Cost> SampleSpread::costs(const Linearisation& linear, const ModeLink& link) {
  constexpr double kFewestToFactor = 8;
  const double square = std::pow(linear.dimension() + 1, 2);
  const auto events = static_cast<double>(link.events.size());
  const double by_kronecker = 2 * square * square + 2000;
  std::vector<Cost> all{{Form::kronecker, events * by_kronecker / 8, by_kronecker}};
  if (events < kFewestToFactor || linear.product_cost() < 8 * square) return all;
  const ModeLink few{link.from, 1, {link.events.front(), link.events[link.events.size() / 2], link.events.back()}};
  Factoring factoring(linear, few);
  double rank = 0;
  for (const Chain::Event& e : few.events) rank = std::max<double>(rank, factoring.add(linear.matrix_of(e.outcome), 1));
  all.push_back({Form::factors, events * ((8 + 2 * rank) * square + 3000),
                 (events * rank / 2 + 2 * linear.dimension()) * square + 2000});
  return all;
}

SampleSpread::SampleSpread(const Linearisation& linear, const ModeLink& link, Form form) {
  form == Form::kronecker ? sum_products(linear, link) : factor(linear, link);
}

void SampleSpread::sum_products(const Linearisation& linear, const ModeLink& link) {
  constexpr Index kAtOnce = 64;
  const Index d = linear.dimension();
  const Index width = d + 1;
  const MatrixXd base = likeliest_matrix(linear, link);
  MatrixXd shift = MatrixXd::Zero(d, width);
  for (const Chain::Event& e : link.events)
    shift += e.probability / link.probability * (linear.matrix_of(e.outcome) - base);
  mean = (base + shift).transpose();
  MatrixXd products = MatrixXd::Zero(width * d, width * d);
  for (Index done = 0; done < std::ssize(link.events); done += kAtOnce) {
    MatrixXd columns(width * d, std::min(kAtOnce, std::ssize(link.events) - done));
    for (Index k = 0; k < columns.cols(); ++k) {
      const Chain::Event& e = link.events[done + k];
      Eigen::Map<MatrixXd>(&columns(0, k), width, d) =
          std::sqrt(e.probability) * (linear.matrix_of(e.outcome) - base - shift).transpose();
    }
    products += columns * columns.transpose();
  }
  kronecker_.resize(d * d, width * width);
  for (Index entry = 0; entry < d * d; ++entry)
    kronecker_.row(entry) = MatrixXd(products.block(entry % d * width, entry / d * width, width, width)).reshaped();
}

void SampleSpread::factor(const Linearisation& linear, const ModeLink& link) {
  Factoring factoring(linear, link);
  mean = (factoring.base + factoring.shift).transpose();
  for (const Chain::Event& e : link.events)
    ranks_.push_back(factoring.add(linear.matrix_of(e.outcome), std::sqrt(e.probability)));
  const Index terms = std::reduce(ranks_.begin(), ranks_.end());
  if (terms == 0) return;
  rows_ = factoring.rows;
  columns_ = factoring.columns;
  left_ = factoring.row_units.asDiagonal() * Eigen::Map<MatrixXd>(factoring.lefts.data(), std::ssize(rows_), terms);
  right_ =
      factoring.column_units.asDiagonal() * Eigen::Map<MatrixXd>(factoring.rights.data(), std::ssize(columns_), terms);
  shift_ = std::sqrt(link.probability) * factoring.shift(rows_, columns_);
}

void SampleSpread::add_image(const MatrixXd& W, Linearisation::Block T) const {
  if (kronecker_.size() > 0) {
    const VectorXd image = kronecker_ * Eigen::Map<const VectorXd>(W.data(), W.size());
    T += Eigen::Map<const MatrixXd>(image.data(), T.rows(), T.cols());
  }
  if (rows_.empty()) return;
  const MatrixXd inner = W(columns_, columns_);
  const MatrixXd images = inner * right_;
  MatrixXd weighted = MatrixXd::Zero(left_.rows(), left_.cols());
  for (Index first = 0; const int rank : ranks_) {
    for (Index a = first; a < first + rank; ++a) {
      for (Index b = first; b < first + rank; ++b) weighted.col(b) += right_.col(a).dot(images.col(b)) * left_.col(a);
    }
    first += rank;
  }
  T(rows_, rows_) += MatrixXd(weighted * left_.transpose()) - MatrixXd(MatrixXd(shift_ * inner) * shift_.transpose());
}

}  // namespace lyapsim

#include "host/theory/moments/sample_spread.hpp"

#include <algorithm>
#include <cmath>

#include "host/linear_algebra/units.hpp"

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

struct Outer {
  VectorXd left, right;
};

// Outer products that add up to K − base, but for the rounding of those two. It is Gaussian elimination with complete
// pivoting, in units that make the largest entry of each row and column 1.
std::vector<Outer> outer_products(const MatrixXd& K, const MatrixXd& base) {
  constexpr double kRounding = 3e-14;
  const MatrixXd whole = K - base;
  const std::vector<int> rows = places_of_nonzeros(whole.cwiseAbs().rowwise().maxCoeff());
  const std::vector<int> columns = places_of_nonzeros(whole.cwiseAbs().colwise().maxCoeff().transpose());
  if (rows.empty()) return {};
  const MatrixXd sizes = K(rows, columns).cwiseAbs().cwiseMax(base(rows, columns).cwiseAbs());
  const VectorXd column_units = sizes.colwise().maxCoeff();
  const VectorXd row_units = (sizes * reciprocals(column_units).asDiagonal()).rowwise().maxCoeff();
  MatrixXd rest = reciprocals(row_units).asDiagonal() * whole(rows, columns) * reciprocals(column_units).asDiagonal();
  std::vector<Outer> terms;
  for (Index i = 0, j = 0; rest.cwiseAbs().colwise().maxCoeff().maxCoeff(&j) > kRounding;) {
    const VectorXd left = rest.col(j);
    left.cwiseAbs().maxCoeff(&i);
    const VectorXd right = rest.row(i) / left[i];
    for (Index k = 0; k < rest.cols(); ++k) rest.col(k) -= right[k] * left;
    Outer& term = terms.emplace_back(Outer{VectorXd::Zero(K.rows()), VectorXd::Zero(K.cols())});
    term.left(rows) = left.cwiseProduct(row_units);
    term.right(columns) = right.cwiseProduct(column_units);
  }
  return terms;
}

}  // namespace

std::vector<SampleSpread::Cost> SampleSpread::costs(const Linearisation& linear, const ModeLink& link) {
  constexpr double kFewestToFactor = 8;
  const double square = std::pow(linear.dimension() + 1, 2);
  const auto events = static_cast<double>(link.events.size());
  const double by_kronecker = 2 * square * square + 2000;
  std::vector<Cost> all{{Form::kronecker, events * by_kronecker / 8, by_kronecker}};
  if (events < kFewestToFactor || linear.product_cost() < 8 * square) return all;
  const MatrixXd base = likeliest_matrix(linear, link);
  double rank = 0;
  for (const std::size_t k : {link.events.size() / 2, link.events.size() - 1})
    rank = std::max(rank, static_cast<double>(outer_products(linear.matrix_of(link.events[k].outcome), base).size()));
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
  const MatrixXd base = likeliest_matrix(linear, link);
  MatrixXd shift = 0 * base;
  std::vector<Outer> terms;
  for (const Chain::Event& e : link.events) {
    const MatrixXd K = linear.matrix_of(e.outcome);
    shift += e.probability / link.probability * (K - base);
    std::vector<Outer> own = outer_products(K, base);
    ranks_.push_back(static_cast<int>(own.size()));
    for (Outer& term : own) terms.emplace_back(std::move(term)).left *= std::sqrt(e.probability);
  }
  mean = (base + shift).transpose();
  if (terms.empty()) return;
  MatrixXd left(base.rows(), terms.size());
  MatrixXd right(base.cols(), terms.size());
  for (Index k = 0; k < left.cols(); ++k) left.col(k) = terms[k].left, right.col(k) = terms[k].right;
  rows_ = places_of_nonzeros(left.cwiseAbs().rowwise().maxCoeff());
  columns_ = places_of_nonzeros(right.cwiseAbs().rowwise().maxCoeff());
  left_ = left(rows_, Eigen::all);
  right_ = right(columns_, Eigen::all);
  shift_ = std::sqrt(link.probability) * shift(rows_, columns_);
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

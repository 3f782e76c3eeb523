// The linearisations that have a dense K_e for each outcome: of a list of matrices, and of a written problem.
#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/equations/rewrite.hpp"
#include "host/model/problems/as_equations.hpp"
#include "host/theory/linearising/linearisation.hpp"
#include "host/theory/linearising/sample_points.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

class ListLinearisation : public Linearisation {
 public:
  ListLinearisation(const Instance& own, std::vector<MatrixXd> K) : Linearisation(own), K_(std::move(K)) {
    if (modes() == 1) memory = Memory::uncorrelated;
  }

  [[nodiscard]] MatrixXd mean_matrix() const override {
    MatrixXd A = MatrixXd::Zero(dimension(), dimension());
    for (const Chain::Event& e : chain.events) A += weight(e) * K_[e.outcome].leftCols(dimension());
    return A;
  }

  [[nodiscard]] VectorXd noise_of(int outcome) const override { return K_[outcome].col(dimension()); }

  void add_product(int outcome, double scale, const ConstBlock& R, Block T) const override {
    T.noalias() += scale * R * K_[outcome].leftCols(R.cols()).transpose();
  }

  void add_sandwich(int outcome, double scale, const ConstBlock& W, Block T) const override {
    half_.noalias() = K_[outcome].leftCols(W.cols()) * W;
    add_product(outcome, scale, half_, T);
  }

  [[nodiscard]] double product_cost() const override { return std::pow(dimension() + 1, 3); }

  [[nodiscard]] MatrixXd randomness() const override {
    const Eigen::Index d = dimension();
    const MatrixXd first = K_[chain.events.front().outcome].leftCols(d);
    MatrixXd sum = MatrixXd::Zero(d, d);
    for (const MatrixXd& K : K_) {
      const MatrixXd apart = K.leftCols(d) - first;
      if (!apart.isZero(0)) sum += apart * apart.transpose();
    }
    return square_root(sum);
  }

  [[nodiscard]] double largest_sample(const MatrixXd& G) const override {
    double largest = 0;
    for (const MatrixXd& K : K_) {
      const MatrixXd product = G * MatrixXd(K.leftCols(dimension()));
      const MatrixXd sizes = in_units(product, balancing_units(product)).cwiseAbs();
      largest = std::max(largest, std::sqrt(sizes.colwise().sum().maxCoeff() * sizes.rowwise().sum().maxCoeff()));
    }
    return largest;
  }

 private:
  std::vector<MatrixXd> K_;
  mutable MatrixXd half_;
};

// A few samples give the spread of A_n. They are moved to have the mean that many samples gave, and Gaussian noise,
// which may be negative, makes up the rest of Σ^Δ.
class WrittenLinearisation final : public ListLinearisation {
 public:
  WrittenLinearisation(const Instance& own, std::vector<MatrixXd> K)
      : ListLinearisation(own, std::move(K)), field_(own.problem.written()->field) {
    const WrittenProblem& problem = *own.problem.written();
    gaussian = view(field_.long_run) - ListLinearisation::noise().long_run;
    exact = problem.affine && !problem.has_states && !problem.random_matrix && field_.relative_error < 5e-4;
  }

  [[nodiscard]] MatrixXd mean_matrix() const override { return view(field_.mean_matrix); }
  [[nodiscard]] Noise noise() const override { return {view(field_.instant), view(field_.long_run)}; }

  [[nodiscard]] VectorXd curvature(const MatrixXd& covariance) const override {
    if (field_.curvature.values.empty()) return VectorXd::Zero(dimension());
    return MatrixXd(view(field_.curvature)) * VectorXd(covariance.reshaped() / 2);
  }

 private:
  const FieldEstimates& field_;
};

}  // namespace

std::unique_ptr<Linearisation> linearise_list(const Instance& instance, std::vector<MatrixXd> K) {
  return std::make_unique<ListLinearisation>(instance, std::move(K));
}

std::unique_ptr<Linearisation> linearise_written(const Instance& instance) {
  const WrittenProblem& problem = *instance.problem.written();
  const int d = problem.dimension;
  const auto count = static_cast<int>(instance.chain.events.size());
  MatrixXd fixed = MatrixXd::Zero(d, d + 1);
  fixed.leftCols(d) = view(problem.field.mean_matrix);
  std::vector<MatrixXd> K(count, fixed);
  if (count > 1) {
    equations::Program program;
    add_problem(instance, program, Samples::shared_path);
    program.graph.lift_limits();
    const equations::Sample& sample = program.sample;
    const std::vector<equations::Term> terms =
        substituted(std::array{sample.f, sample.jacobian()},
                    {{sample.point, sample.solution}, {program.theta().now, sample.solution}});
    const SamplePoints points(instance, program, terms, {problem.has_states, true, count});
    const MatrixXd all = points.evaluate(Formula(terms, program), 1, VectorXd::Zero(program.slots));
    // The chain's outcomes are equally likely, so they are taken at even steps along the points' weights.
    MatrixXd rows(count, all.cols());
    double passed = 0;
    for (int e = 0, point = 0; e < count; ++e) {
      while (point + 1 < all.rows() && passed + points.weights[point] < (e + 0.5) / count)
        passed += points.weights[point++];
      rows.row(e) = all.row(point);
    }
    const VectorXd means = rows.colwise().mean();
    for (int e = 0; e < count; ++e) {
      for (int k = 0; k < d * (d + 1); ++k) (k < d ? K[e](k, d) : K[e](k / d - 1, k % d)) += rows(e, k) - means[k];
    }
  }
  return std::make_unique<WrittenLinearisation>(instance, std::move(K));
}

}  // namespace lyapsim

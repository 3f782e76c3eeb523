// The corrections of f with which a sample of points gives the problem's true θ*, slope and noise.
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/equations/derivatives.hpp"
#include "host/theory/outcomes.hpp"
#include "host/theory/written_step/rule_map.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using equations::Pairs;
using equations::Term;

constexpr int kLargestWithHessians = 12;
constexpr int kUncorrectedSteps = 10;  // for each coordinate

}  // namespace

// Where the samples' Jacobians miss the slope of the mean, f is its value at θ* plus the mean's own Taylor terms.
RuleMap::Corrections RuleMap::add_corrections() {
  equations::Graph& graph = program_.graph;
  equations::Sample& sample = program_.sample;
  const int d = program_.dimension;
  const Corrections c{graph.placeholder(d), graph.placeholder(d * d), graph.placeholder(d)};
  added_ = graph.placeholder(d);
  const Term x = sample.point - sample.solution;
  plain_f_ = substituted(sample.f, {{program_.theta().now, sample.solution}});
  const Term noise = substituted(plain_f_, {{sample.point, sample.solution}});
  if (const WrittenProblem* problem = instance_.problem.written();
      problem != nullptr && problem->field.samples_miss_slope) {
    plain_f_ = noise;
    if (const Matrix& hessians = problem->field.curvature; !hessians.values.empty() && d <= kLargestWithHessians)
      plain_f_ = noise + 0.5 * product(graph.table(hessians.values), outer(x, x), d, d * d, 1);
  }
  sample.f = plain_f_ + c.scale * noise + product(c.slope, x, d, d, 1) + c.shift + added_;
  if (sample.matrix) sample.matrix = sample.matrix + c.slope;
  return c;
}

// What is left of f where its samples miss the slope may have few values, and yet the problem has more.
bool RuleMap::has_all_samples() const {
  const WrittenProblem* problem = instance_.problem.written();
  return points_->covers_problem && (problem == nullptr || !problem->field.samples_miss_slope);
}

Pairs RuleMap::as_zeros(const Corrections& corrections) {
  Pairs values;
  for (const Term x : {corrections.scale, corrections.slope, corrections.shift})
    values.emplace_back(x, zeros(program_.graph, x.size()));
  return values;
}

Pairs RuleMap::measure(const Corrections& corrections) {
  equations::Graph& graph = program_.graph;
  const int d = program_.dimension;
  const SamplePoints& points = *points_;
  Pairs values = as_zeros(corrections);
  const WrittenProblem* problem = instance_.problem.written();
  if (missing_noise_is_independent && problem == nullptr) missing_noise = view(*instance_.problem.gaussian_noise());
  if (has_all_samples() || step_samples == StepSamples::drawn) return values;
  if (instance_.sampling == Sampling::sweep) throw Unpredictable(Obstacle::long_loops);

  const Pairs at_solution{{program_.sample.point, program_.sample.solution}};
  const VectorXd none = VectorXd::Zero(slots());
  MatrixXd noise = at(this->noise(), 1, none);
  const Formula slope =
      formula({substituted(derivative(plain_f_, {{program_.sample.point, direction_of({.size = d})}}), at_solution)});
  MatrixXd lack = field_.A;
  for (int j = 0; j < d; ++j) lack.col(j) -= points.mean(at(slope, 1, none, VectorXd::Unit(slots(), j)));
  if (!lack.isZero(0)) values[1].second = graph.table(to_matrix(lack).values);
  // Sampling error matters late. Early on, a rule may rely on each Jacobian's being one that the problem can have.
  if (problem == nullptr || !problem->field.samples_miss_slope)
    values[1].second = (kUncorrectedSteps * d < program_.n()) * values[1].second;
  if (problem != nullptr) {
    const VectorXd own = deviations_of(points.covariance(noise));
    VectorXd scale = deviations_of(view(problem->field.instant)).cwiseProduct(reciprocals(own));
    for (int i = 0; i < d; ++i) noise.col(i) *= scale[i] = own[i] > 0 ? scale[i] : 1;
    values[0].second = graph.table(to_vector(scale - VectorXd::Ones(d)));
  }
  values[2].second = graph.table(to_vector(-points.mean(noise)));
  if (points.chain.modes() == 1) {
    missing_noise = instance_.batch * field_.long_run - points.covariance(noise);
    missing_noise_is_independent = missing_noise_is_independent && problem != nullptr;
  }
  return values;
}

}  // namespace lyapsim

#include "host/model/problems/large_root.hpp"

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

// By Anderson's method, which fits the root to the last few steps. One that makes f much larger is shortened.
std::optional<Eigen::VectorXd> root_of_sum(FieldSampler& sampler, Eigen::Index d) {
  using Eigen::VectorXd;
  constexpr int kRemembered = 40;
  constexpr int kMostSteps = 3000;
  constexpr double kMostWork = 3e10;
  const auto means_at = [&](const VectorXd& x) { return sampler.at(x, 1, FieldSampler::Wanted::mean); };
  VectorXd theta = VectorXd::Zero(d);
  FieldSampler::Means means = means_at(theta);
  VectorXd f = means.f.mean();
  const double first = f.norm();
  double gain = 1e-3 / (first + 1e-300);
  Eigen::MatrixXd moves = Eigen::MatrixXd::Zero(d, kRemembered);
  Eigen::MatrixXd changes = moves;
  for (int k = 0; k < kMostSteps && sampler.work < kMostWork && f.allFinite(); ++k) {
    // Where the mean only tends to zero, as for classes that a plane separates, nothing pulls back from further out.
    if (f.norm() <= 1e-13 * std::max(means.deviations.norm(), first))
      return theta.isZero(0) || means_at(1.01 * theta).f.mean().norm() > 1e-8 * first ? std::optional(theta)
                                                                                      : std::nullopt;
    const Eigen::MatrixXd turned = changes.transpose();
    Eigen::MatrixXd squares = turned * changes;
    squares.diagonal().array() += 1e-12;
    const VectorXd weights = solve_if_regular(squares, turned * f).value_or(VectorXd::Zero(kRemembered));
    VectorXd move = gain * VectorXd(f - changes * weights) - moves * weights;
    for (int tries = 0; !((means = means_at(theta + move)).f.mean().norm() < 2 * f.norm()) && tries < 30; ++tries)
      move /= 3;
    const VectorXd change = means.f.mean() - f;
    theta += move, f += change;
    if (!(change.norm() > 0)) continue;
    moves.col(k % kRemembered) = move / change.norm(), changes.col(k % kRemembered) = change / change.norm();
    if (const double along = -move.dot(change); along > 0) gain = along / change.squaredNorm();
  }
  return std::nullopt;
}

}  // namespace

std::optional<Eigen::VectorXd> root_without_matrices(const equations::Program& program, const WrittenProblem& problem,
                                                     FieldSampler& sampler) {
  constexpr double kOperations = 3e8;
  if (!program.sample.solution) return sampler.sums() ? root_of_sum(sampler, problem.dimension) : std::nullopt;
  Eigen::VectorXd stated = view(program.sample.solution.known().value());
  const FieldSampler::Means means =
      sampler.at(stated, sampler.affordable(kOperations, FieldSampler::Wanted::mean), FieldSampler::Wanted::mean);
  if (means.f.mean().norm() <= 3 * means.f.error().norm() + 1e-4 * means.deviations.norm() + 1e-9 * stated.norm())
    return stated;
  refuse("{}: the stated solution is wrong, since the mean of f there is {}, and not 0. Correct it, or remove it.",
         problem.source.name, point_text(to_vector(means.f.mean())));
}

}  // namespace lyapsim

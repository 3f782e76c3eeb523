#include "host/model/problems/field_root.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/memory.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Wanted = FieldSampler::Wanted;

constexpr double kThetaGoal = 1e-4;  // of one sample's deviation: a tenth of a run's at n = 10⁶

std::string vector_text(const VectorXd& x) { return point_text(to_vector(x)); }

[[noreturn]] void refuse_stated(const WrittenProblem& problem, const VectorXd& mean, const std::string& hint = "") {
  refuse("{}: the stated solution is wrong, since the mean of f there is {}, and not 0.{} Correct it, or remove it.",
         problem.source.name, vector_text(mean), hint);
}

// By Anderson's method, which fits the root to the last few steps. One that makes f much larger is shortened.
std::optional<VectorXd> root_of_sum(FieldSampler& sampler, Eigen::Index d) {
  constexpr int kRemembered = 40;
  constexpr int kMostSteps = 3000;
  constexpr double kMostWork = 3e10;
  const auto means_at = [&](const VectorXd& x) { return sampler.at(x, 1, Wanted::mean); };
  VectorXd theta = VectorXd::Zero(d);
  FieldSampler::Means means = means_at(theta);
  VectorXd f = means.f.mean();
  const double first = f.norm();
  double gain = 1e-3 / (first + 1e-300);
  MatrixXd moves = MatrixXd::Zero(d, kRemembered);
  MatrixXd changes = moves;
  for (int k = 0; k < kMostSteps && sampler.work < kMostWork && f.allFinite(); ++k) {
    // Where the mean only tends to zero, as for classes that a plane separates, nothing pulls back from further out.
    if (f.norm() <= 1e-13 * std::max(means.deviations.norm(), first))
      return theta.isZero(0) || means_at(1.01 * theta).f.mean().norm() > 1e-8 * first ? std::optional(theta)
                                                                                      : std::nullopt;
    const MatrixXd turned = changes.transpose();
    MatrixXd squares = turned * changes;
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

FieldRoot::FieldRoot(const equations::Program& program, const WrittenProblem& problem, FieldSampler& sampler,
                     SampledField& field)
    : stated(program.sample.solution),
      theta(stated ? VectorXd(view(program.sample.solution.known().value()))
                   : VectorXd(VectorXd::Zero(program.dimension))),
      error(VectorXd::Zero(program.dimension)),
      problem_(problem),
      sampler_(sampler),
      field_(field) {}

// The states may forget more slowly at the root than where the search began.
bool FieldRoot::find(std::vector<std::string>& warnings) {
  const double most_samples = sampler_.affordable(kMostOperations / 2, Wanted::mean);
  const std::int64_t shortest = sampler_.batch_length;
  if (fit_batch_length(sampler_, theta, most_samples / 16) != Forgetting::complete) sampler_.batch_length = shortest;
  for (int round = 0; round < 2; ++round) {
    const std::int64_t length = sampler_.batch_length;
    if (!search(round == 0, warnings)) return false;
    const Forgetting forgetting = fit_batch_length(sampler_, theta, most_samples);
    forgets = forgetting == Forgetting::complete;
    if (forgetting == Forgetting::none) return stated;
    if (sampler_.batch_length == length || stated) break;
  }
  return true;
}

std::optional<VectorXd> FieldRoot::without_matrices() {
  constexpr double kOperations = 3e8;
  if (!stated) return sampler_.sums() ? root_of_sum(sampler_, problem_.dimension) : std::nullopt;
  const FieldSampler::Means means = sampler_.at(theta, sampler_.affordable(kOperations, Wanted::mean), Wanted::mean);
  if (means.f.mean().norm() <= 3 * means.f.error().norm() + 1e-4 * means.deviations.norm() + 1e-9 * theta.norm())
    return theta;
  refuse_stated(problem_, means.f.mean());
}

// A stable root is taken before an unstable one, and otherwise the first.
bool FieldRoot::search(bool from_other_starts, std::vector<std::string>& warnings) {
  std::vector<SampledField::Root> roots;
  const auto search_from = [&](const VectorXd& from) {
    const std::optional<SampledField::Root> root = field_.root_from(from);
    const auto same = [&](const SampledField::Root& other) {
      return ((other.theta - root->theta).array().abs() <= (other.error + root->error).array()).all();
    };
    if (root && std::ranges::none_of(roots, same)) roots.push_back(*root);
  };
  if (!stated || !problem_.affine) search_from(theta);
  const VectorXd centre = roots.empty() ? theta : roots[0].theta;
  const double limit = sampler_.work + kMostOperations / 10;
  sampler_.is_strict = true;
  for (const double distance : {1.0, -1.0, 4.0, -4.0, 30.0, -30.0}) {
    if (!from_other_starts || problem_.affine || sampler_.work > limit) break;
    try {
      search_from(centre + distance * centre.cwiseAbs().cwiseMax(1));
    } catch (const OutOfRange&) {  // f need not be defined so far out
    }
  }
  sampler_.is_strict = false;
  if (roots.empty()) return stated;
  std::ranges::stable_sort(roots, std::greater(), &SampledField::Root::stable);
  if (!stated) theta = roots[0].theta;
  if (roots.size() < 2) return true;
  std::vector<std::string> texts;
  texts.reserve(roots.size());
  for (const SampledField::Root& root : roots)
    texts.push_back(vector_text(root.theta) + (root.stable ? "" : " (unstable)"));
  warnings.push_back(fmt::format(
      "The mean of f has several roots, near {}. Errors are measured from {}, though a run may settle at another. {}",
      listing(texts), vector_text(theta), stated ? "Start near it." : "To choose one, state it as solution."));
  return true;
}

void FieldRoot::settle(FieldSlope& slope) {
  if (stated) return check_stated(slope);
  sampler_.sums() ? solve_sum(slope) : refine(slope);
}

// By Newton's method on ever more samples. A step is repeated until what the error of the slope leaves of it is small
// beside the noise, and what is left at the end counts as error.
void FieldRoot::refine(const FieldSlope& slope) {
  constexpr int kMostRepeats = 20;
  const double most = sampler_.affordable(kMostOperations, Wanted::mean);
  const double most_work = sampler_.work + 4 * kMostOperations;
  const MatrixXd slips = slope.inverse.cwiseAbs2() * slope.samples.error().cwiseAbs2();
  const double stale = problem_.affine ? 0 : 0.05;  // the slope is that of the first guess
  double count = std::min(most / 64, 65536.0);
  for (int repeats = 0;;) {
    const FieldSampler::Means means = sampler_.at(theta, count, Wanted::mean);
    const Replicates step = slope.newton_steps(means);
    const VectorXd deviations = slope.deviations_in(means);
    if (!step.mean().allFinite()) break;
    theta += step.mean();
    const VectorXd left = 2 * (slips * step.mean().cwiseAbs2()).cwiseSqrt() + stale * step.mean().cwiseAbs();
    const VectorXd noise = step.error() + sampler_.resolution(means, problem_.smooth) * deviations;
    error = (noise.cwiseAbs2() + left.cwiseAbs2()).cwiseSqrt();
    samples = means.samples;
    const bool is_near = left.cwiseProduct(reciprocals(noise + 1e-7 * deviations + 1e-12 * theta.cwiseAbs())).norm() <=
                         0.7 * std::sqrt(theta.size());
    if (!is_near && ++repeats < kMostRepeats && sampler_.work < most_work) continue;
    const double miss = largest_share(step.error(), deviations) / kThetaGoal;
    if (count == most || !(miss > 0.8)) break;
    count =
        std::min(std::max(count, means.samples) * (sampler_.has_states() ? std::min(2 * miss * miss, 64.0) : 8), most);
  }
}

// Newton's method ends at rounding, unless the root is at a jump. Steps that shrink slowly then close in on that.
void FieldRoot::solve_sum(FieldSlope& slope) {
  constexpr int kMostSteps = 30;
  constexpr int kStepsAtJump = 600;
  samples = static_cast<double>(sampler_.strata().all.size());
  const VectorXd start = theta;
  for (int k = 0; k < kMostSteps; ++k) {
    const FieldSampler::Means means = sampler_.at(theta, 1, Wanted::jacobian);
    const MatrixXd A = means.jacobian.mean().allFinite() ? means.jacobian.mean() : slope.samples.mean();
    const std::optional<MatrixXd> back = solve_if_regular(A, means.f.mean());
    if (!back || !back->allFinite()) break;
    theta -= *back;
    if ((back->col(0).array().abs() <= 1e-13 * (theta.cwiseAbs() + slope.deviations_in(means)).array()).all()) return;
  }
  theta = start;
  if (problem_.smooth) return;
  slope.exists = false;
  VectorXd earlier;
  for (int k = 0; k < kStepsAtJump; ++k) {
    if (k == kStepsAtJump / 2) earlier = theta;
    theta += std::pow(0.98, k) * slope.newton_steps(sampler_.at(theta, 1, Wanted::mean)).mean();
  }
  error = (theta - earlier).cwiseAbs();
}

// It is refused only if fresh samples find it wrong again.
void FieldRoot::check_stated(FieldSlope& slope) {
  const double most = sampler_.affordable(kMostOperations / 8, Wanted::mean);
  const auto is_off = [&](const FieldSampler::Means& means) -> Eigen::ArrayXd {
    const VectorXd rounding = 1e-9 * (MatrixXd(slope.samples.mean().cwiseAbs()) * VectorXd(theta.cwiseAbs()));
    const double jump =
        sampler_.sums() && !problem_.smooth ? 2 * std::sqrt(sampler_.strata().all.front().probability) : 0;
    const VectorXd room = 5 * means.f.error() + (kThetaGoal + jump) * means.deviations + rounding;
    return (means.f.mean().array().abs() <= room.array()).select(0, means.f.mean().array().sign());
  };
  FieldSampler::Means means = sampler_.at(theta, std::min(most, 65536.0), Wanted::mean);
  if (largest_share(means.f.error(), means.deviations) > kThetaGoal) means = sampler_.at(theta, most, Wanted::mean);
  samples = means.samples;
  if (!means.f.mean().allFinite()) refuse_as_not_finite(problem_, theta);
  const Eigen::ArrayXd first = is_off(means);
  if (sampler_.sums() && !problem_.smooth)
    slope.exists = !slope.jacobians_miss && means.f.mean().norm() <= kThetaGoal * means.deviations.norm();
  if ((first == 0).all() || !forgets) return;
  ++sampler_.seed;
  means = sampler_.at(theta, 2 * most, Wanted::mean);
  if ((first * is_off(means) <= 0).all()) return;
  samples = means.samples;
  refuse_stated(problem_, means.f.mean(), nearest_root());
}

// A sentence that names it, closely enough for it to pass as the solution.
std::string FieldRoot::nearest_root() {
  const std::optional<SampledField::Root> root = field_.root_from(theta);
  if (!root) return "";
  const VectorXd mean = sampler_.at(root->theta, samples, Wanted::mean).f.mean();
  const MatrixXd back = solve_if_regular(field_.slope(root->theta, 1e7).mean(), mean).value_or(0 * mean);
  return fmt::format(" There is a root near {}.", vector_text(root->theta - back));
}

}  // namespace lyapsim

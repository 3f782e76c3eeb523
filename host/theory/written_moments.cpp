#include "host/theory/written_moments.hpp"

#include <algorithm>
#include <numeric>

#include "host/linear_algebra/decompositions.hpp"
#include "host/linear_algebra/dense.hpp"
#include "host/linear_algebra/units.hpp"
#include "host/text/wording.hpp"
#include "host/theory/step_linearisation.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

Instance with_points(Instance instance, const SamplePoints& points, int size) {
  instance.chain = points.chain;
  instance.stationary = points.stationary;
  instance.theta_star.assign(size, 0);
  return instance;
}

Recursion recursion_on(const RestPath& rest) {
  Recursion::Coefficients identities;
  for (int k = 0; k < rest.size(); ++k) identities.gain.push_back({k, k, 1});
  identities.argument = identities.gain;
  Recursion recursion{.dimension = rest.size(),
                      .size = rest.size(),
                      .matrix = Recursion::Matrix::lasting,
                      .at = [identities](std::int64_t /*n*/) { return identities; }};
  for (const RuleMap::Part& part : rest.kept) recursion.like_sized.push_back(part.size);
  return recursion;
}

// The moments of a step's samples, and what they point into.
struct OwnedSamples {
  OwnedSamples(const Instance& instance, RestPath::Step step) : linear(instance, std::move(step)), moments(linear) {}
  StepLinearisation linear;
  SampleMoments moments;
};

}  // namespace

WrittenMoments::WrittenMoments(const Instance& instance, RuleMap& map, const RestPath& rest,
                               const std::vector<double>& initial_theta, double last, double seconds,
                               Stopwatch& stopwatch)
    : map_(map),
      rest_(rest),
      instance_(with_points(instance, map.points(), rest.size())),
      period_(map.period),
      recursion_(recursion_on(rest)),
      approach_(choose_approach(last, seconds)),
      outline_(MatrixXd::Zero(1, 1), {}) {
  const bool follows_chain = approach_.sampler != Sampler::white;
  if (follows_chain) period_ = std::lcm<std::int64_t>(period_, period_of(instance_.chain));
  outline_.start = follows_chain ? instance_.chain.start : 0;
  outline_.period = static_cast<int>(period_);

  if (initial_theta.empty()) skipped_ = 1'000'000 * period_;
  recursion_.restart = std::max<std::int64_t>(map.last_switch - skipped_, 0);
  const MatrixXd firsts = map.first_states(skipped_ > 0 ? map.solution() : initial_theta);
  MatrixXd apart(rest.size(), firsts.rows());
  for (Eigen::Index k = 0; k < firsts.rows(); ++k) apart.col(k) = rest.kept_of(firsts.row(k)) - rest.rest();
  if (skipped_ > 0) apart.setZero();
  const VectorXd start = apart.rowwise().mean();
  apart.colwise() -= start;
  recursion_.first_covariance = apart * MatrixXd(apart.transpose()) / static_cast<double>(firsts.rows());

  using enum MomentRecursion::Covariance;
  moments_.emplace(outline_, recursion_, approach_.sampler == Sampler::by_mode ? by_mode : pooled);
  moments_->varying = [this](std::int64_t n) {
    if (std::ssize(recent_) > 2 * period_ + 2 && !recent_.contains(n)) recent_.clear();
    if (!recent_.contains(n)) recent_[n] = step_at(skipped_ + n, approach_.sampler);
    return recent_[n];
  };
  path_.emplace(*moments_, start, approach_.control, stopwatch);
  path_->limit_work((4 * approach_.seconds_to(last) + seconds) / approach_.costs.step);
}

Approach WrittenMoments::choose_approach(double last, double seconds) {
  const SamplePoints& points = map_.points();
  const auto step = [&](double n) { return StepLinearisation(instance_, rest_.step(n, RestPath::Slopes::each)); };
  const StepLinearisation late = step(1e12);
  lasting = late.largest_sample({}) > 0.7 * step(1e8).largest_sample({});
  const bool is_fixed = late.largest_sample({}) == 0;
  const WrittenProblem* problem = instance_.problem.written();
  const bool known_well =
      problem != nullptr && is_fixed && problem->affine && !points.loses_memory && problem->field.relative_error < 5e-4;
  const bool exact =
      map_.dependence.affine && points.covers_rule && (points.covers_problem || known_well) && !map_.has_first_draws;

  std::vector<Approach> all;
  const auto offer = [&](Sampler sampler, double tolerance, bool is_exact) {
    MomentCosts costs = moment_costs(late, recursion_, sampler);
    const double events = static_cast<double>(points.weights.size());
    const double summing =
        sampler == Sampler::white ? std::pow(rest_.size(), 2) : std::min(std::pow(rest_.size() + 1, 4) + 3000, 3e4);
    const double own = rest_.seconds_for_a_step() + events * (summing + 200) / kDenseSpeed;
    costs.step += own;
    costs.block = static_cast<double>(period_) *
                  (costs.block + own * (sampler == Sampler::white ? 1 : period_of(instance_.chain)));
    all.emplace_back(costs, sampler, tolerance, is_exact);
  };
  const bool white_is_exact = is_fixed && late.modes() == 1;
  if (exact) offer(white_is_exact ? Sampler::white : Sampler::by_mode, 1e-6, true);
  if (!map_.jumps && !white_is_exact) {
    if (lasting) offer(Sampler::by_mode, 1e-5, false), offer(Sampler::by_mode, 1e-3, false);
    if (!lasting && points.covers_problem) {
      offer(Sampler::pooled, 1e-4, false);
      // Beside white noise that is right, it only refines the first steps.
      const auto [instant, long_run] = late.noise();
      if (long_run.isApprox(instant, 1e-6) && all.back().seconds_to(last) > seconds / 4) all.pop_back();
    }
  }
  if (!lasting || map_.jumps) offer(Sampler::white, 1e-5, false), offer(Sampler::white, 1e-3, false);
  const auto found = std::ranges::find_if(all, [&](const Approach& a) { return a.seconds_to(last) <= seconds; });
  return found != all.end() ? *found : all.back();
}

MomentRecursion::Varying WrittenMoments::step_at(std::int64_t n, Sampler sampler) const {
  const bool is_white = sampler == Sampler::white;
  RestPath::Step step = rest_.step(static_cast<double>(n), is_white ? RestPath::Slopes::mean : RestPath::Slopes::each);
  std::vector<SparseEntry> common = std::move(step.common);
  if (!is_white) {
    const auto owned = std::make_shared<const OwnedSamples>(instance_, std::move(step));
    return {std::move(common), {owned, &owned->moments}};
  }
  const StepLinearisation linear(instance_, std::move(step));
  return {{}, std::make_shared<const SampleMoments>(linear.mean_matrix(), linear.noise().long_run, linear.mean_change)};
}

bool WrittenMoments::is_curved() const { return !map_.dependence.affine && !map_.dependence.chooses; }

// A spread adds half the second derivative, times the covariance, to the mean change. While the spread falls as n^−γ,
// so does the bias that this keeps up. From γ = 1 on it is negligible beside the noise.
VectorXd WrittenMoments::curvature_bias(std::int64_t n, const MatrixXd& covariance) const {
  constexpr double kShare = 0.1;  // of a deviation, for the differences
  const int d = map_.theta().size;
  const auto spread = [&](const MatrixXd& all) { return all.topLeftCorner(d, d).trace(); };
  VectorXd push = VectorXd::Zero(rest_.size());
  if (!is_curved() || map_.jumps || last_n_ == 0 || !(spread(last_covariance_) > 0)) return push;
  const double decay = std::log(spread(last_covariance_) / spread(covariance)) /
                       std::log(static_cast<double>(n) / static_cast<double>(last_n_));
  if (!(decay < 0.9)) return push;
  const MatrixXd columns = kShare * square_root(covariance);
  MatrixXd pull = MatrixXd::Identity(push.size(), push.size()) *
                  (decay / static_cast<double>(n) * static_cast<double>(map_.period));
  for (std::int64_t phase = 0; phase < map_.period; ++phase) {
    const auto step = static_cast<double>(n + phase);
    const VectorXd centre = rest_.mean_change(step, 0 * push);
    for (Eigen::Index k = 0; k < columns.cols(); ++k)
      push += (rest_.mean_change(step, columns.col(k)) + rest_.mean_change(step, -columns.col(k)) - 2 * centre) /
              (2 * kShare * kShare);
    pull += rest_.step(step, RestPath::Slopes::mean).mean_slope;
  }
  return -solve_if_regular(pull, push).value_or(0 * push);
}

std::optional<BlockMoments> WrittenMoments::at(std::int64_t n) {
  const std::optional<BlockMoments> all = path_.value().at(n - skipped_);
  if (!all) return std::nullopt;
  const VectorXd mean = all->mean + curvature_bias(n, all->covariance);
  last_n_ = n;
  last_covariance_ = all->covariance;
  const int first = rest_.position_of(map_.estimate);
  const int d = map_.theta().size;
  const VectorXd apart = rest_.rest().segment(first, d) - view(map_.solution());
  return BlockMoments{mean.segment(first, d) + apart, all->covariance.block(first, first, d, d)};
}

void WrittenMoments::expect_smooth_until(std::int64_t n) {
  const double span = std::log(static_cast<double>(n) / static_cast<double>(last_n_));
  const double blocks = span / std::min(MomentPath::typical_stride(approach_.control.tolerance), 0.25);
  path_.value().limit_work(4 * blocks * approach_.control.shortest_block);
}

double WrittenMoments::nonlinearity() const {
  if (!is_curved()) return 0;
  const auto n = static_cast<double>(last_n_);
  const MatrixXd columns = square_root(last_covariance_);
  const MatrixXd slope = rest_.step(n, RestPath::Slopes::mean).mean_slope;
  VectorXd miss = VectorXd::Zero(rest_.size());
  VectorXd size = miss;
  for (Eigen::Index k = 0; k < columns.cols(); ++k) {
    const VectorXd x = columns.col(k);
    // Differences cannot see a spread that is far below their width, over which a mean with jumps is smooth.
    if (map_.jumps && x.head(map_.theta().size).norm() > 0.1 * x.norm()) continue;
    size += MatrixXd(slope.cwiseAbs()) * VectorXd(x.cwiseAbs());
    if (x.norm() < 1e-6 * rest_.rest().norm()) continue;  // where rounding would pass for a miss
    miss += ((rest_.mean_change(n, x) - rest_.mean_change(n, -x)) / 2 - slope * x).cwiseAbs();
  }
  return miss.cwiseProduct(reciprocals(size)).maxCoeff();
}

}  // namespace lyapsim

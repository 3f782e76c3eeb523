#include "host/theory/written/written_recursion.hpp"

#include <algorithm>
#include <numeric>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/theory/written/step_linearisation.hpp"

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

Recursion recursion_on(const RestPath& rest, const RuleMap& map) {
  Recursion::Coefficients identities;
  for (int k = 0; k < rest.size(); ++k) identities.gain.push_back({k, k, 1});
  identities.argument = identities.gain;
  Recursion recursion{.dimension = rest.size(),
                      .size = rest.size(),
                      .matrix = Recursion::Matrix::lasting,
                      .at = [identities](std::int64_t /*n*/) { return identities; }};
  for (const RuleMap::Part& part : rest.kept) recursion.like_sized.push_back(part.size);
  recursion.relative_sizes = rest.relative_sizes(map.late);
  if (map.period > 1) recursion.step_noise = rest.largest_noise(map.late);
  return recursion;
}

// Of the covariance's square root, but for those that add next to nothing to any variance.
MatrixXd main_columns(const MatrixXd& covariance) {
  const MatrixXd root = square_root(covariance);
  const VectorXd scales = reciprocals(deviations_of(covariance));
  std::vector<Eigen::Index> kept;
  for (Eigen::Index k = 0; k < root.cols(); ++k) {
    if (root.col(k).cwiseProduct(scales).squaredNorm() > 1e-3) kept.push_back(k);
  }
  return root(Eigen::all, kept);
}

// The moments of a step's samples, and what they point into.
struct OwnedSamples {
  OwnedSamples(const Instance& instance, RestPath::Step step, double uses)
      : linear(instance, std::move(step)), moments(linear, uses) {}

  StepLinearisation linear;
  SampleMoments moments;
};

}  // namespace

WrittenRecursion::WrittenRecursion(const Instance& instance, RuleMap& map, const RestPath& rest,
                                   std::vector<double> initial_theta, double sign)
    : map_(map),
      rest_(rest),
      instance_(with_points(instance, map.points(), rest.size())),
      initial_theta_(std::move(initial_theta)),
      sign_(sign),
      recursion_(recursion_on(rest, map)),
      outline_(MatrixXd::Zero(1, 1), {}) {}

std::int64_t WrittenRecursion::period(Sampler sampler) const {
  return sampler == Sampler::white ? map_.period : std::lcm<std::int64_t>(map_.period, period_of(instance_.chain));
}

LinearisedRule::Start WrittenRecursion::start(Sampler sampler) {
  const std::int64_t steps = period(sampler);
  outline_.start = sampler != Sampler::white ? instance_.chain.start : 0;
  outline_.period = static_cast<int>(steps);
  const std::int64_t skipped =
      initial_theta_.empty() ? (std::llround(std::min(map_.late / 1e4, 1e6)) / steps + 1) * steps : 0;
  recent_.clear();
  constant_steps_.clear();
  recursion_.changes.clear();
  for (const std::int64_t n : map_.switches) recursion_.changes.push_back(std::max<std::int64_t>(n - skipped, 0));

  const MatrixXd firsts = map_.first_states(skipped > 0 ? map_.solution() : initial_theta_);
  MatrixXd apart(rest_.size(), firsts.rows());
  for (Eigen::Index k = 0; k < firsts.rows(); ++k) apart.col(k) = rest_.kept_of(firsts.row(k)) - rest_.rest();
  if (skipped > 0) apart.setZero();
  const VectorXd mean = apart.rowwise().mean();
  apart.colwise() -= mean;
  recursion_.first_covariance = apart * MatrixXd(apart.transpose()) / static_cast<double>(firsts.rows());

  MomentRecursion& moments = moments_.emplace(outline_, recursion_, sampler, step_seconds_.at(sampler));
  moments.varying = [this, steps, skipped, sampler](std::int64_t n) {
    if (rest_.is_constant_between_switches()) {
      const std::ptrdiff_t passed = std::ranges::lower_bound(map_.switches, skipped + n) - map_.switches.begin();
      if (!constant_steps_.contains(passed))
        constant_steps_ = {{passed, step_at(skipped + n, sampler, kUsesIfConstant)}};
      return constant_steps_[passed];
    }
    if (std::ssize(recent_) > 2 * steps + 2 && !recent_.contains(n)) recent_.clear();
    if (!recent_.contains(n)) recent_[n] = step_at(skipped + n, sampler, kUses);
    return recent_[n];
  };
  return {moments, mean, skipped};
}

LateStep WrittenRecursion::late_step(Allowance& allowance) {
  if (!lasting || map_.jumps) return {};
  const std::int64_t steps = period(Sampler::by_mode);
  return {start(Sampler::by_mode).moments, std::llround(map_.late) / steps * steps, allowance};
}

std::vector<MomentMethod> WrittenRecursion::methods() {
  constexpr double kRefiningSeconds = 1;
  const SamplePoints& points = map_.points();
  const RestPath::Step sooner = rest_.step(map_.late / 1e4, RestPath::Slopes::each);
  RestPath::Step later = rest_.step(map_.late, RestPath::Slopes::each);
  // A random slope along θ, as a momentum has, multiplies an error that dies away if the steps of θ do.
  const int d = map_.theta().size;
  const bool theta_settles = later.changes.leftCols(d).norm() <= 0.7 * sooner.changes.leftCols(d).norm();
  const auto spread = [&](const RestPath::Step& step) {
    return std::max(theta_settles ? 0 : step.spreads.head(d).maxCoeff(),
                    rest_.size() > d ? step.spreads.tail(rest_.size() - d).maxCoeff() : 0);
  };
  lasting = spread(later) > 0.7 * spread(sooner);
  if (later.spreads.maxCoeff() > 0) slope_decay = std::log10(sooner.spreads.maxCoeff() / later.spreads.maxCoeff()) / 4;
  contracts = theta_settles && !lasting && LyapunovSolver(later.mean_slope).eigenvalues().real().maxCoeff() < 0;
  const StepLinearisation linear(instance_, std::move(later));
  const bool is_fixed = linear.largest_sample({}) == 0;
  const WrittenProblem* problem = instance_.problem.written();
  const bool known_well =
      problem != nullptr && map_.missing_noise_is_independent && problem->field.relative_error < 5e-4;
  is_affine_and_summed = map_.dependence.affine && points.covers_rule && (map_.has_all_samples() || known_well) &&
                         !map_.has_first_draws && map_.has_true_chain();
  const bool is_constant = rest_.is_constant_between_switches();

  std::vector<MomentMethod> all;
  const auto offer = [&](Sampler sampler, double tolerance, bool is_exact) {
    MomentCosts costs = moment_costs(linear, recursion_, sampler, is_constant ? kUsesIfConstant : kUses);
    const double events = static_cast<double>(points.weights.size());
    const double summing =
        sampler == Sampler::white ? events * std::pow(rest_.size(), 2) : SampleMoments::cost(linear, kUses).to_make;
    const double making = is_constant ? 0 : (summing + 200 * events) / kDenseSpeed;
    const double own = is_constant ? 0 : rest_.seconds_for_a_step() + making;
    step_seconds_[sampler] = costs.step + making / 4;
    costs.step += own;
    costs.block = static_cast<double>(map_.period) *
                  (costs.block + own * (sampler == Sampler::white ? 1 : period_of(instance_.chain)));
    all.emplace_back(costs, sampler, tolerance, is_exact);
  };
  const bool white_is_exact = is_fixed && linear.modes() == 1;
  if (is_affine_and_summed) offer(white_is_exact ? Sampler::white : Sampler::by_mode, 1e-6, true);
  if (!map_.jumps && !white_is_exact) {
    if (lasting) offer(Sampler::by_mode, 1e-5, false), offer(Sampler::by_mode, 1e-3, false);
    if (!lasting && points.covers_problem) {
      offer(Sampler::pooled, 1e-4, false);
      // Beside white noise that is right, it only refines the first steps.
      const auto [instant, long_run] = linear.noise();
      if (long_run.isApprox(instant, 1e-6) && all.back().seconds_to(map_.late) > kRefiningSeconds) all.pop_back();
    }
  }
  if (!lasting || map_.jumps) offer(Sampler::white, 1e-5, false), offer(Sampler::white, 1e-3, false);
  return all;
}

MomentRecursion::Varying WrittenRecursion::step_at(std::int64_t n, Sampler sampler, double uses) const {
  const bool is_white = sampler == Sampler::white;
  RestPath::Step step = rest_.step(static_cast<double>(n), is_white ? RestPath::Slopes::mean : RestPath::Slopes::each);
  std::vector<SparseEntry> common = std::move(step.common);
  if (!is_white) {
    const auto owned = std::make_shared<const OwnedSamples>(instance_, std::move(step), uses);
    return {std::move(common), {owned, &owned->moments}};
  }
  const StepLinearisation linear(instance_, std::move(step));
  return {{}, std::make_shared<const SampleMoments>(linear.mean_matrix(), linear.noise().long_run, linear.mean_change)};
}

BlockMoments WrittenRecursion::after_step(double n, const BlockMoments& before) const {
  const StepLinearisation linear(instance_, rest_.step(n, RestPath::Slopes::mean));
  const MatrixXd carry = linear.mean_matrix() + MatrixXd::Identity(rest_.size(), rest_.size());
  return {carry * before.mean + linear.mean_change, sandwich(carry, before.covariance) + linear.noise().long_run};
}

// A spread adds half the second derivative, times the covariance, to the mean change. While the spread falls as n^−γ,
// so does the bias that this keeps up. From γ = 1 on it is negligible beside the noise.
VectorXd WrittenRecursion::curvature_bias(std::int64_t n, const BlockMoments& moments) {
  constexpr double kShare = 0.1;  // of a deviation, for the differences
  const int d = map_.theta().size;
  const MatrixXd& covariance = moments.covariance;
  const auto spread = [&](const MatrixXd& all) { return all.topLeftCorner(d, d).trace(); };
  VectorXd push = VectorXd::Zero(rest_.size());
  if (!map_.is_curved() || map_.jumps || last_n_ == 0 || !(spread(last_covariance_) > 0)) return push;
  const double decay = std::log(spread(last_covariance_) / spread(covariance)) /
                       std::log(static_cast<double>(n) / static_cast<double>(last_n_));
  if (!(decay < 0.9)) return push;
  // It costs more than the moments do, and so is carried along with the spread where that is steady, or past the run.
  const bool is_steady = n < 3 * bias_.n && std::abs(decay - bias_.decay) < 0.01 && bias_.has_power;
  const double growth = static_cast<double>(n) / static_cast<double>(bias_.n);
  if (n > bias_.n && (is_steady || (n > last_reported && n < 30 * bias_.n)))
    return spread(covariance) * std::pow(growth, bias_.power) * bias_.for_unit_spread[(n - bias_.n) % map_.period];
  // Within a period the spread changes, as that of workers does between their averages. After some of its steps, a
  // bias b has become b + pull b + push.
  struct Phase {
    MatrixXd pull;
    VectorXd push;
    double spread;
  };
  std::vector<Phase> phases;
  MatrixXd pull = MatrixXd::Zero(push.size(), push.size());
  BlockMoments now{map_.period > 1 ? moments.mean : push, covariance};
  for (std::int64_t phase = 1; phase <= map_.period; ++phase) {
    phases.push_back({pull, push, spread(now.covariance)});
    const auto step = static_cast<double>(n + phase);
    const MatrixXd slope = rest_.mean_slope(step);
    push += slope * push;
    pull += MatrixXd(slope * pull) + slope;
    const MatrixXd columns = kShare * main_columns(now.covariance + now.mean * now.mean.transpose());
    const VectorXd centre = rest_.mean_change(step, 0 * push);
    for (Eigen::Index k = 0; k < columns.cols(); ++k)
      push += (rest_.mean_change(step, columns.col(k)) + rest_.mean_change(step, -columns.col(k)) - 2 * centre) /
              (2 * kShare * kShare);
    if (phase < map_.period) now = after_step(step, now);
  }
  pull.diagonal().array() += (decay - bias_.power) / static_cast<double>(n) * static_cast<double>(map_.period);
  VectorXd bias = -solve_if_regular(pull, push).value_or(0 * push);
  const auto before = std::exchange(bias_, {n, decay});
  for (const Phase& phase : phases)
    bias_.for_unit_spread.emplace_back((bias + phase.pull * bias + phase.push) / phase.spread);
  // Unlike workers drift apart by a multiple of the step, so their share falls as the square of the spread.
  if (map_.period > 1 && before.n > 0 && n > before.n) {
    const auto size = [](const std::vector<VectorXd>& all) {
      return std::accumulate(all.begin(), all.end(), 0.0, [](double sum, const VectorXd& x) { return sum + x.norm(); });
    };
    const double power = std::log(size(bias_.for_unit_spread) / size(before.for_unit_spread)) / std::log(growth);
    bias_.power = power < 0 ? std::max(power, -std::max(decay, 0.0)) : 0;
    bias_.has_power = !(std::abs(power - before.power) > 0.05);
  }
  return bias;
}

BlockMoments WrittenRecursion::answer(std::int64_t n, BlockMoments all) {
  const VectorXd mean = all.mean + curvature_bias(n, all);
  if (late.contains(n)) late[n] = all;
  last_n_ = n;
  last_covariance_ = std::move(all.covariance);
  const int first = rest_.position_of(map_.estimate);
  const int d = map_.theta().size;
  const VectorXd apart = rest_.rest().segment(first, d) - view(map_.solution());
  return {sign_ * map_.centred(mean.segment(first, d) + apart),
          map_.centred_covariance(last_covariance_.block(first, first, d, d))};
}

double WrittenRecursion::nonlinearity() const {
  if (!map_.is_curved()) return 0;
  const auto n = static_cast<double>(last_n_);
  const MatrixXd columns = square_root(last_covariance_);
  const MatrixXd slope = rest_.mean_slope(n);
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

// Such a state's law need not be Gaussian, so the bias that it leaves cannot be told from its moments.
void WrittenRecursion::check_lasting_spreads() const {
  constexpr double kDeviations = 3;
  constexpr double kLargestBend = 1e-5;  // as a share of a step's own size
  if (!map_.is_curved() || map_.jumps) return;
  const VectorXd sooner = rest_.largest_noise(map_.late / 1e4);
  const VectorXd noise = rest_.largest_noise(map_.late);
  const auto keeps_noise = [&](const RuleMap::Part& part) {
    const int first = rest_.position_of(part.slot);
    return part.moves_theta && noise.segment(first, part.size).norm() > 0.7 * sooner.segment(first, part.size).norm();
  };
  if (keeps_noise(map_.theta())) return;
  for (const RuleMap::Part& part : rest_.kept) {
    const int first = rest_.position_of(part.slot);
    BlockMoments now{VectorXd::Zero(rest_.size()), last_covariance_};
    for (std::int64_t phase = 1; keeps_noise(part) && phase <= map_.period; ++phase) {
      const auto n = static_cast<double>(last_n_ + phase);
      const MatrixXd columns = kDeviations * main_columns(now.covariance.block(first, first, part.size, part.size));
      VectorXd x = VectorXd::Zero(rest_.size());
      const VectorXd centre = rest_.mean_change(n, x);
      const VectorXd own_noise = rest_.noise_of(rest_.step(n, RestPath::Slopes::mean));
      for (Eigen::Index k = 0; k < columns.cols(); ++k) {
        x.segment(first, part.size) = columns.col(k);
        const VectorXd above = rest_.mean_change(n, x) - centre;
        const VectorXd below = rest_.mean_change(n, -x) - centre;
        if (((above + below).array().abs() > kLargestBend * (above.cwiseAbs() + own_noise).array()).any())
          throw Unpredictable(Obstacle::random_gain, {}, part.name);
      }
      now = after_step(n, now);
    }
  }
}

}  // namespace lyapsim

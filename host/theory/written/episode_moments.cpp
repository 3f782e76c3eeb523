// The moments of a written rule at the ends of episodes.
#include <numeric>

#include "host/base/linear_algebra/units.hpp"
#include "host/theory/outcomes.hpp"
#include "host/theory/written/written_prediction.hpp"
#include "host/theory/written_step/sampled_step.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// With y = (z − z₀, 1), a step is y ← (I + J_e) y. So E[yyᵀ] on the paths that are in each mode obeys a linear
// recursion, and those that end the episode at each step add up to the moments at its end.
class EpisodeRecursion {
 public:
  EpisodeRecursion(const Chain& chain, VectorXd endings, const SampledStep::Step& step, std::int64_t limit)
      : chain_(chain), endings_(std::move(endings)), slopes_(step.own), limit_(limit), size_(step.changes.cols() + 1) {
    for (int e = 0; e < std::ssize(slopes_); ++e) {
      slopes_[e].insert(slopes_[e].end(), step.common.begin(), step.common.end());
      for (int i = 0; i + 1 < size_; ++i) {
        if (step.changes(e, i) != 0) slopes_[e].push_back({i, static_cast<int>(size_) - 1, step.changes(e, i)});
      }
      step_seconds += static_cast<double>(size_) *
                      (3.0 * static_cast<double>(size_) + 4.0 * static_cast<double>(slopes_[e].size())) / kDenseSpeed;
    }
  }

  // After which all but a negligible share of the episodes from this mode have ended.
  [[nodiscard]] std::int64_t length_from(int mode, Allowance& allowance) const {
    VectorXd law = VectorXd::Unit(chain_.modes(), mode);
    std::int64_t steps = 0;
    for (; law.sum() > kNegligible && (limit_ == 0 || steps < limit_); ++steps) {
      allowance.spend(3 * static_cast<double>(chain_.events.size()) / kStreamingSpeed);
      const VectorXd before = std::exchange(law, VectorXd::Zero(law.size()));
      for (const Chain::Event& e : chain_.events)
        law[e.to] += before[e.from] * e.probability * (1 - endings_[e.outcome]);
    }
    return steps;
  }

  // From the moments at the start of an episode, in this mode.
  [[nodiscard]] MatrixXd after_episode(const MatrixXd& first, int mode, Allowance& allowance) const {
    const MatrixXd zero = MatrixXd::Zero(size_, size_);
    std::vector<MatrixXd> now(chain_.modes(), zero);
    std::vector<MatrixXd> next = now;
    now[mode] = first;
    MatrixXd ended = zero;
    MatrixXd half;
    const auto is_over = [&] {
      const double left =
          std::transform_reduce(now.begin(), now.end(), 0.0, std::plus(), [](const MatrixXd& x) { return x.trace(); });
      if (!std::isfinite(left)) throw Unpredictable(Obstacle::overflow);
      return left <= kNegligible * ended.trace();
    };
    for (std::int64_t steps = 0; (limit_ == 0 || steps < limit_) && !is_over(); ++steps) {
      allowance.spend(step_seconds);
      for (const Chain::Event& e : chain_.events) {
        const MatrixXd& before = now[e.from];
        if (before(size_ - 1, size_ - 1) == 0) continue;
        MatrixXd& after = endings_[e.outcome] != 0 ? ended : next[e.to];
        half = e.probability * before;
        for (const auto& [i, j, x] : slopes_[e.outcome]) half.row(i) += e.probability * x * before.row(j);
        after += half;
        for (const auto& [i, j, x] : slopes_[e.outcome]) after.col(i) += x * half.col(j);
      }
      now.swap(next);
      for (MatrixXd& moments : next) moments.setZero();
    }
    for (const MatrixXd& cut_short : now) ended += cut_short;
    return ended / ended(size_ - 1, size_ - 1);
  }

  double step_seconds = 0;

 private:
  static constexpr double kNegligible = 1e-14;

  const Chain& chain_;
  VectorXd endings_;
  std::vector<std::vector<SparseEntry>> slopes_;  // J_e
  std::int64_t limit_;
  Eigen::Index size_;
};

// The step is the same at every n.
SampledStep::Step constant_step(RuleMap& map, const VectorXd& z) {
  const bool is_exact =
      map.dependence.affine && map.has_all_samples() && map.points().covers_rule && !map.has_first_draws;
  if (!is_exact || map.period > 1 || !map.switches.empty()) throw Unpredictable(Obstacle::inexact_episodes);
  const SampledStep sampled(map, map.parts, VectorXd::Ones(map.theta().size));
  SampledStep::Step step = sampled.at(1, z, SampledStep::Slopes::each);
  for (const double n : {2.0, 1001.0, 1e9}) {
    const SampledStep::Step later = sampled.at(n, z, SampledStep::Slopes::each);
    if (later.changes != step.changes || later.mean_slope != step.mean_slope)
      throw Unpredictable(Obstacle::inexact_episodes);
  }
  return step;
}

}  // namespace

void WrittenTheory::follow_episodes(const std::vector<double>& initial_theta) {
  constexpr double kUsualSeconds = 5;
  constexpr double kEpisodesToSettle = 1000;  // by estimate, since it stops once the moments stand still
  out_.needs_pilot = false;
  try {
    map_.emplace(instance_, algorithm_, field_, allowance_);
  } catch (const Unpredictable& why) {
    if (why.diagnosis.obstacle == Obstacle::varying_behaviour || why.diagnosis.obstacle == Obstacle::counts_episodes)
      throw Unpredictable(Obstacle::inexact_episodes);
    throw;
  }
  RuleMap& map = *map_;
  Prediction& prediction = out_.prediction;
  withhold(prediction, {Obstacle::by_episodes});
  const std::int64_t episode_limit = instance_.acting.episode_limit;
  if (episode_limit > 0 && map.reads_ended) throw Unpredictable(Obstacle::cut_episodes);
  const VectorXd first = map.first_states(initial_theta).row(0);
  const Chain& chain = map.points().chain;
  const EpisodeRecursion recursion(chain, map.endings(), constant_step(map, first), episode_limit);
  const int restart = chain.restart;

  const double budget = std::isfinite(request_.budget.seconds) ? kUsualSeconds : HUGE_VAL;
  const Allowance::Limit limit(allowance_, 2 * budget);
  const std::vector<int> slots = slots_of(map.parts);
  const auto size = static_cast<Eigen::Index>(slots.size() + 1);
  const double seconds = recursion.step_seconds * static_cast<double>(recursion.length_from(restart, allowance_)) *
                         std::min(static_cast<double>(request_.checkpoints.back()), kEpisodesToSettle);
  if (const double bytes = 16.0 * chain.modes() * std::pow(size, 2); seconds > budget || bytes > request_.budget.bytes)
    throw Unpredictable(too_costly("The moments by episode", seconds, bytes, request_.budget));

  MatrixXd moments = MatrixXd::Zero(size, size);
  moments(size - 1, size - 1) = 1;
  const int d = map.theta().size;
  const auto estimate = std::ranges::find(slots, map.estimate) - slots.begin();
  PredictionAtN at_n{.exact = true};
  std::int64_t done = 0;
  bool has_settled = false;
  for (const std::int64_t episode : request_.checkpoints) {
    for (; done < episode && !has_settled; ++done) {
      const MatrixXd before =
          std::exchange(moments, recursion.after_episode(moments, done == 0 ? chain.start : restart, allowance_));
      has_settled =
          done > 0 && ((moments - before).array().abs() <=
                       1e-13 * before.array().abs().max(1e-3 * before.topLeftCorner(size - 1, size - 1).trace() /
                                                        static_cast<double>(size)))
                          .all();
    }
    const VectorXd moved = moments.col(size - 1).segment(estimate, d);
    MatrixXd covariance = symmetrised(moments.block(estimate, estimate, d, d)) - moved * moved.transpose();
    clear_rounding(covariance, 100 * moved.cwiseAbs2());
    covariance = map.centred_covariance(covariance);
    const VectorXd mean = algorithm_.sign * map.centred(first.segment(map.estimate, d) + moved - view(map.solution()));
    at_n.checkpoints.push_back({episode, covariance.trace(), covariance.trace() + mean.squaredNorm(), mean.norm()});
    prediction.finite_n.push_back(
        {episode, at_n.mean_error = to_vector(mean), at_n.covariance = to_matrix(covariance)});
  }
  prediction.at_n = std::move(at_n);
  prediction.at_n_reason.clear(), prediction.finite_n_reason.clear();
  prediction.at_n_diagnosis.reset();
}

}  // namespace lyapsim

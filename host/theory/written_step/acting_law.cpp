#include "host/theory/written_step/acting_law.hpp"

#include "host/base/linear_algebra/dense.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

constexpr double kLeastChance = 1e-12;

}  // namespace

ActingLaw::ActingLaw(const Instance& instance, SamplePoints& points, Formula chance, std::vector<Slope> slopes,
                     Allowance& allowance)
    : instance_(instance),
      points_(points),
      chance_(std::move(chance)),
      slopes_(std::move(slopes)),
      allowance_(allowance) {
  if (!points.covers_problem) throw Unpredictable(Obstacle::varying_behaviour);
  const std::vector<Chain::Event>& events = instance.chain.events;
  for (const Chain::Event& point : points.chain.events) {
    const Chain::Event& e = events[point.outcome / (points.chain.events.size() / events.size())];
    pairs_.push_back(instance.problem.decision()
                         ->mdp.outcomes[instance.moves.empty() ? e.outcome : instance.moves[e.outcome].outcome]
                         .pair);
    shares_.push_back(point.probability / e.probability);
  }
}

Eigen::VectorXd ActingLaw::by_pair(const Formula& formula, const Eigen::VectorXd& z,
                                   const Eigen::VectorXd& direction) const {
  allowance_.spend(4e-10 * formula.cost(static_cast<double>(pairs_.size()), 1));
  Eigen::VectorXd values = Eigen::VectorXd::Zero(instance_.problem.decision()->mdp.dimension());
  values(pairs_) = points_.evaluate(formula, 1, z, direction).col(0);
  if (!values.allFinite()) throw Unpredictable(Obstacle::no_rest);
  return values;
}

// On the way to a rest point a chance may be 0, and the chain must still reach every pair.
void ActingLaw::weigh(const Eigen::VectorXd& chances) {
  const Chain chain = acting_chain(instance_.problem.decision()->mdp, to_vector(chances.cwiseMax(kLeastChance / 10)),
                                   !instance_.moves.empty())
                          .chain;
  allowance_.spend(1e-7 * static_cast<double>(chain.events.size()) + 1e-8 * chain.modes() * chain.modes());
  points_.stationary = stationary_law(chain);
  for (Chain::Event& point : points_.chain.events) {
    point.probability =
        shares_[point.outcome] * chain.events[point.outcome / (pairs_.size() / chain.events.size())].probability;
    points_.weights[point.outcome] = points_.stationary[point.from] * point.probability;
  }
}

// The chances have exact derivatives, and the weights are smooth in those, so that differences serve for them.
void ActingLaw::act_at(const Eigen::VectorXd& z) {
  constexpr double kShare = 1e-4;  // by which a chance moves
  chances_ = by_pair(chance_, z_ = z);
  chance_slopes_.clear();
  weight_slopes.clear();
  for (const auto& [first, size, formula] : slopes_) {
    for (int slot = first; formula && slot < first + size; ++slot) {
      const Eigen::VectorXd slope = by_pair(*formula, z, Eigen::VectorXd::Unit(z.size(), slot));
      if (!(slope.cwiseAbs().maxCoeff() > 1e-100)) continue;
      const double step = kShare / slope.cwiseQuotient(chances_.cwiseMax(kLeastChance)).cwiseAbs().maxCoeff();
      weigh(chances_ + step * slope);
      const Eigen::VectorXd above = points_.weights;
      weigh(chances_ - step * slope);
      weight_slopes[slot] = (above - points_.weights) / (2 * step);
      chance_slopes_[slot] = slope;
    }
  }
  weigh(chances_);
}

double ActingLaw::miss(const Eigen::VectorXd& apart) const {
  Eigen::VectorXd gaps = by_pair(chance_, z_ + apart) - chances_;
  for (const auto& [slot, slope] : chance_slopes_) gaps -= apart[slot] * slope;
  return points_.weights.dot(gaps.cwiseQuotient(chances_).cwiseAbs()(pairs_));
}

// A jump in a state that is seldom visited counts too.
void ActingLaw::check() const {
  if (chances_.minCoeff() < kLeastChance) throw Unpredictable(Obstacle::untried_action);
  Eigen::VectorXd apart = 0 * z_;
  for (const auto& [first, size, formula] : slopes_) {
    const double scale = 1e-7 * std::max(z_.segment(first, size).cwiseAbs().maxCoeff(), 1e-100);
    for (int slot = first; slot < first + size; ++slot) apart[slot] = scale * std::sin(slot * (slot + 1.0) + 1);
  }
  for (const double side : {-1, 1}) {
    if ((by_pair(chance_, z_ + side * apart) - chances_).cwiseAbs().maxCoeff() > 1e-3)
      throw Unpredictable(Obstacle::policy_boundary);
  }
}

}  // namespace lyapsim

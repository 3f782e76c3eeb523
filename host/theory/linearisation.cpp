#include "host/theory/linearisation.hpp"

#include <Eigen/LU>

#include "host/theory/dense.hpp"

namespace lyapsim {

Linearisation::Linearisation(const Mdp& mdp, const Solution& solution, const Chain& chain)
    : sampling(chain.sampling),
      stationary(view(stationary_law(chain))),
      frequency(Eigen::VectorXd::Zero(mdp.dimension())),
      noise_variance(frequency) {
  events.reserve(chain.events.size());
  for (const Chain::Event& event : chain.events) {
    const Mdp::Outcome& outcome = mdp.outcomes[event.outcome];
    const double noise = solution.noise(mdp, outcome);
    const int next = outcome.ends ? outcome.pair : solution.best_pair[outcome.next_state];
    events.push_back({event.from, event.to, event.probability, outcome.pair, next, mdp.discount_after(outcome), noise});
    const double weight = stationary[event.from] * event.probability;
    frequency[outcome.pair] += weight;
    noise_variance[outcome.pair] += weight * noise * noise;
  }
}

Eigen::MatrixXd Linearisation::mean_matrix() const {
  Eigen::MatrixXd A = Eigen::MatrixXd::Zero(dimension(), dimension());
  for (const Event& e : events) A(e.pair, e.next) += stationary[e.from] * e.probability * e.discount;
  A.diagonal() -= frequency;
  return A;
}

// With each row of A divided by its pair's frequency, rare pairs cost no accuracy.
Eigen::MatrixXd Linearisation::optimal_covariance() const {
  const Eigen::MatrixXd balanced = frequency.cwiseInverse().asDiagonal() * mean_matrix();
  const Eigen::MatrixXd spread = noise_variance.cwiseSqrt().cwiseQuotient(frequency).asDiagonal();
  const Eigen::MatrixXd root = balanced.partialPivLu().solve(spread);
  return symmetrised(root * root.transpose());
}

}  // namespace lyapsim

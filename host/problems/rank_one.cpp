#include "host/problems/rank_one.hpp"

#include <cmath>

#include "host/algebra/decompositions.hpp"
#include "host/algebra/dense.hpp"
#include "host/algebra/sparse_system.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Term = RankOneSamples::Term;

Eigen::Map<const MatrixXd> features_of(const Problem::Definition& problem) {
  const auto* regression = std::get_if<Regression>(&problem.model);
  const Matrix& rows = regression != nullptr ? regression->x : problem.decision()->features.value();
  return {rows.values.data(), static_cast<Eigen::Index>(rows.columns), static_cast<Eigen::Index>(rows.rows)};
}

double sigmoid(double x) { return 1 / (1 + std::exp(-x)); }

std::vector<Term> terms_of(const Regression& regression, const VectorXd& theta) {
  const VectorXd scores = view(regression.x) * theta;
  const double rounding = 1e-13 * view(regression.y).cwiseAbs().maxCoeff();
  std::vector<Term> terms;
  for (int row = 0; row < scores.size(); ++row) {
    const double y = regression.y[row];
    const double yes = sigmoid(scores[row]);
    const double no = sigmoid(-scores[row]);
    const double residual = std::abs(y - scores[row]) > rounding ? y - scores[row] : 0;
    terms.push_back(regression.loss == Loss::squared ? Term{row, row, 1, 0, residual, 0}
                                                     : Term{row, row, yes * no, 0, y * no - (1 - y) * yes, 0});
  }
  return terms;
}

std::vector<Term> terms_of(const DecisionProblem& problem, const VectorXd& theta) {
  const Solution at = approximation(problem, theta);
  std::vector<Term> terms;
  terms.reserve(problem.mdp.outcomes.size());
  for (const Mdp::Outcome& o : problem.mdp.outcomes) {
    const double discount = problem.mdp.discount_after(o);
    terms.push_back({o.pair, o.ends ? o.pair : at.best_pair[o.next_state], 1, discount, at.noise(problem.mdp, o),
                     problem.lambda * discount});
  }
  return terms;
}

double logistic_loss(const Regression& regression, const VectorXd& theta) {
  const Eigen::ArrayXd scores = view(regression.x) * theta;
  return (scores.max(0) + (-scores.abs()).exp().log1p() - view(regression.y).array() * scores).sum();
}

// Newton's method with steps of at most this length. On an MDP, whole steps are policy iteration.
std::optional<VectorXd> newton(const Instance& instance, double length, int most_steps) {
  const auto* regression = std::get_if<Regression>(&instance.problem.model);
  const bool logistic = instance.problem.kind() == ProblemKind::logistic;
  const auto largest_score = [&](const VectorXd& x) {
    return VectorXd(features_of(instance.problem).transpose() * x).cwiseAbs().maxCoeff();
  };
  VectorXd theta = VectorXd::Zero(instance.problem.dimension());
  for (int k = 0; k < most_steps && theta.allFinite(); ++k) {
    const RankOneSamples samples(instance, theta);
    const std::optional<MatrixXd> solved = solve_if_regular(samples.mean_matrix, -samples.mean_sample);
    if (!solved) break;
    VectorXd step = *solved;
    if (largest_score(step) <= 1e-9 * largest_score(theta) + (logistic ? 1e-12 : 0)) return theta + step;
    const double loss = logistic ? logistic_loss(*regression, theta) : 0;
    while (logistic && logistic_loss(*regression, theta + step) > loss * (1 + 1e-9)) step /= 2;
    theta += length * step;
  }
  return std::nullopt;
}

}  // namespace

Solution approximation(const DecisionProblem& problem, const VectorXd& theta) {
  const Mdp& mdp = problem.mdp;
  Solution at{to_vector(view(problem.features.value()) * theta), std::vector<double>(mdp.state_count())};
  at.rounding = 1e-12 * view(at.q).cwiseAbs().maxCoeff();
  for (int state = 0; state < mdp.state_count(); ++state) {
    at.best_pair.push_back(greedy_pair(mdp, at.q, state, at.rounding));
    if (at.best_pair.back() >= 0) at.values[state] = at.q[at.best_pair.back()];
  }
  return at;
}

RankOneSamples::RankOneSamples(const Instance& instance, const VectorXd& theta)
    : features(features_of(instance.problem)),
      terms(instance.problem.decision() != nullptr ? terms_of(*instance.problem.decision(), theta)
                                                   : terms_of(std::get<Regression>(instance.problem.model), theta)),
      carried(MatrixXd::Zero(features.rows(), instance.chain.modes())) {
  const Eigen::Index d = features.rows();
  // Each sample's slope and error, summed by its own features and by its mode.
  MatrixXd by_own = MatrixXd::Zero(d + 1, features.cols());
  MatrixXd by_mode = MatrixXd::Zero(d + 1, carried.cols());
  VectorXd both(d + 1);
  std::vector<SparseEntry> decays;
  for (const Chain::Event& e : instance.chain.events) {
    const Term& t = terms[e.outcome];
    const double weight = instance.weight(e);
    both << slope(t), t.error;
    by_own.col(t.own) += weight * both;
    by_mode.col(e.from) += e.probability * both;
    if (t.decay == 0) continue;
    decays.push_back({e.to, e.from, e.probability * t.decay});
    carried.col(e.to) += weight * t.decay * phi(t);
  }
  if (!decays.empty()) carried = solve_fixed_point(decays, carried.transpose()).transpose();
  const MatrixXd means = features * by_own.transpose() + carried * by_mode.transpose();
  mean_matrix = means.leftCols(d);
  mean_sample = means.col(d);
}

std::vector<double> solve_with_features(const Instance& instance) {
  const ProblemKind kind = instance.problem.kind();
  std::optional<VectorXd> theta = newton(instance, 1, 50);
  // Policy iteration can cycle round a solution that short steps find.
  if (!theta && kind == ProblemKind::q_with_features) theta = newton(instance, 0.1, 600);
  if (theta) return to_vector(*theta);
  if (kind == ProblemKind::logistic) {
    refuse(
        "The data are separable: a plane parts the two responses, wholly or in part, so the likelihood has no "
        "maximum and theta grows without bound. Remove the column that gives the response away, or add rows.");
  }
  if (kind == ProblemKind::q_with_features) {
    refuse(
        "Q-learning with these features has no solution that Newton's method can find: each greedy policy leads to "
        "another, or to a singular mean matrix. Try other features, another behaviour policy or a lower discount.");
  }
  refuse(
      "The mean matrix is singular to rounding, so there is no single solution. Remove the features that are nearly "
      "dependent, or lower the discount.");
}

}  // namespace lyapsim

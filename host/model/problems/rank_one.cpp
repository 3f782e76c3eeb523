#include "host/model/problems/rank_one.hpp"

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/sparse_system.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using RankOneTerms = std::vector<RankOneSamples::Term>;

Eigen::Map<const MatrixXd> features_of(const Problem::Definition& problem) {
  const Matrix& rows = problem.features();
  return {rows.values.data(), static_cast<Eigen::Index>(rows.columns), static_cast<Eigen::Index>(rows.rows)};
}

RankOneTerms terms_of(const Regression& regression, const VectorXd& theta) {
  const VectorXd scores = view(regression.x) * theta;
  const double rounding = 1e-13 * view(regression.y).cwiseAbs().maxCoeff();
  RankOneTerms terms;
  for (int row = 0; row < scores.size(); ++row) {
    const auto [error, slope] = regression.loss_info().at(regression.y[row], scores[row], rounding);
    terms.push_back({row, row, slope, 0, error, 0});
  }
  return terms;
}

RankOneTerms terms_of(const DecisionProblem& problem, const VectorXd& theta) {
  const Solution at = approximation(problem, theta);
  RankOneTerms terms;
  terms.reserve(problem.mdp.outcomes.size());
  for (const Mdp::Outcome& o : problem.mdp.outcomes) {
    const double discount = problem.mdp.discount_after(o);
    terms.push_back({o.pair, o.ends ? o.pair : at.best_pair[o.next_state], o.ratio, o.ratio * discount,
                     o.ratio * at.noise(problem.mdp, o), problem.lambda * discount});
  }
  return terms;
}

double total_loss(const Regression& regression, const VectorXd& theta) {
  return regression.loss_info().total(regression.y, to_vector(view(regression.x) * theta));
}

// Newton's method with steps of at most this length. On an MDP, whole steps are policy iteration.
std::optional<VectorXd> newton(const Instance& instance, double length, int most_steps) {
  const auto* regression = std::get_if<Regression>(&instance.problem.model);
  const bool curved = instance.problem.info().curved();
  const auto largest_score = [&](const VectorXd& x) {
    return VectorXd(features_of(instance.problem).transpose() * x).cwiseAbs().maxCoeff();
  };
  VectorXd theta = VectorXd::Zero(instance.problem.dimension());
  for (int k = 0; k < most_steps && theta.allFinite(); ++k) {
    const RankOneSamples samples(instance, theta);
    const std::optional<MatrixXd> solved = solve_if_regular(samples.mean_matrix, -samples.mean_sample);
    if (!solved) break;
    VectorXd step = *solved;
    if (largest_score(step) <= 1e-9 * largest_score(theta) + (curved ? 1e-12 : 0)) return theta + step;
    const double loss = curved ? total_loss(*regression, theta) : 0;
    while (curved && total_loss(*regression, theta + step) > loss * (1 + 1e-9)) step /= 2;
    theta += length * step;
  }
  return std::nullopt;
}

}  // namespace

Solution approximation(const DecisionProblem& problem, const VectorXd& theta) {
  const Mdp& mdp = problem.mdp;
  Solution at{to_vector(view(problem.features.value()) * theta), std::vector<double>(mdp.state_count()),
              std::vector<int>(mdp.state_count())};
  at.rounding = 1e-12 * view(at.q).cwiseAbs().maxCoeff();
  at.choose_greedily(mdp, at.rounding);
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
  const KindInfo& kind = instance.problem.info();
  std::optional<VectorXd> theta = newton(instance, 1, 50);
  // Policy iteration can cycle round a solution that short steps find.
  if (!theta && kind.field == KindInfo::Field::greedy) theta = newton(instance, 0.1, 600);
  if (theta) return to_vector(*theta);
  throw InputError(std::string(kind.no_solution));
}

}  // namespace lyapsim

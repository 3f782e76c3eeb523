#include "host/theory/linearisation.hpp"

#include <algorithm>

#include "host/algebra/dense.hpp"
#include "host/algebra/sparse_system.hpp"
#include "host/problems/rank_one.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// A_e = e_pair (discount·e_next − e_pair)ᵀ and Δ_e = noise·e_pair.
class TabularLinearisation final : public Linearisation {
 public:
  TabularLinearisation(const Instance& own, const DecisionProblem& problem) : Linearisation(own) {
    const auto& [mdp, solution, features, lambda] = problem;
    for (const Mdp::Outcome& o : mdp.outcomes) {
      terms_.push_back(
          {o.pair, o.ends ? o.pair : solution.best_pair[o.next_state], mdp.discount_after(o), solution.noise(mdp, o)});
    }
    memory = Memory::uncorrelated;
    exact = mdp.most_actions() == 1;
    frequency = VectorXd::Zero(dimension());
    for (const Chain::Event& e : chain.events) frequency[terms_[e.outcome].pair] += weight(e);
  }

  [[nodiscard]] MatrixXd mean_matrix() const override {
    MatrixXd A = MatrixXd::Zero(dimension(), dimension());
    for (const Chain::Event& e : chain.events) {
      const Term& t = terms_[e.outcome];
      A(t.pair, t.next) += weight(e) * t.discount;
    }
    A.diagonal() -= frequency;
    return A;
  }

  [[nodiscard]] Noise noise() const override {
    MatrixXd variances = MatrixXd::Zero(dimension(), dimension());
    for (const Chain::Event& e : chain.events) {
      const Term& t = terms_[e.outcome];
      variances(t.pair, t.pair) += weight(e) * t.noise * t.noise;
    }
    return {variances, variances};
  }

  [[nodiscard]] VectorXd noise_of(int outcome) const override {
    return terms_[outcome].noise * VectorXd::Unit(dimension(), terms_[outcome].pair);
  }

  void add_product(int outcome, double scale, const ConstBlock& R, Block T) const override {
    const Term& t = terms_[outcome];
    T.col(t.pair) += scale * (t.discount * R.col(t.next) - R.col(t.pair));
    if (R.cols() > dimension()) T.col(t.pair) += scale * t.noise * R.col(dimension());
  }

  void add_sandwich(int outcome, double scale, const ConstBlock& W, Block T) const override {
    const Term& t = terms_[outcome];
    const auto combine = [&](auto entry) {
      return t.discount * entry(t.next) - entry(t.pair) + (W.cols() > dimension() ? t.noise * entry(dimension()) : 0);
    };
    T(t.pair, t.pair) += scale * combine([&](int i) { return combine([&](int j) { return W(i, j); }); });
  }

  [[nodiscard]] double product_cost() const override { return 2.0 * dimension(); }

 private:
  struct Term {
    int pair, next;
    double discount, noise;
  };
  std::vector<Term> terms_;
};

class RankOneLinearisation final : public Linearisation {
  using Term = RankOneSamples::Term;

 public:
  explicit RankOneLinearisation(const Instance& own) : Linearisation(own), samples_(own, view(own.theta_star)) {
    const ProblemKind kind = own.problem.kind();
    exact = kind == ProblemKind::temporal_difference || kind == ProblemKind::least_squares;
    if (modes() == 1) memory = Memory::uncorrelated;
    if (std::ranges::any_of(samples_.terms, [](const Term& t) { return t.decay != 0; })) memory = Memory::trace;
  }

  [[nodiscard]] MatrixXd mean_matrix() const override { return samples_.mean_matrix; }

  // Given the mode j and the trace y that is carried into it, all later noise sums to g_j·y + h_j in the mean.
  // docs/mathematics.md derives these sums.
  [[nodiscard]] Noise noise() const override {
    const VectorXd g = discounted_sum(1, [](const Chain::Event& /*e*/, const Term& t) { return t.error; });
    MatrixXd gains = MatrixXd::Zero(dimension(), modes());
    MatrixXd arriving = gains;  // E[Δ·1{j}]
    for (const Chain::Event& e : chain.events) {
      const Term& t = term(e);
      gains.col(e.from) += e.probability * (t.error + t.decay * g[e.to]) * samples_.phi(t);
      arriving.col(e.to) += t.error * (e.probability * samples_.carried.col(e.from) + weight(e) * samples_.phi(t));
    }
    const MatrixXd ahead = arriving * solve_poisson(gains).transpose();
    const auto squared = [](const Chain::Event& /*e*/, const Term& t) { return t.error * t.error; };
    const auto with_future = [&](const Chain::Event& e, const Term& t) {
      return t.error * (t.error + 2 * t.decay * g[e.to]);
    };
    return {trace_moment(squared), trace_moment(with_future) + 2 * symmetrised(ahead)};
  }

  [[nodiscard]] VectorXd noise_of(int outcome) const override {
    return samples_.terms[outcome].error * samples_.phi(samples_.terms[outcome]);
  }

  void add_product(int outcome, double scale, const ConstBlock& R, Block T) const override {
    const Term& t = samples_.terms[outcome];
    combine(t, R);
    for (int k = 0; k < dimension(); ++k) T.col(k) += scale * samples_.phi(t)[k] * combined_.head(R.rows());
  }

  void add_sandwich(int outcome, double scale, const ConstBlock& W, Block T) const override {
    const Term& t = samples_.terms[outcome];
    combine(t, W);
    scale *= samples_.slope(t).dot(combined_.head(dimension())) +
             (W.cols() > dimension() ? t.error * combined_[dimension()] : 0);
    for (int k = 0; k < dimension(); ++k) T.col(k) += scale * samples_.phi(t)[k] * samples_.phi(t);
  }

  [[nodiscard]] double product_cost() const override { return 2.0 * dimension() * (dimension() + 20); }

 private:
  using Value = std::function<double(const Chain::Event&, const Term&)>;

  [[nodiscard]] const Term& term(const Chain::Event& e) const { return samples_.terms[e.outcome]; }

  // R times the slope, or the slope and the error.
  void combine(const Term& t, const ConstBlock& R) const {
    if (combined_.size() < R.rows()) combined_.resize(R.rows());
    auto sum = combined_.head(R.rows()).setZero();
    for (int k = 0; k < R.cols(); ++k)
      combined_.head(sum.size()) += (k < dimension() ? samples_.slope(t)[k] : t.error) * R.col(k);
  }

  // x_i = E[value + decay^power·x_j] over the events from each mode i.
  [[nodiscard]] VectorXd discounted_sum(int power, const Value& value) const {
    VectorXd first = VectorXd::Zero(modes());
    std::vector<SparseEntry> decays;
    for (const Chain::Event& e : chain.events) {
      first[e.from] += e.probability * value(e, term(e));
      if (term(e).decay != 0) decays.push_back({e.from, e.to, e.probability * std::pow(term(e).decay, power)});
    }
    return decays.empty() ? first : VectorXd(solve_fixed_point(decays, first));
  }

  // E[value·zzᵀ]: each step adds yφᵀ + φyᵀ + φφᵀ to zzᵀ, which then lives on with the squares of the decays.
  [[nodiscard]] MatrixXd trace_moment(const Value& value) const {
    const VectorXd later = discounted_sum(2, value);
    MatrixXd by_own = MatrixXd::Zero(dimension(), samples_.features.cols());
    for (const Chain::Event& e : chain.events) {
      const Term& t = term(e);
      by_own.col(t.own) += (value(e, t) + t.decay * t.decay * later[e.to]) *
                           (2 * e.probability * samples_.carried.col(e.from) + weight(e) * samples_.phi(t));
    }
    return symmetrised(samples_.features * by_own.transpose());
  }

  RankOneSamples samples_;
  mutable VectorXd combined_;
};

class ListLinearisation final : public Linearisation {
 public:
  ListLinearisation(const Instance& own, const LinearSystem& system) : Linearisation(own) {
    const Eigen::Index d = dimension();
    for (std::size_t k = 0; k < system.b.rows; ++k) {
      const MatrixXd A = view(system.A[k % system.A.size()]);
      const VectorXd b = view(system.b).row(k);
      const VectorXd theta = view(own.theta_star);
      const VectorXd delta = A * theta - b;
      const double rounding = 1e-13 * (A.norm() * theta.norm() + b.norm());
      K_.emplace_back(d, d + 1) << A, (delta.array().abs() > rounding).select(delta, 0);
    }
    if (modes() == 1) memory = Memory::uncorrelated;
    if (system.noise_covariance) gaussian = view(*system.noise_covariance);
  }

  [[nodiscard]] MatrixXd mean_matrix() const override {
    MatrixXd A = MatrixXd::Zero(dimension(), dimension());
    for (const Chain::Event& e : chain.events) A += weight(e) * K_[e.outcome].leftCols(dimension());
    return A;
  }

  [[nodiscard]] Noise noise() const override {
    MatrixXd gains = MatrixXd::Zero(dimension(), modes());
    MatrixXd arriving = gains;
    MatrixXd deviations = MatrixXd::Zero(dimension(), std::ssize(K_));
    VectorXd law = VectorXd::Zero(deviations.cols());
    for (const Chain::Event& e : chain.events) {
      deviations.col(e.outcome) = noise_of(e.outcome);
      law[e.outcome] += weight(e);
      gains.col(e.from) += e.probability * deviations.col(e.outcome);
      arriving.col(e.to) += weight(e) * deviations.col(e.outcome);
    }
    deviations = deviations * law.cwiseSqrt().asDiagonal();
    MatrixXd instant = deviations * deviations.transpose();
    if (gaussian.size() > 0) instant += gaussian;
    return {instant, instant + 2 * symmetrised(arriving * solve_poisson(gains).transpose())};
  }

  [[nodiscard]] VectorXd noise_of(int outcome) const override { return K_[outcome].col(dimension()); }

  void add_product(int outcome, double scale, const ConstBlock& R, Block T) const override {
    T.noalias() += scale * R * K_[outcome].leftCols(R.cols()).transpose();
  }

  void add_sandwich(int outcome, double scale, const ConstBlock& W, Block T) const override {
    half_.noalias() = K_[outcome].leftCols(W.cols()) * W;
    add_product(outcome, scale, half_, T);
  }

  [[nodiscard]] double product_cost() const override { return std::pow(dimension() + 1, 3); }

 private:
  std::vector<MatrixXd> K_;
  mutable MatrixXd half_;
};

}  // namespace

// The sums are taken up to the first return to the likeliest mode.
MatrixXd Linearisation::solve_poisson(const MatrixXd& gains) const {
  if (modes() == 1) return 0 * gains;
  const auto root = std::ranges::max_element(instance.stationary) - instance.stationary.begin();
  std::vector<SparseEntry> steps;
  for (const Chain::Event& e : chain.events) {
    if (e.to != root) steps.push_back({e.from, e.to, e.probability});
  }
  return solve_fixed_point(steps, gains.transpose()).transpose();
}

std::unique_ptr<Linearisation> linearise(const Instance& instance) {
  if (instance.problem.kind() == ProblemKind::tabular) {
    return std::make_unique<TabularLinearisation>(instance, *instance.problem.decision());
  }
  const auto* system = std::get_if<LinearSystem>(&instance.problem.model);
  if (system != nullptr) return std::make_unique<ListLinearisation>(instance, *system);
  return std::make_unique<RankOneLinearisation>(instance);
}

}  // namespace lyapsim

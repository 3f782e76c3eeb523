#include "host/theory/linearising/linearisation.hpp"

#include <algorithm>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/sparse_system.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/model/problems/rank_one.hpp"
#include "host/model/problems/rescaling.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Correlated noise can cancel in the long run, and leave only rounding.
Linearisation::Noise with_later_noise(MatrixXd instant, const MatrixXd& own, const MatrixXd& ahead) {
  MatrixXd long_run = own + 2 * symmetrised(ahead);
  clear_rounding(long_run, own.diagonal().cwiseAbs() + 2 * ahead.diagonal().cwiseAbs());
  return {std::move(instant), std::move(long_run)};
}

// A_e = ratio·e_pair (discount·e_next − e_pair)ᵀ and Δ_e = ratio·noise·e_pair. Rules are predicted from their equations
// where the ratio is not 1, or an average reward takes the mean of θ off too, so only A and the noise allow for those.
class TabularLinearisation final : public Linearisation {
 public:
  TabularLinearisation(const Instance& own, const DecisionProblem& problem) : Linearisation(own) {
    const auto& [mdp, solution, features, lambda] = problem;
    for (const Mdp::Outcome& o : mdp.outcomes) {
      terms_.push_back({o.pair, o.ends ? o.pair : solution.best_pair[o.next_state], o.ratio * mdp.discount_after(o),
                        o.ratio * solution.noise(mdp, o)});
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
    A.diagonal() -= frequency;  // the mean of the ratio is 1
    if (instance.problem.decision()->mdp.averages_reward) A.colwise() -= frequency / dimension();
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

  // Up to a step of 1, a pair's new value lies between its old one and its target.
  [[nodiscard]] double largest_sample(const MatrixXd& G) const override {
    return G.cwiseAbs().colwise().sum().maxCoeff();
  }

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
    exact = own.problem.info().field == KindInfo::Field::linear;
    if (modes() == 1) memory = Memory::uncorrelated;
    if (std::ranges::any_of(samples_.terms, [](const Term& t) { return t.decay != 0; })) memory = Memory::trace;
  }

  [[nodiscard]] MatrixXd mean_matrix() const override { return samples_.mean_matrix; }

  // docs/mathematics.md derives these sums.
  [[nodiscard]] LaterNoise later_noise() const override {
    const VectorXd g = discounted_sum(1, [](const Chain::Event& /*e*/, const Term& t) { return t.error; });
    MatrixXd gains = MatrixXd::Zero(dimension(), modes());
    for (const Chain::Event& e : chain.events) {
      const Term& t = term(e);
      gains.col(e.from) += e.probability * (t.error + t.decay * g[e.to]) * samples_.phi(t);
    }
    return {solve_poisson(gains), g};
  }

  [[nodiscard]] Noise noise() const override {
    const LaterNoise later = later_noise();
    const VectorXd& g = later.g;
    const MatrixXd ahead = arriving() * later.h.transpose();
    const auto squared = [](const Chain::Event& /*e*/, const Term& t) { return t.error * t.error; };
    const auto with_future = [&](const Chain::Event& e, const Term& t) {
      return t.error * (t.error + 2 * t.decay * g[e.to]);
    };
    return with_later_noise(trace_moment(squared), trace_moment(with_future), ahead);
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

  // From mode i on, a feature that enters the trace meets slopes that sum to σ_i in the mean. Later features meet the
  // noise through the mode alone, and the trace that carried the noise meets it directly.
  [[nodiscard]] VectorXd markov_drift(const MatrixXd& G) const override {
    MatrixXd sigma = MatrixXd::Zero(dimension(), modes());
    for (const Chain::Event& e : chain.events) sigma.col(e.from) += e.probability * samples_.slope(term(e));
    if (memory == Memory::trace) sigma = solve_fixed_point(decays(1), sigma.transpose()).transpose();
    const MatrixXd past = G * accumulate(arriving());
    VectorXd drift = VectorXd::Zero(dimension());
    for (const Chain::Event& e : chain.events) {
      const Term& t = term(e);
      drift += e.probability * (samples_.slope(t) + t.decay * sigma.col(e.to)).dot(past.col(e.from)) * samples_.phi(t);
    }
    const MatrixXd met = G.transpose() * sigma;
    for (int k = 0; memory == Memory::trace && k < dimension(); ++k) {
      drift +=
          trace_moment([&](const Chain::Event& e, const Term& t) { return t.error * t.decay * met(k, e.to); }).col(k);
    }
    return drift;
  }

  [[nodiscard]] VectorXd curvature(const MatrixXd& covariance) const override {
    VectorXd sum = VectorXd::Zero(dimension());
    if (!curved()) return sum;
    const std::vector<double>& responses = std::get<Regression>(instance.problem.model).y;
    const MatrixXd spread = covariance * MatrixXd(samples_.features);
    for (const Chain::Event& e : chain.events) {
      const Term& t = term(e);
      const double second = instance.problem.info().loss->third(responses[e.outcome], {t.error, t.own_weight});
      sum -= weight(e) * second / 2 * spread.col(t.own).dot(samples_.phi(t)) * samples_.phi(t);
    }
    return sum;
  }

  // A curved loss is taken at its steepest, since θ may be anywhere.
  [[nodiscard]] double largest_sample(const MatrixXd& G) const override {
    const VectorXd lengths = (G * MatrixXd(samples_.features)).colwise().norm();
    double largest = 0;
    for (const Chain::Event& e : chain.events) {
      const Term& t = term(e);
      const double slope =
          curved() ? samples_.phi(t).norm() * instance.problem.info().loss->steepest : samples_.slope(t).norm();
      largest = std::max(largest, lengths[t.own] * slope / std::max(1 - t.decay, 0.01));
    }
    return largest;
  }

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

  // E[Δ·1{j}]
  [[nodiscard]] MatrixXd arriving() const {
    MatrixXd sums = MatrixXd::Zero(dimension(), modes());
    for (const Chain::Event& e : chain.events) {
      const Term& t = term(e);
      sums.col(e.to) += t.error * (e.probability * samples_.carried.col(e.from) + weight(e) * samples_.phi(t));
    }
    return sums;
  }

  [[nodiscard]] std::vector<SparseEntry> decays(int power) const {
    std::vector<SparseEntry> entries;
    for (const Chain::Event& e : chain.events) {
      if (term(e).decay != 0) entries.push_back({e.from, e.to, e.probability * std::pow(term(e).decay, power)});
    }
    return entries;
  }

  // x_i = E[value + decay^power·x_j] over the events from each mode i.
  [[nodiscard]] VectorXd discounted_sum(int power, const Value& value) const {
    VectorXd first = VectorXd::Zero(modes());
    for (const Chain::Event& e : chain.events) first[e.from] += e.probability * value(e, term(e));
    return memory == Memory::trace ? VectorXd(solve_fixed_point(decays(power), first)) : first;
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

MatrixXd Linearisation::accumulate(const MatrixXd& arriving) const {
  if (modes() == 1) return 0 * arriving;
  const auto root = std::ranges::max_element(instance.stationary) - instance.stationary.begin();
  std::vector<SparseEntry> steps;
  for (const Chain::Event& e : chain.events) {
    if (e.from != root) steps.push_back({e.to, e.from, e.probability});
  }
  MatrixXd sums = solve_fixed_point(steps, arriving.transpose()).transpose();
  sums.col(root).setZero();
  return sums - VectorXd(sums.rowwise().sum()).lazyProduct(view(instance.stationary).transpose());
}

Linearisation::Noise Linearisation::noise() const {
  MatrixXd gains = MatrixXd::Zero(dimension(), modes());
  MatrixXd arriving = gains;
  MatrixXd deviations =
      MatrixXd::Zero(dimension(), 1 + std::ranges::max(chain.events, {}, &Chain::Event::outcome).outcome);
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
  return with_later_noise(instant, instant, arriving * solve_poisson(gains).transpose());
}

MatrixXd Linearisation::matrix_of(int outcome) const {
  const int width = dimension() + 1;
  MatrixXd transposed = MatrixXd::Zero(width, dimension());
  add_product(outcome, 1, MatrixXd(MatrixXd::Identity(width, width)), transposed);
  return transposed.transpose();
}

Linearisation::LaterNoise Linearisation::later_noise() const {
  if (memory == Memory::uncorrelated) return {};
  MatrixXd gains = MatrixXd::Zero(dimension(), modes());
  for (const Chain::Event& e : chain.events) gains.col(e.from) += e.probability * noise_of(e.outcome);
  return {solve_poisson(gains)};
}

MatrixXd Linearisation::noise_from(const std::vector<double>& law) const {
  VectorXd mean = VectorXd::Zero(dimension());
  for (const Chain::Event& e : chain.events) mean += law[e.from] * e.probability * noise_of(e.outcome);
  MatrixXd constant = MatrixXd::Zero(dimension() + 1, dimension() + 1);
  constant(dimension(), dimension()) = 1;
  MatrixXd squares = MatrixXd::Zero(dimension(), dimension());
  for (const Chain::Event& e : chain.events) add_sandwich(e.outcome, law[e.from] * e.probability, constant, squares);
  MatrixXd covariance = squares - mean.lazyProduct(mean.transpose());
  clear_rounding(covariance, squares.diagonal());
  return gaussian.size() > 0 ? covariance + gaussian : covariance;
}

VectorXd Linearisation::markov_drift(const MatrixXd& G) const {
  MatrixXd arriving = MatrixXd::Zero(dimension(), modes());
  for (const Chain::Event& e : chain.events) arriving.col(e.to) += weight(e) * noise_of(e.outcome);
  const MatrixXd past = (G * accumulate(arriving)).transpose();
  MatrixXd drift = MatrixXd::Zero(1, dimension());
  for (const Chain::Event& e : chain.events) add_product(e.outcome, e.probability, past.middleRows(e.from, 1), drift);
  return drift.transpose();
}

VectorXd Linearisation::curvature(const MatrixXd& /*covariance*/) const { return VectorXd::Zero(dimension()); }

MatrixXd Linearisation::randomness() const { return MatrixXd::Identity(dimension(), dimension()); }

std::unique_ptr<Linearisation> linearise(const Instance& instance) {
  if (instance.problem.written() != nullptr) return linearise_written(instance);
  if (instance.problem.info().tabular()) {
    return std::make_unique<TabularLinearisation>(instance, *instance.problem.decision());
  }
  const auto* system = std::get_if<LinearSystem>(&instance.problem.model);
  if (system == nullptr) return std::make_unique<RankOneLinearisation>(instance);
  const Eigen::Index d = instance.problem.dimension();
  std::vector<MatrixXd> K;
  for (std::size_t k = 0; k < system->b.rows; ++k)
    K.emplace_back(d, d + 1) << view(system->A[k % system->A.size()]), noise_of_entry(*system, k, instance.theta_star);
  std::unique_ptr<Linearisation> linear = linearise_list(instance, std::move(K));
  if (const Matrix* covariance = instance.problem.gaussian_noise()) linear->gaussian = view(*covariance);
  return linear;
}

}  // namespace lyapsim

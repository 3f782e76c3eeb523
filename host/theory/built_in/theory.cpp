// What the limits of all rules share.
#include "host/theory/built_in/theory.hpp"

#include <algorithm>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"
#include "host/theory/built_in/mode_equations.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {

using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace {

// Which pairs a sweep takes is no noise. `instant` is right for a batch of independent samples alone.
Linearisation::Noise noise_of_many(const Linearisation& linear, const Linearisation::Noise& single) {
  const Instance& instance = linear.instance;
  if (instance.sampling != Sampling::sweep) return {single.instant / instance.batch, single.long_run / instance.batch};
  const Mdp& mdp = instance.problem.decision()->mdp;
  MatrixXd means = MatrixXd::Zero(linear.dimension(), linear.tabular() ? 0 : mdp.dimension());
  for (int k = 0; !linear.tabular() && k < std::ssize(mdp.outcomes); ++k)
    means.col(mdp.outcomes[k].pair) += mdp.outcomes[k].probability * linear.noise_of(k);
  const MatrixXd all = mdp.dimension() * single.instant;
  MatrixXd noise = all - means * MatrixXd(means.transpose());
  clear_rounding(noise, all.diagonal());
  return {noise, noise};
}

}  // namespace

Theory::Theory(const Instance& instance, Basis own_basis, std::int64_t iterations, const Budget& budget,
               Allowance& allowance)
    : basis(std::move(own_basis)),
      linear_(linearise(instance)),
      iterations_(iterations),
      budget_(budget),
      allowance_(allowance),
      d_(linear_->dimension()) {
  // Past this, rounding in the entries of A leaves under five digits of its inverse, in any units.
  constexpr double kWorstCondition = 1e11;
  // Every algorithm's result holds and prints several d×d matrices, besides these.
  const double seconds = 6 * d_ * d_ * d_ / kDenseSpeed;
  // It serves many tasks, so the one that first needs it does not decide whether it is made.
  if (const double bytes = 60 * d_ * d_ * sizeof(double); seconds > budget.seconds || bytes > budget.bytes)
    unavailable_ =
        outcome::skipped(too_costly(fmt::format("Theory in {} dimensions", figure(d_)), seconds, bytes, budget));
  if (instance.orders_rows()) unavailable_ = outcome::unknown({Obstacle::ordered_rows});
  if (const WrittenProblem* written = instance.problem.written(); written != nullptr && written->obstacle())
    unavailable_ = outcome::unknown({written->obstacle().value()});
  if (unavailable_) return;
  if (seconds > 0.1) allowance.report();
  field_ = {instance.pairs_in_sum() * linear_->mean_matrix(), {}, linear_->frequency, basis.row_scaling};
  const bool too_rare = field_.tabular() && !(field_.frequency.minCoeff() > 1e-100);
  std::optional<MatrixXd> inverse = too_rare ? std::nullopt : solve_if_regular(field_.A, field_.identity());
  if (!inverse || !(inverse->cwiseProduct(field_.A.transpose()).cwiseAbs().sum() < kWorstCondition * d_)) {
    unavailable_ = singular();
    return;
  }
  field_.inverse = std::move(*inverse);
  noise_ = linear_->noise();
  has_phases_ = instance.chain.sampling == Sampling::online && period_of(instance.chain) > 1;
  if (has_phases_ && linear_->memory != Linearisation::Memory::trace)
    noise_.instant = linear_->noise_from(increment_law(iterations - 1));
  if (instance.takes_many()) noise_ = noise_of_many(*linear_, noise_);
  optimal_ = sandwich(field_.inverse, noise_.long_run);
  if (const DecisionProblem* decision = instance.problem.decision();
      decision != nullptr && decision->mdp.averages_reward)
    optimal_ = sandwich(MatrixXd(field_.identity().array() - 1 / static_cast<double>(d_)), optimal_);
  const VectorXd deviations = deviations_of(noise_.long_run);
  const VectorXd terms = MatrixXd(field_.inverse.cwiseAbs()) * deviations;
  // Pivoting leaves specks of rounding on coordinates that no noise reaches.
  optimal_ = scaled_by(propagated_sizes(field_.A, deviations).cwiseSign(), optimal_);
  clear_rounding(optimal_, 1e-2 * terms.cwiseAbs2());
}

void Theory::describe(ProblemResult& problem) const {
  if (unavailable_) {
    problem.reason = unavailable_->reason;
    return;
  }
  const FieldMoments own = moments_for_user();
  problem.mean_matrix = to_matrix(own.A);
  problem.noise_covariance = to_matrix(own.long_run);
  problem.optimal_covariance = to_matrix(own.optimal);
}

FieldMoments Theory::moments_for_user() const {
  const MatrixXd half = basis.sample_to_user * field_.A;
  return {(basis.from_user.transposed() * MatrixXd(half.transpose())).transpose(),
          basis.sample_to_user.covariance(noise_.instant), basis.sample_to_user.covariance(noise_.long_run),
          basis.to_user.covariance(optimal_)};
}

Prediction Theory::predict(const FittedAlgorithm& algorithm) {
  Prediction prediction;
  try {
    prediction = unavailable_ ? *unavailable_ : limit(algorithm);
    if (const auto bias = prediction.covariance ? step_bias(algorithm) : std::nullopt)
      prediction.step_bias = to_vector(bias->markov + bias->curvature);
  } catch (const Inaccurate&) {
    prediction = outcome::unknown({Obstacle::inaccurate});
  } catch (const OutOfWork&) {
    prediction = outcome::skipped({Obstacle::out_of_work, {}, "The prediction"});
  }
  prediction.scaling_exponent = algorithm.scaling_exponent();
  prediction.linearised = !linear_->exact && !(unavailable_ && lacks_root(unavailable_->diagnosis));
  return prediction;
}

Prediction Theory::limit(const FittedAlgorithm& algorithm) {
  const Dynamics& rule = algorithm.declared();
  const Parameters& p = algorithm.parameters;
  if (rule.by_sweeps()) return sweep_limit();
  if (rule.averaged) return averaged_limit(algorithm);
  if (rule.row_scaled() && !field_.row_scaling().allFinite())
    return outcome::unknown({Obstacle::zero_diagonal, {}, std::string(algorithm.rule->name)});
  if (p.exponent == 0) return constant_step(algorithm);
  if (rule.sample_momentum()) return sample_momentum(algorithm);
  if (rule.given_momentum()) return given_momentum(algorithm);
  if (rule.mean_momentum()) return matrix_momentum(p, gain_of(algorithm));
  return rule.newton() ? newton_gain(p) : matrix_gain(p, gain_of(algorithm));
}

MatrixXd Theory::gain_of(const FittedAlgorithm& algorithm) const {
  if (algorithm.declared().inverts_estimate()) return -field_.inverse;
  if (algorithm.declared().row_scaled()) return field_.row_scaling().asDiagonal();
  if (!field_.tabular() || !algorithm.declared().by_visits()) return given_or(algorithm.gain_matrix, 1, field_);
  return VectorXd(field_.frequency.array().pow(-algorithm.parameters.exponent)).asDiagonal();
}

std::vector<double> Theory::increment_law(std::int64_t n) const {
  const Instance& instance = linear_->instance;
  return has_phases_ ? limiting_law(instance.chain, instance.stationary, n) : instance.stationary;
}

// A rule that estimates its matrix sizes its own steps, so only its mean can overshoot.
double Theory::safe_step(const FittedAlgorithm& algorithm) const {
  const Dynamics& rule = algorithm.declared();
  if (rule.estimates_matrix() || rule.sample_momentum() || (field_.tabular() && rule.by_visits())) return 1;
  if (rule.mean_momentum()) return 1 / linear_->largest_sample(field_.inverse);
  MatrixXd G = given_or(algorithm.gain_matrix, 1, field_);
  if (rule.given_momentum()) {
    const MatrixXd slowing =
        field_.identity() - given_or(algorithm.momentum_matrix, algorithm.parameters.momentum, field_);
    G = solve_if_regular(slowing, G).value_or(G);
  }
  return 1 / linear_->largest_sample(G);
}

double Theory::momentum_memory(const FittedAlgorithm& algorithm) {
  const Dynamics& rule = algorithm.declared();
  if (!(rule.mean_momentum() || rule.sample_momentum()) || rule.by_sweeps()) return 0;
  const MatrixXd F = rule.row_scaled() ? MatrixXd(field_.row_scaling().asDiagonal() * field_.A) : field_.A;
  return flow_fault(F) ? 0 : -1 / (algorithm.parameters.zeta * solver(F).eigenvalues().real().maxCoeff());
}

Prediction Theory::singular() const {
  const bool may_be_rare = linear_->tabular() && linear_->chain.sampling == Sampling::online;
  return outcome::unknown({may_be_rare ? Obstacle::rare_pairs : Obstacle::singular});
}

const LyapunovSolver& Theory::solver(const MatrixXd& F) {
  if (solver_ && solved_for_ == F) return *solver_;
  allowance_.spend(lyapunov_seconds());
  solver_.emplace(F);
  solved_for_ = F;
  return *solver_;
}

double Theory::lyapunov_seconds() const { return 60 * d_ * d_ * d_ / kDenseSpeed; }

double Theory::nesa_seconds() const {
  const double sweep = ModeEquations::sweep_cost(*linear_) / kStreamingSpeed;
  return linear_->modes() == 1 ? 100 * (sweep + lyapunov_seconds() / 10) : 500 * sweep;
}

std::optional<Prediction> Theory::over_budget(std::string_view what, double seconds, double matrices) const {
  const double bytes = matrices * d_ * d_ * sizeof(double);
  if (seconds <= std::min(budget_.seconds, allowance_.left()) && bytes <= budget_.bytes) return std::nullopt;
  return outcome::skipped(too_costly(std::string(what), seconds, bytes, budget_));
}

}  // namespace lyapsim

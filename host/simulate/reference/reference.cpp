#include "host/simulate/reference/reference.hpp"

#include <Eigen/Core>
#include <cmath>
#include <optional>

#include "host/base/linear_algebra/decompositions.hpp"
#include "kernels/core/random/normal.hpp"
#include "kernels/core/random/philox.hpp"
#include "kernels/spaces/dense/guard.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

MatrixXd matrix_at(const std::vector<double>& table, std::int64_t first, std::int64_t rows, std::int64_t columns) {
  return Eigen::Map<const MatrixXd>(table.data() + first, rows, columns);
}

// One replication's samples, as f_n(θ) and A_n at any θ.
class Path {
 public:
  struct Value {
    VectorXd f;
    MatrixXd A;
  };

  Path(const Plan& plan, std::int64_t replication)
      : plan_(plan),
        replication_(replication),
        d_(plan.dimension()),
        mode_(plan.sampler.start),
        trace_(VectorXd::Zero(d_)),
        visits_(trace_) {}

  void next() {
    outcome_ = draw(plan_.sampler.cells.data(), mode_, philox::word(plan_.seed, replication_, steps_));
    if (const auto* features = std::get_if<FeatureTables>(&plan_.model)) {
      const FeatureOutcome& outcome = features->outcomes[outcome_];
      trace_ = decay_ * trace_ + matrix_at(features->features, outcome.own, d_, 1);
      decay_ = features->lambda * outcome.discount;
    }
    if (tabular()) visits_[pair()] += 1;
    ++steps_;
  }

  Value at(const VectorXd& theta) {
    if (const auto* features = std::get_if<FeatureTables>(&plan_.model)) return at(*features, theta);
    if (const auto* linear = std::get_if<LinearTables>(&plan_.model)) return at(*linear, theta);
    return at(std::get<TabularTables<double>>(plan_.model), theta);
  }

  [[nodiscard]] bool tabular() const { return std::holds_alternative<TabularTables<double>>(plan_.model); }
  [[nodiscard]] int pair() const { return std::get<TabularTables<double>>(plan_.model).outcomes[outcome_].pair; }
  [[nodiscard]] const VectorXd& visits() const { return visits_; }
  [[nodiscard]] bool met_tie() const { return met_tie_; }

 private:
  int greedy(const VectorXd& q, double scale) {
    int best = 0;
    for (int a = 1; a < q.size(); ++a) best = q[a] > q[best] ? a : best;
    for (int a = 0; a < q.size(); ++a) {
      const bool untouched = q[a] == 0 && q[best] == 0;  // such values are exact in any form of a rule
      if (a != best && !untouched && q[best] - q[a] <= 1e-9 * scale) met_tie_ = true;
    }
    return best;
  }

  Value at(const TabularTables<double>& tables, const VectorXd& theta) {
    const TabularOutcome<double>& o = tables.outcomes[outcome_];
    MatrixXd A = MatrixXd::Zero(d_, d_);
    if (o.discount != 0) {
      const VectorXd q = theta.segment(o.next_pair, static_cast<int>(o.next_actions));
      A(o.pair, o.next_pair + greedy(q, theta.cwiseAbs().maxCoeff())) += o.discount;
    }
    A(o.pair, o.pair) -= 1;
    return {A * theta + o.reward * VectorXd::Unit(d_, o.pair), A};
  }

  Value at(const FeatureTables& tables, const VectorXd& theta) {
    const FeatureOutcome& o = tables.outcomes[outcome_];
    const VectorXd phi = matrix_at(tables.features, o.own, d_, 1);
    if (tables.target == Target::logistic) {
      const double chance = 1 / (1 + std::exp(-phi.dot(theta)));
      return {(o.reward - chance) * phi, -chance * (1 - chance) * phi * phi.transpose()};
    }
    VectorXd slope = -phi;
    if (o.discount != 0) {
      const MatrixXd next = matrix_at(tables.features, o.next, d_, static_cast<int>(o.next_actions));
      slope += o.discount * next.col(greedy(next.transpose() * theta, theta.cwiseAbs().maxCoeff()));
    }
    return {(o.reward + slope.dot(theta)) * trace_, trace_ * slope.transpose()};
  }

  [[nodiscard]] Value at(const LinearTables& tables, const VectorXd& theta) const {
    const MatrixXd A = matrix_at(tables.matrices, tables.one_matrix() ? 0 : outcome_ * d_ * d_, d_, d_);
    VectorXd f = A * theta - matrix_at(tables.vectors, outcome_ * d_, d_, 1);
    const int rank = plan_.sampler.noise_rank;
    for (int k = 0; k < rank; ++k) {
      const std::uint64_t word = 4 * normal::first_block(steps_ - 1, rank) + k / 2 * 2;
      const normal::Pair xi = normal::from_words(philox::word(plan_.seed, replication_, word),
                                                 philox::word(plan_.seed, replication_, word + 1));
      f += (k % 2 == 0 ? xi.first : xi.second) * matrix_at(plan_.sampler.noise_factor, k * d_, d_, 1);
    }
    return {f, A};
  }

  const Plan& plan_;
  std::int64_t replication_, d_;
  Mode mode_;
  std::int64_t steps_ = 0;
  int outcome_ = 0;
  VectorXd trace_, visits_;
  double decay_ = 0;
  bool met_tie_ = false;
};

class Reference {
  using Increment = std::optional<VectorXd>;

 public:
  Reference(const Plan& plan, const FittedAlgorithm& algorithm, std::int64_t replication, MatrixXd to_user)
      : path_(plan, replication),
        to_user_(std::move(to_user)),
        algorithm_(algorithm),
        p_(algorithm.parameters),
        identity_(MatrixXd::Identity(plan.dimension(), plan.dimension())),
        theta_(matrix_at(plan.initial_theta, 0, plan.dimension(), 1)),
        delta_(0 * theta_),
        inner_(theta_),
        gathered_(delta_),
        sum_(0 * identity_) {}

  void step() {
    n_ += 1;
    path_.next();
    now_ = path_.at(algorithm_.declared().averaged ? inner_ : theta_);
    sum_ += now_.A;
    const Increment moved = increment();
    if (moved) theta_ += delta_ = *moved;
  }

  [[nodiscard]] ReferenceRun state() const {
    const auto for_user = [&](const VectorXd& x) {
      const VectorXd mapped = to_user_.size() > 0 ? to_user_ * x : x;
      return std::vector(mapped.begin(), mapped.end());
    };
    return {for_user(theta_), for_user(delta_), guarded_, path_.met_tie()};
  }

 private:
  // A rule is held to the recursion that it declares, with the true f_n in it. One that differs from its own
  // linearisation needs a formula here.
  Increment increment() {
    const Dynamics& rule = algorithm_.declared();
    if (algorithm_.runs_as->name == "nesa:form=difference") return nesa_difference();
    if (rule.averaged) return averaged();
    if (rule.by_sweeps()) return speedy();
    if (rule.inverts_estimate()) return rule.inverts_mean() ? snr() : zap();
    if (rule.estimated_momentum()) return rule.row_scaled() ? polsa_d() : polsa();
    if (rule.mean_momentum()) return polsa_ideal();
    if (rule.has_momentum()) return rule.sample_momentum() ? nesa() : heavy_ball();
    return rule.by_visits() && path_.tabular() ? by_visits() : by_iterations();
  }

  [[nodiscard]] double alpha(double count) const { return p_.gain / std::pow(count + p_.offset, p_.exponent); }

  [[nodiscard]] MatrixXd given(const std::vector<double>& matrix, double fallback) const {
    return matrix.empty() ? fallback * identity_ : matrix_at(matrix, 0, theta_.size(), theta_.size());
  }

  [[nodiscard]] VectorXd momentum(const MatrixXd& matrix, const VectorXd& f) const {
    return (p_.mu * identity_ + p_.zeta * matrix) * delta_ + alpha(n_) * p_.zeta * f;
  }

  // The estimate, which starts from −prior·I, becomes (estimate + weight·A_n) / growth.
  VectorXd newton(double prior, double weight, double growth, double scale) {
    if (n_ == 1) estimate_ = -prior * identity_;
    const MatrixXd trial = estimate_ + weight * now_.A;
    if (!path_.tabular() && std::abs(determinant_of(plain_solve(estimate_, trial))) < kSmallestDeterminantRatio) {
      guarded_ += 1;
      return 0 * theta_;
    }
    estimate_ = trial / growth;
    const VectorXd step = -alpha(n_) * scale * plain_solve(estimate_, now_.f);
    // Pivoting leaves specks of rounding on pairs that no sample has reached, which would break their ties.
    return path_.tabular() ? (path_.visits().array() > 0).select(step, 0) : step;
  }

  VectorXd by_iterations() { return alpha(n_) * (given(algorithm_.gain_matrix, 1) * now_.f); }
  VectorXd by_visits() { return alpha(path_.visits()[path_.pair()]) * now_.f; }

  Increment snr() { return newton(p_.prior, 1, 1, n_); }
  Increment polsa() { return momentum(sum_ / n_, now_.f); }
  Increment polsa_ideal() { return given(algorithm_.momentum_matrix, 0) * delta_ + alpha(n_) * p_.zeta * now_.f; }
  Increment nesa() { return momentum(now_.A, now_.f); }
  Increment heavy_ball() { return given(algorithm_.momentum_matrix, p_.momentum) * delta_ + by_iterations(); }

  Increment zap() {
    const double gamma = std::pow(n_ + 1, -kForgetting);
    return newton(1, gamma / (1 - gamma), 1 / (1 - gamma), 1);
  }

  Increment polsa_d() {
    const Eigen::ArrayXd share = (path_.tabular() ? path_.visits() : VectorXd(-sum_.diagonal())) / n_;
    const VectorXd D = (share != 0).select(1 / share, 0);
    return momentum(D.asDiagonal() * sum_ / n_, D.cwiseProduct(now_.f));
  }

  Increment nesa_difference() {
    return p_.mu * delta_ + p_.zeta * (now_.f - path_.at(theta_ - delta_).f) + alpha(n_) * p_.zeta * now_.f;
  }

  Increment averaged() {
    inner_ += path_.tabular() ? by_visits() : by_iterations();
    if (n_ <= p_.burn_in) return inner_ - theta_;
    gathered_ += inner_;
    return gathered_ / (n_ - p_.burn_in) - theta_;
  }

  // Nothing until a sweep ends. inner_ is Q_{k−2}.
  Increment speedy() {
    const int i = path_.pair();
    const double k = path_.visits()[i];
    const double TQ = theta_[i] + now_.f[i];
    const double TQ_before = inner_[i] + path_.at(inner_).f[i];
    gathered_[i] = (TQ_before - theta_[i]) / k + (1 - 1 / k) * (TQ - TQ_before);
    if (i + 1 < theta_.size()) return std::nullopt;
    inner_ = theta_;
    return gathered_;
  }

  Path path_;
  MatrixXd to_user_;  // as the plan has it, which may be empty
  const FittedAlgorithm& algorithm_;
  Parameters p_;
  MatrixXd identity_;
  VectorXd theta_, delta_, inner_, gathered_;
  MatrixXd sum_, estimate_;
  Path::Value now_;
  double n_ = 0, guarded_ = 0;
};

}  // namespace

std::vector<ReferenceRun> run_reference(const Plan& plan, int algorithm, std::int64_t replication,
                                        const std::vector<std::int64_t>& steps) {
  const bool whitened = plan.algorithms[algorithm].whitened;
  const Plan on_whitened = whitened ? Plan{.model = plan.whitened.model,
                                           .sampler = plan.sampler,
                                           .initial_theta = plan.algorithms[algorithm].whitened_start,
                                           .theta_star = plan.theta_star,
                                           .seed = plan.seed}
                                    : Plan{};
  const int d = plan.dimension();
  const std::vector<double>& to_user = plan.to_user(plan.algorithms[algorithm]);
  Reference reference(whitened ? on_whitened : plan, plan.algorithms[algorithm], replication,
                      to_user.empty() ? MatrixXd() : MatrixXd(matrix_at(to_user, 0, d, d).transpose()));
  std::vector<ReferenceRun> states;
  for (std::int64_t n = 1; states.size() < steps.size(); ++n) {
    reference.step();
    if (n == steps[states.size()]) states.push_back(reference.state());
  }
  return states;
}

}  // namespace lyapsim

#include "kernels/reference/reference.hpp"

#include <Eigen/LU>
#include <cmath>

#include "kernels/random/philox.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

class Reference {
 public:
  Reference(const Plan& plan, const Method& method)
      : method_(method),
        p_(method.parameters),
        identity_(MatrixXd::Identity(plan.dimension(), plan.dimension())),
        theta_(Eigen::Map<const VectorXd>(plan.initial_theta.data(), plan.dimension())),
        delta_(0 * theta_),
        inner_(theta_),
        inner_sum_(delta_),
        visits_(delta_),
        sum_(0 * identity_),
        zap_(-identity_) {}

  void step(const TabularOutcome<double>& outcome) {
    n_ += 1;
    const VectorXd& at = std::holds_alternative<Averaged>(method_.rule) ? inner_ : theta_;
    pair_ = outcome.pair;
    A_ = 0 * identity_;
    A_(pair_, greedy(at, outcome)) += outcome.discount;
    A_(pair_, pair_) -= 1;
    f_ = A_ * at + outcome.reward * identity_.col(pair_);
    sum_ += A_;
    visits_[pair_] += 1;
    delta_ = std::visit([&](auto rule) { return increment(rule); }, method_.rule);
    theta_ += delta_;
  }

  [[nodiscard]] ReferenceRun state() const {
    return {{theta_.begin(), theta_.end()}, {delta_.begin(), delta_.end()}, met_tie_};
  }

 private:
  int greedy(const VectorXd& q, const TabularOutcome<double>& outcome) {
    const int last = outcome.next_pair + static_cast<int>(outcome.next_actions);
    int best = outcome.next_pair;
    for (int pair = best; pair < last; ++pair) best = q[pair] > q[best] ? pair : best;
    for (int pair = outcome.next_pair; pair < last && outcome.discount != 0; ++pair) {
      const bool untouched = visits_[pair] == 0 && visits_[best] == 0;  // such values are exact in any form of a rule
      if (pair != best && !untouched && q[best] - q[pair] <= 1e-9 * q.cwiseAbs().maxCoeff()) met_tie_ = true;
    }
    return best;
  }

  [[nodiscard]] double alpha(double count) const { return p_.gain / std::pow(count + p_.offset, p_.exponent); }

  [[nodiscard]] VectorXd momentum(const MatrixXd& matrix, const VectorXd& f) const {
    return (identity_ + p_.zeta * matrix) * delta_ + alpha(n_) * p_.zeta * f;
  }

  [[nodiscard]] VectorXd newton(const MatrixXd& matrix) const { return -alpha(n_) * matrix.partialPivLu().solve(f_); }

  VectorXd increment(Sa /*rule*/) { return alpha(n_) * f_; }
  VectorXd increment(Watkins /*rule*/) { return alpha(visits_[pair_]) * f_; }
  VectorXd increment(Snr /*rule*/) { return newton((sum_ - 1e-6 * identity_) / n_); }
  VectorXd increment(Zap /*rule*/) { return newton(zap_ += std::pow(n_ + 1, -0.85) * (A_ - zap_)); }
  VectorXd increment(Polsa /*rule*/) { return momentum(sum_ / n_, f_); }
  VectorXd increment(Nesa /*rule*/) { return momentum(A_, f_); }

  VectorXd increment(PolsaD /*rule*/) {
    const VectorXd D = (visits_.array() > 0).select(n_ / visits_.array(), 0);
    return momentum(D.asDiagonal() * sum_ / n_, D.cwiseProduct(f_));
  }

  VectorXd increment(Averaged /*rule*/) {
    inner_ += increment(Watkins{});
    if (n_ <= p_.burn_in) return inner_ - theta_;
    inner_sum_ += inner_;
    return inner_sum_ / (n_ - p_.burn_in) - theta_;
  }

  Method method_;
  Parameters p_;
  MatrixXd identity_;
  VectorXd theta_, delta_, inner_, inner_sum_, visits_, f_;
  MatrixXd sum_, zap_, A_;
  double n_ = 0;
  int pair_ = 0;
  bool met_tie_ = false;
};

}  // namespace

std::vector<ReferenceRun> run_reference(const Plan& plan, int method, std::int64_t replication,
                                        const std::vector<std::int64_t>& steps) {
  Reference reference(plan, plan.methods[method]);
  Mode mode = plan.sampler.start;
  std::vector<ReferenceRun> states;
  for (std::int64_t n = 1; states.size() < steps.size(); ++n) {
    reference.step(
        plan.model.outcomes[draw(plan.sampler.cells.data(), mode, philox::word(plan.seed, replication, n - 1))]);
    if (n == steps[states.size()]) states.push_back(reference.state());
  }
  return states;
}

}  // namespace lyapsim

#include "host/theory/moments/fixed_point.hpp"

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/theory/moments/implicit_step.hpp"
#include "host/theory/moments/method.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

class FixedPointSolver {
  static constexpr int kMostProducts = 2000;

 public:
  FixedPointSolver(const Linearisation& linear, const Recursion& recursion, std::int64_t n, Allowance& allowance)
      : samples_(linear),
        moments_(samples_, recursion,
                 recursion.matrix == Recursion::Matrix::unused ? Sampler::pooled : Sampler::by_mode,
                 moment_costs(linear, recursion, Sampler::by_mode).step),
        allowance_(allowance),
        late_(1'000'000'000'000'000 / samples_.period * samples_.period + n % samples_.period),
        now_(moments_.start(VectorXd::Zero(recursion.dimension), late_law(linear.instance, n))),
        period_(moments_.period_after(late_, now_.law, samples_.period)) {}

  // The operator is positive, and so stable just when X = step(X) + I has a positive definite solution.
  std::optional<bool> is_stable() {
    const Eigen::Index m = moments_.recursion.size;
    const VectorXd identity = MatrixXd(MatrixXd::Identity(m, m)).reshaped();
    Moments unit = now_;
    unit.covariance.col(0) = identity;
    MatrixXd grown = unit.covariance;
    for (int k = 0; k < 100 && grown.norm() < 1e30; ++k, allowance_.spend(moments_.seconds_for(period_, grown)))
      grown += moments_.change_of_covariance(period_, grown);
    if (!(grown.norm() < 1e30)) return false;
    const MomentScales scales(moments_.recursion, unit, 1);
    ImplicitStep step(moments_, period_, 0, scales, allowance_);
    if (now_.law.modes.size() == 1 && step.mean_growth() > 1 + 1e-12) return false;
    step.most_products = kMostProducts;
    const std::optional<MatrixXd> X = step.solve_covariance(unit.covariance, 0, 1e-7);
    if (!X) return std::nullopt;
    for (Eigen::Index k = 0; k < now_.law.shares.size(); ++k) {
      VectorXd own = X->col(0);
      if (X->cols() > 1) own += X->col(1 + k) / std::max(now_.law.shares[k], 1e-6);
      if (!is_positive_definite(own.reshaped(m, m))) return false;
    }
    return true;
  }

  // Each pass solves for what the last has left, in the units that the last has found.
  bool converge() {
    constexpr int kMostPasses = 6;
    Moments guess = now_;
    guess.covariance.col(0) = MatrixXd(MatrixXd::Identity(now_.mean.rows(), now_.mean.rows())).reshaped();
    double moved = HUGE_VAL;
    for (int pass = 0; pass < kMostPasses && moved > 1e-10; ++pass) {
      const MomentScales scales(moments_.recursion, pass == 0 ? guess : now_, reference());
      ImplicitStep step(moments_, period_, 0, scales, allowance_);
      step.most_products = kMostProducts;
      const double goal = pass == 0 ? 0 : 1e-13;
      const auto to_mean =
          step.solve_mean(moments_.change_of_mean(period_, now_.mean, MomentRecursion::Part::whole), goal);
      if (!to_mean) return false;
      now_.mean += *to_mean;
      const auto to_covariance =
          step.solve_covariance(moments_.change_of_covariance(period_, now_.covariance, &now_.mean), 0, goal);
      if (!to_covariance) return false;
      now_.covariance += *to_covariance;
      const MatrixXd sizes = scales.deviation.lazyProduct(scales.deviation.transpose());
      if (pass > 0) {
        moved = std::max(to_mean->col(0).cwiseQuotient(scales.mean).cwiseAbs().maxCoeff(),
                         to_covariance->col(0).cwiseQuotient(sizes.reshaped()).cwiseAbs().maxCoeff());
      }
    }
    return moved < 1e-6;
  }

  [[nodiscard]] Limit limit(bool pool_increments) const {
    const Recursion& recursion = moments_.recursion;
    auto [bias, covariance] = moments_of_block(recursion, now_, 0, reference());
    bias = (bias.array().square() > 1e-18 * covariance.diagonal().array()).select(bias, 0);
    const int steps = pool_increments ? samples_.period : 1;
    MatrixXd increments = MatrixXd::Zero(bias.size(), bias.size());
    Moments later = now_;
    for (int k = 1; k <= steps; moments_.step(later, late_ + k++)) {
      const BlockMoments own = moments_of_block(recursion, later, recursion.increment.value(), reference());
      increments += own.covariance / steps;
      if (pool_increments) increments += own.mean.lazyProduct(own.mean.transpose()) / steps;
    }
    return {bias, covariance, increments};
  }

 private:
  [[nodiscard]] double reference() const {
    return std::max(std::sqrt(now_.covariance.col(0).cwiseAbs().maxCoeff()), now_.mean.cwiseAbs().maxCoeff());
  }

  SampleMoments samples_;
  MomentRecursion moments_;
  Allowance& allowance_;
  std::int64_t late_;  // a step in the right phase, by which the coefficients have settled
  Moments now_;
  MomentRecursion::Period period_;
};

}  // namespace

FixedPoint fixed_point(const Linearisation& linear, const Recursion& recursion, std::int64_t n, Allowance& allowance) {
  FixedPointSolver solver(linear, recursion, n, allowance);
  FixedPoint found{solver.is_stable()};
  if (found.stable.value_or(false) && solver.converge())
    found.limit = solver.limit(linear.chain.sampling == Sampling::clock);
  return found;
}

}  // namespace lyapsim

#include "host/simulate/statistics/paired.hpp"

#include "host/base/linear_algebra/dense.hpp"
#include "host/simulate/statistics/moments.hpp"

namespace lyapsim {
namespace {

// Each kept replication's squared distance from a point, over the mean of those.
Eigen::ArrayXd relative_squares(const Matrix& rows, const Eigen::VectorXd& point) {
  const Eigen::ArrayXd squares = (view(rows).rowwise() - point.transpose()).rowwise().squaredNorm();
  return squares / squares.mean();
}

}  // namespace

// The logarithm of a ratio of two means has the variance of the mean of a/ā − b/b̄, to first order.
std::optional<Paired> paired_comparison(const AlgorithmResult& own, const AlgorithmResult& first,
                                        const std::vector<double>& theta_star, std::int64_t replications) {
  const Checkpoint& a = own.checkpoints.back();
  const Checkpoint& b = first.checkpoints.back();
  if (a.overflowed + b.overflowed > 0 || !(a.error.trace.value > 0 && b.error.trace.value > 0)) return std::nullopt;
  const double unscaling =
      std::pow(static_cast<double>(a.iteration), first.prediction.scaling_exponent - own.prediction.scaling_exponent);
  const auto ratio = [&](double value, const Eigen::VectorXd& own_centre, const Eigen::VectorXd& first_centre) {
    const Eigen::ArrayXd terms =
        relative_squares(own.final_parameters, own_centre) - relative_squares(first.final_parameters, first_centre);
    const double variance = terms.square().sum() / static_cast<double>(terms.size() - 1);
    const double factor =
        std::exp(interval_quantile(terms.size()) * std::sqrt(variance / static_cast<double>(replications)));
    return Estimate{unscaling * value, {unscaling * value / factor, unscaling * value * factor}};
  };
  const auto solution = view(theta_star);
  return Paired{
      ratio(a.error.trace.value / b.error.trace.value, solution + view(a.mean_error), solution + view(b.mean_error)),
      ratio(a.mse.value / b.mse.value, solution, solution)};
}

}  // namespace lyapsim

#include "host/judge/standardising.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/rescaling.hpp"

namespace lyapsim {
namespace {

double condition_of(const Eigen::MatrixXd& x) {
  const Eigen::VectorXd values = symmetric_spectrum(x.transpose() * x).values;
  return values.maxCoeff() / std::max(values.minCoeff(), 1e-16 * values.maxCoeff());
}

}  // namespace

std::string on_standardising(const Instance& instance, const FittedAlgorithm& fitted) {
  const auto* data = std::get_if<Regression>(&instance.problem.model);
  if (data == nullptr || data->x.columns > 500 || identified_part(instance) != nullptr || fitted.whitened) return "";
  Eigen::MatrixXd x = view(data->x);
  const double before = condition_of(x);
  const double size = x.rowwise().squaredNorm().mean() / static_cast<double>(x.cols());
  bool has_constant = false;
  for (auto column : x.colwise()) {
    const bool constant = column.minCoeff() == column.maxCoeff();
    has_constant = has_constant || constant;
    if (!constant) column = (column.array() - column.mean()).matrix().normalized() * std::sqrt(x.rows());
  }
  const double after = condition_of(x);
  if (before < 10 * after && size < 100 && size > 0.01) return "";
  return fmt::format(
      "Add {}{}, since this rule depends on the scales and offsets of the columns, and giving each mean 0 and variance "
      "1 takes the condition number from {} to {}.",
      spelled("standardise"), has_constant ? "" : " " + spelled("intercept"),
      before >= 1e15 ? "over 1e+15" : figure(two_digits(before)), figure(two_digits(after)));
}

}  // namespace lyapsim

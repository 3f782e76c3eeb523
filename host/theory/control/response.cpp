#include "host/theory/control/response.hpp"

#include <memory>

#include "host/base/linear_algebra/units.hpp"
#include "host/model/problems/rescaling.hpp"
#include "host/theory/written/rest_path.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;

MatrixXd filled_with(const std::vector<SparseEntry>& entries, Eigen::Index rows, Eigen::Index columns) {
  MatrixXd matrix = MatrixXd::Zero(rows, columns);
  for (const SparseEntry& e : entries) matrix(e.row, e.column) += e.value;
  return matrix;
}

double largest_row_sum(const MatrixXd& matrix) { return matrix.cwiseAbs().rowwise().sum().maxCoeff(); }

// NeSA and speedy Q-learning have more noise than this part, which no linear control follows.
bool has_optimal_response(const FittedAlgorithm& algorithm) {
  const Dynamics& rule = algorithm.declared();
  const Parameters& p = algorithm.parameters;
  const bool inverts = rule.newton() || rule.mean_momentum() || (rule.sample_momentum() && p.mu == 1);
  return rule.by_sweeps() || (inverts && p.gain == 1 && p.exponent == 1);
}

}  // namespace

MatrixXd Response::Weights::carried(const MatrixXd& z) const {
  return carry.size() == 1 ? MatrixXd(carry(0, 0) * z) : MatrixXd(carry * z);
}

MatrixXd Response::Weights::applied(const MatrixXd& z, const MatrixXd& noise) const {
  return carried(z) + MatrixXd(gain * noise);
}

Response Response::optimal(const Theory& rescaled, double offset) {
  Response response;
  response.size = response.answer_size = rescaled.linear().dimension();
  response.to_user = rescaled.basis.to_user;
  response.inverse_ = &rescaled.field().inverse;
  response.offset_ = offset;
  return response;
}

// One that theory cannot linearise, or only slowly, may still be close to optimal.
Response Response::of_written_rule(const Instance& instance, const Theory& rescaled, const RuleEquations& algorithm,
                                   Allowance& allowance) try {
  constexpr double kLongestStep = 5e-3;  // seconds
  if (rescaled.linear().dimension() > kLargestFollowed) return optimal(rescaled, 0);
  const FieldMoments field = rescaled.moments_for_user();
  const auto map = std::make_shared<RuleMap>(instance, algorithm, field, allowance);
  const auto rest = std::make_shared<RestPath>(*map, deviations_of(field.optimal), map->solution());
  if (map->period > 1 || rest->size() > kLargestFollowed || rest->seconds_for_a_step() > kLongestStep)
    return optimal(rescaled, 0);
  Response response;
  response.size = rest->size();
  response.answer = rest->position_of(map->estimate);
  response.answer_size = instance.problem.dimension();
  if (const Identified* identified = identified_part(instance))
    response.to_user = Transform::dense(identified->projection());
  response.step_at_ = [map, rest,
                       to_user = rescaled.basis.sample_to_user * rescaled.field().identity()](std::int64_t n) {
    const auto step = static_cast<double>(n);
    return Step{rest->mean_slope(step), rest->mean_response(step) * to_user};
  };
  return response;
} catch (const Unpredictable&) {
  return optimal(rescaled, 0);
}

std::optional<Response> Response::of(const Instance& instance, TheoryCoordinates& coordinates,
                                     const FittedAlgorithm& algorithm, Allowance& allowance) {
  const Theory& rescaled = coordinates.rescaled();
  if (algorithm.is_written()) return of_written_rule(instance, rescaled, *algorithm.from_equations, allowance);
  if (has_optimal_response(algorithm)) return optimal(rescaled, algorithm.parameters.offset);
  if (rescaled.linear().dimension() > kLargestFollowed) return std::nullopt;
  const TheoryCoordinates::WithTheory subject = coordinates.with_theory(algorithm);
  if (!subject.theory.available()) return std::nullopt;
  const MeanField& field = subject.theory.field();
  const Recursion recursion = recursion_of(subject.algorithm, field);
  if (recursion.size > kLargestFollowed) return std::nullopt;
  Response response;
  response.size = recursion.size;
  response.answer = recursion.iterates.back();
  response.answer_size = recursion.dimension;
  response.to_user = subject.theory.basis.to_user;
  // The axes of any other theory are orthonormal, so a sample changes to them as θ does.
  const MatrixXd to_own = &subject.theory == &rescaled
                              ? field.identity()
                              : subject.theory.basis.from_user * (rescaled.basis.sample_to_user * field.identity());
  response.step_at_ = [recursion, &field, to_own](std::int64_t n) {
    const auto [drift, gain, argument] = recursion.at(n);
    const MatrixXd H = filled_with(gain, recursion.size, recursion.dimension);
    const MatrixXd pull = field.A * filled_with(argument, recursion.dimension, recursion.size);
    return Step{filled_with(drift, recursion.size, recursion.size) + H * pull, H * to_own};
  };
  return response;
}

double Response::memory_at(std::int64_t n) const {
  return is_optimal() ? HUGE_VAL : 1 / largest_row_sum(step_at_(n).drift);
}

// With the middle step's B for all, the carry is (I + B)^steps, and the gain has the mean of the powers below that.
// Their sum starts from a short binomial series, and is doubled for each further bit of the count.
Response::Weights Response::over(std::int64_t first, std::int64_t last) const {
  if (is_optimal()) {
    const double end = static_cast<double>(last) + offset_;
    return {MatrixXd::Constant(1, 1, (static_cast<double>(first) + offset_) / end), -*inverse_ / end};
  }
  const std::int64_t steps = last - first;
  const auto [B, gain] = step_at_(first + (steps + 1) / 2);
  const double rate = largest_row_sum(B);
  int bits = 0;
  while ((steps >> bits) > 3 && static_cast<double>(steps >> bits) * rate > 0.2) ++bits;
  const auto m = static_cast<double>(steps >> bits);
  const MatrixXd I = MatrixXd::Identity(size, size);
  MatrixXd sum = m * (I + (m - 1) / 2 * MatrixXd(B * MatrixXd(I + (m - 2) / 3 * B)));
  MatrixXd power = I + B * sum;
  while (bits-- > 0) {
    sum += MatrixXd(power * sum);
    power = MatrixXd(power * power);
    if ((steps >> bits) % 2 == 0) continue;
    sum += power;
    power += MatrixXd(B * power);
  }
  // Subnormal numbers would slow every later product.
  const auto flushed = [](const MatrixXd& x) -> MatrixXd { return (x.array().abs() < 1e-100).select(0, x); };
  return {flushed(power), sum * gain / static_cast<double>(steps)};
}

}  // namespace lyapsim

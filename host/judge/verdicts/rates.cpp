#include "host/judge/verdicts/rates.hpp"

#include <cmath>

#include "host/base/linear_algebra/dense.hpp"

namespace lyapsim {

Eigen::ArrayXd square_errors(const Checkpoint& at, double scaling_exponent) {
  return view(at.mean_error).array().square() +
         view(at.error.variance).array() / std::pow(static_cast<double>(at.iteration), scaling_exponent);
}

double rate_between(const Checkpoint& earlier, const Checkpoint& last, double before, double now) {
  return std::log(now / before) /
         std::log(static_cast<double>(last.iteration) / static_cast<double>(earlier.iteration));
}

std::optional<double> rate_of(const Checkpoint* earlier, const Checkpoint& last, double scaling_exponent) {
  if (earlier == nullptr) return std::nullopt;
  const double rate = rate_between(*earlier, last, square_errors(*earlier, scaling_exponent).sum(),
                                   square_errors(last, scaling_exponent).sum());
  return std::isfinite(rate) ? std::optional(rate) : std::nullopt;
}

std::optional<double> steps_for_a_digit(std::span<const Checkpoint> all, double scaling_exponent) {
  constexpr double kRounding = 1e-24;  // of the first square error
  constexpr double kSlowestRate = -6;
  const auto square_at = [&](std::size_t k) { return square_errors(all[k], scaling_exponent).sum(); };
  std::size_t last = all.size() - 1;
  while (last > 1 && !(square_at(last) > kRounding * square_at(0))) --last;
  std::size_t first = last;
  while (first > 0 && static_cast<double>(all[first].iteration) * 1.5 > static_cast<double>(all[last].iteration))
    --first;
  if (first == last || !(rate_between(all[first], all[last], square_at(first), square_at(last)) < kSlowestRate) ||
      !(square_at(last) < 1e-3 * square_at(0)))
    return std::nullopt;
  return 2 * static_cast<double>(all[last].iteration - all[first].iteration) /
         std::log10(square_at(first) / square_at(last));
}

}  // namespace lyapsim

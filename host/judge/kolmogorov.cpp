#include "host/judge/kolmogorov.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/dense.hpp"
#include "host/simulate/statistics/moments.hpp"

namespace lyapsim {

std::size_t least_gaussian(const Kolmogorov& kolmogorov) {
  const std::vector<double>& all = kolmogorov.distance;
  return std::ranges::max_element(all, {}, [](double x) { return std::isnan(x) ? -1 : x; }) - all.begin();
}

double largest_distance(const Kolmogorov& kolmogorov) { return kolmogorov.distance.at(least_gaussian(kolmogorov)); }

double noise_of_largest(const Kolmogorov& kolmogorov) {
  return kolmogorov.noise * std::sqrt(1 + std::log(kolmogorov.distance.size()) / std::log(2 / 0.05));
}

// Weighted least squares of log distance on log n, over the last two decades in which the distance is twice its noise.
// The checkpoints share their paths, so the interval adds up the most that each one's noise can do, and then what the
// scatter about the line says.
std::optional<Estimate> kolmogorov_rate(const std::vector<Checkpoint>& checkpoints) {
  constexpr double kSaturated = 0.3;  // no distance can pass 1, so a large one falls more slowly than its rate
  std::vector<double> log_n;
  std::vector<double> log_distance;
  std::vector<double> noise;  // of the latter
  for (auto c = checkpoints.rbegin(); c != checkpoints.rend(); ++c) {
    const double distance = c->kolmogorov ? largest_distance(*c->kolmogorov) : NAN;
    const double own_noise = c->kolmogorov ? noise_of_largest(*c->kolmogorov) / distance : NAN;
    if (log_n.empty() && !(own_noise < 0.5)) continue;
    if (!(own_noise < 0.5 && distance < kSaturated)) break;
    if (!log_n.empty() && std::log(c->iteration) < log_n.front() - std::log(101)) break;
    log_n.push_back(std::log(c->iteration));
    log_distance.push_back(std::log(distance));
    noise.push_back(own_noise);
  }
  const std::int64_t count = std::ssize(log_n);
  if (count < 3) return std::nullopt;
  const Eigen::ArrayXd weights = view(noise).array().square().inverse();
  const auto centred = [&](const Eigen::ArrayXd& x) -> Eigen::ArrayXd {
    return x - (weights * x).sum() / weights.sum();
  };
  const Eigen::ArrayXd x = centred(view(log_n));
  const Eigen::ArrayXd y = centred(view(log_distance));
  const double spread = (weights * x.square()).sum();
  const double rate = (weights * x * y).sum() / spread;
  const double scatter = (weights * (y - rate * x).square()).sum() / static_cast<double>(count - 2) / spread;
  const double margin =
      (weights * x.abs() * view(noise).array()).sum() / spread + interval_quantile(count - 1) * std::sqrt(scatter);
  return Estimate{rate, {rate - margin, rate + margin}};
}

}  // namespace lyapsim

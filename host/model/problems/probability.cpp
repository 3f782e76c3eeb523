#include "host/model/problems/probability.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/wording.hpp"

namespace lyapsim {

// One decimal explains too much: 0.5 and 0.4 are a slip, not 0.55 and 0.45.
bool rounding_explains(double miss, std::size_t terms, int decimals) {
  constexpr double kAlwaysAccepted = 1e-4;
  constexpr double kNeverAccepted = 0.025;
  const double rounding = decimals < 2 ? 0 : static_cast<double>(terms) * 0.5 * std::pow(10.0, -decimals);
  return miss <= kAlwaysAccepted + 1e-7 || miss < std::min(rounding, kNeverAccepted) - 1e-7;
}

int evident_decimals(double x) {
  for (int decimals = 0; decimals <= 6; ++decimals, x *= 10) {
    if (std::abs(x - std::round(x)) <= 1e-7 * x) return decimals;  // as near as single precision comes
  }
  return 0;
}

bool normalise(std::span<double> law, const std::string& what) {
  double sum = 0;
  int decimals = 0;
  std::size_t terms = 0;
  for (const double p : law) {
    if (!(p >= 0)) refuse("{} holds {}. Give probabilities from 0 to 1.", what, p);
    sum += p;
    decimals = std::max(decimals, evident_decimals(p));
    terms += p > 0 ? 1 : 0;
  }
  if (!rounding_explains(std::abs(sum - 1), terms, decimals)) {
    refuse("{} sums to {:.10g}, not 1. Correct the probabilities.", what, sum);
  }
  for (double& p : law) p /= sum;
  return std::abs(sum - 1) > kNoticeableMiss;
}

}  // namespace lyapsim

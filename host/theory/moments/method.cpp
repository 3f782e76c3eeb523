#include "host/theory/moments/method.hpp"

#include <cmath>

namespace lyapsim {
namespace {

MomentCosts costs_of(const Recursion& recursion, double modes, double parts, double links, double samples,
                     double period) {
  constexpr double kSpeed = 2e9;
  const double m = recursion.size;
  const Recursion::Coefficients c = recursion.at(2);
  const auto entries = static_cast<double>(c.drift.size() + c.gain.size() + c.argument.size());
  const double step = 6000 + modes * (1500 + 2 * entries) + parts * m * (15 * m + 2 * entries) +
                      (parts > 1 ? links * m * m : 0) + samples;
  // With one mode and no random matrix, the preconditioner is the solution.
  const double products = modes > 1 || recursion.matrix != Recursion::Matrix::unused ? 7 : 2;
  const double block = 1e5 + 8 * m * m * m + 3 * modes * modes * modes +
                       products * (3 * m * m * m + (modes > 1 ? 1.5 : 1) * period * step + modes * parts * m * m);
  return {step / kSpeed, block / kSpeed};
}

}  // namespace

MomentCosts white_costs(const Recursion& recursion) {
  const double d = recursion.dimension;
  return costs_of(recursion, 1, 1, 1, recursion.matrix == Recursion::Matrix::unused ? 3 * d * d : 3 * d * d * d, 1);
}

MomentCosts moment_costs(const Linearisation& linear, const Recursion& recursion, Sampler sampler, double uses) {
  if (sampler == Sampler::white) return white_costs(recursion);
  // On a periodic chain, a step meets only the modes of one phase.
  const double period = period_of(linear.chain);
  const double modes = std::ceil(linear.modes() / period);
  double links = 0;
  for (const std::vector<ModeLink>& into : links_into_modes(linear.chain)) links += static_cast<double>(into.size());
  return costs_of(recursion, modes, sampler == Sampler::by_mode ? modes : 1, links / period,
                  SampleMoments::cost(linear, uses).to_use / period, period);
}

double MomentMethod::seconds_to(double n) const {
  constexpr double kBlocksInTransients = 1.3;
  const double stride = MomentPath::typical_stride(control.tolerance);
  const double single = std::min(n, std::max(control.shortest_block / stride, control.single_steps));
  return single * costs.step + kBlocksInTransients * std::log(n / single) / stride * costs.block;
}

}  // namespace lyapsim

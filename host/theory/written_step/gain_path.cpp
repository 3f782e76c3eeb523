#include "host/theory/written_step/gain_path.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/units.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Exact for an entry that grows as a count does, and for one that shrinks as the reciprocal of a count.
VectorXd between(VectorXd from, const VectorXd& to, double share) {
  for (Index k = 0; k < from.size(); ++k) {
    const double ratio = from[k] / to[k];
    from[k] = ratio > 1 && ratio < 2 ? from[k] / (1 + share * (ratio - 1)) : from[k] + share * (to[k] - from[k]);
  }
  return from;
}

// 1 + (1 + rate) + … for this many steps, entry by entry.
VectorXd geometric_sums(VectorXd rates, double steps) {
  for (double& x : rates) x = x == 0 ? steps : std::expm1(steps * std::log1p(x)) / x;
  return rates;
}

}  // namespace

// By the exponential midpoint rule, which is of second order, and stable however fast a gain forgets. Its steps are
// short where the gains' changes are not linear in the gains, as in recursive least squares.
GainPath::GainPath(RuleMap& map, const std::vector<RuleMap::Part>& gains, const VectorXd& first, const VectorXd& rest)
    : slots_(slots_of(gains)) {
  constexpr double kEndOfPath = 3e15;
  constexpr double kLongGrowth = 0.6;
  constexpr double kShortGrowth = 0.15;
  const SamplePoints& points = map.points();
  const Formula changes = map.changes_of(gains);
  const Formula slopes = map.own_slopes_of(gains);
  // A block of steps has whole periods, and their mean.
  const auto period = static_cast<double>(map.period);
  double phases = 1;
  const auto rows_of = [&](const Formula& formula, double n, const VectorXd& y, const VectorXd& direction) {
    const double from = phases > 1 ? std::round(n - (phases - 1) / 2) : n;
    MatrixXd sum = map.at(formula, from, with(rest, slots_, y), direction);
    for (int k = 1; k < phases; ++k) sum += map.at(formula, from + k, with(rest, slots_, y), direction);
    return MatrixXd(sum / phases);
  };
  const auto changes_at = [&](double n, const VectorXd& y) { return rows_of(changes, n, y, {}); };
  // In each entry's own units, also for one that passes through 0.
  const auto sizes_of = [&](double n, const VectorXd& y, const MatrixXd& rows) -> VectorXd {
    return y.cwiseAbs() + n * points.mean(rows.cwiseAbs());
  };
  const auto rates_along = [&](double n, const VectorXd& y, const VectorXd& sizes) -> VectorXd {
    const MatrixXd rows = rows_of(slopes, n, y, with(0 * rest, slots_, sizes));
    return points.mean(rows).cwiseProduct(reciprocals(sizes)).cwiseMax(-1).cwiseMin(0);
  };
  VectorXd y = path_[0] = first(slots_);
  bool is_linear = false;
  for (double done = 0; done < kEndOfPath;) {
    // The steps begin anew wherever the schedule jumps.
    const auto next = std::ranges::upper_bound(map.switches, std::llround(done));
    const double age = done - static_cast<double>(next == map.switches.begin() ? 0 : *std::prev(next));
    const double room = next == map.switches.end() ? HUGE_VAL : static_cast<double>(*next) - done;
    const double steps = std::max(
        period * std::floor(std::min((is_linear && age >= 1e6 ? kLongGrowth : kShortGrowth) * age, room) / period),
        1.0);
    phases = steps > 1 ? period : 1;
    const double middle = done + (steps + 1) / 2;
    const MatrixXd rows = changes_at(middle, y);
    const VectorXd sizes = sizes_of(middle, y, rows);
    const VectorXd rate = steps > 1 ? rates_along(middle, y, sizes) : VectorXd(0 * y);
    const VectorXd change = points.mean(rows);
    const VectorXd half = geometric_sums(rate, (steps - 1) / 2).cwiseProduct(change);
    const VectorXd corrected = points.mean(changes_at(middle, y + half)) - rate.cwiseProduct(half);
    is_linear = (steps * (corrected - change).cwiseAbs() - 1e-6 * sizes).maxCoeff() <= 0;
    y += geometric_sums(rate, steps).cwiseProduct(corrected);
    path_[done += steps] = y;
  }
  if (!y.allFinite()) throw Unpredictable(Obstacle::growing_gain);
  const auto rates_at = [&](double n) {
    const VectorXd then = before(n, rest)(slots_);
    return rates_along(n, then, sizes_of(n, then, changes_at(n, then)));
  };
  const VectorXd late = rates_at(map.late);
  const VectorXd earlier = rates_at(map.late / 1e4);
  for (Index k = 0; k < late.size(); ++k) {
    const RuleMap::Part& part = part_at(gains, slots_[k]);
    if (!part.is_counter && late[k] <= -1000 / map.late && late[k] <= 0.7 * earlier[k])
      throw Unpredictable(Obstacle::random_gain, {}, part.name);
  }
}

VectorXd GainPath::before(double n, VectorXd z) const {
  const auto after = path_.upper_bound(n - 1);
  const auto& [from, earlier] = *std::prev(after);
  return with(std::move(z), slots_, between(earlier, after->second, (n - 1 - from) / (after->first - from)));
}

}  // namespace lyapsim

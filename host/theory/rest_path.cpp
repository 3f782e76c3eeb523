#include "host/theory/rest_path.hpp"

#include <algorithm>
#include <cmath>

#include "host/linear_algebra/decompositions.hpp"
#include "host/linear_algebra/dense.hpp"
#include "host/linear_algebra/units.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Part = RuleMap::Part;

constexpr double kLate = 1e12;
constexpr double kEndOfPath = 3e15;

std::vector<int> slots_of(const std::vector<Part>& parts) {
  std::vector<int> slots;
  for (const Part& part : parts) {
    for (int k = 0; k < part.size; ++k) slots.push_back(part.slot + k);
  }
  return slots;
}

VectorXd taken(const VectorXd& z, const std::vector<int>& slots) {
  VectorXd some(slots.size());
  for (Index k = 0; k < some.size(); ++k) some[k] = z[slots[k]];
  return some;
}

VectorXd with(VectorXd z, const std::vector<int>& slots, const VectorXd& values) {
  for (Index k = 0; k < values.size(); ++k) z[slots[k]] = values[k];
  return z;
}

const Part& part_at(const std::vector<Part>& parts, int slot) {
  return *std::ranges::find_if(parts,
                               [slot](const Part& part) { return part.slot <= slot && slot < part.slot + part.size; });
}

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

RestPath::RestPath(RuleMap& map, VectorXd deviations, Stopwatch& stopwatch)
    : map_(map), deviations_(std::move(deviations)), stopwatch_(stopwatch) {
  constexpr int kFirstSteps = 20;
  constexpr int kMostRounds = 4;
  const MatrixXd firsts = map.first_states(map.solution());
  first_.resize(map.slots());
  for (Index k = 0; k < first_.size(); ++k) first_[k] = firsts.col(k).mean();
  const std::vector<int> all = slots_of(map.parts);
  const Formula changes = map.changes_of(map.parts);
  rest_ = first_;
  growth_ = 0 * first_;
  for (int n = 1; n <= kFirstSteps + 1; ++n) {
    rest_.segment(map.theta().slot, map.theta().size) = view(map.solution());
    if (n <= kFirstSteps) rest_ = with(rest_, all, taken(rest_, all) + map.points().mean(map.at(changes, n, rest_)));
  }
  if (!rest_.allFinite())
    throw Unpredictable("The rule's first steps from the solution are not finite numbers. Look for a division by 0.");
  bool moved = true;
  for (int round = 0; round < kMostRounds && (split_parts() || moved); ++round) {
    follow_gains();
    moved = find_rest();
  }
}

VectorXd RestPath::growth_of_sums() {
  VectorXd growth = 0 * rest_;
  for (const Part& part : map_.parts) {
    if (&part == &map_.theta() || part.slot == map_.estimate) continue;
    if (!map_.at(map_.own_slopes_of({part}), kLate, rest_, VectorXd::Ones(rest_.size())).isZero(0)) continue;
    growth.segment(part.slot, part.size) = map_.points().mean(map_.at(map_.changes_of({part}), kLate, rest_));
  }
  return growth;
}

// A state is kept if it moves the mean change of one that is kept, by more than rounding beside what θ does.
bool RestPath::split_parts() {
  const std::vector<int> before = slots_;
  kept.clear();
  gains.clear();
  for (const Part& part : map_.parts)
    (map_.dependence.affine || &part == &map_.theta() || part.slot == map_.estimate ? kept : gains).push_back(part);
  const VectorXd late = gain_path_.empty() ? VectorXd(rest_ + kLate * growth_of_sums()) : state_before(kLate);
  const double size = view(map_.solution()).cwiseAbs().maxCoeff() + deviations_.maxCoeff();
  const auto slopes_along = [&](const Part& part, double n) {
    stopwatch_.check();
    VectorXd direction = 0 * late;
    for (int k = part.slot; k < part.slot + part.size; ++k)
      direction[k] = (std::abs(late[k]) + (size > 0 ? size : 1)) * (1 + 0.5 * std::sin(k * k + 1.0));
    return map_.at(map_.slopes_of(kept, {part}), n, late, direction);
  };
  const auto moves_kept = [&](const Part& part) {
    const SamplePoints& points = map_.points();
    for (std::int64_t phase = 0; phase < map_.period; ++phase) {
      const MatrixXd rows = slopes_along(part, kLate + static_cast<double>(phase));
      const VectorXd least =
          0.1 * points.mean(rows.cwiseAbs()) +
          1e-13 * points.mean(slopes_along(map_.theta(), kLate + static_cast<double>(phase)).cwiseAbs());
      if ((points.mean(rows).array().abs() > least.array()).any()) return true;
    }
    return false;
  };
  for (auto found = gains.begin(); (found = std::ranges::find_if(gains, moves_kept)) != gains.end(); gains.erase(found))
    kept.push_back(*found);
  slots_ = slots_of(kept);
  gain_slots_ = slots_of(gains);
  if (slots_ == before) return false;
  changes_ = map_.changes_of(kept);
  slopes_ = map_.slopes_of(kept, kept);
  responses_ = map_.responses_of(kept);
  centred_.assign(slots_.size(), false);
  return true;
}

// By the exponential midpoint rule, which is of second order, and stable however fast a gain forgets. Its steps are
// short where the gains' changes are not linear in the gains, as in recursive least squares.
void RestPath::follow_gains() {
  constexpr double kLongGrowth = 0.6;
  constexpr double kShortGrowth = 0.15;
  gain_path_.clear();
  if (gains.empty()) return;
  const SamplePoints& points = map_.points();
  const Formula changes = map_.changes_of(gains);
  const Formula slopes = map_.own_slopes_of(gains);
  const auto changes_at = [&](double n, const VectorXd& y) { return map_.at(changes, n, with(rest_, gain_slots_, y)); };
  // In each entry's own units, also for one that passes through 0.
  const auto sizes_of = [&](double n, const VectorXd& y, const MatrixXd& rows) -> VectorXd {
    return y.cwiseAbs() + n * points.mean(rows.cwiseAbs());
  };
  const auto rates_along = [&](double n, const VectorXd& y, const VectorXd& sizes) -> VectorXd {
    const MatrixXd rows = map_.at(slopes, n, with(rest_, gain_slots_, y), with(0 * rest_, gain_slots_, sizes));
    return points.mean(rows).cwiseProduct(reciprocals(sizes)).cwiseMax(-1).cwiseMin(0);
  };
  VectorXd y = gain_path_[0] = taken(first_, gain_slots_);
  bool is_linear = false;
  for (double done = 0; done < kEndOfPath;) {
    stopwatch_.check();
    const double steps = std::max(std::floor((is_linear && done >= 1e6 ? kLongGrowth : kShortGrowth) * done), 1.0);
    const double middle = done + (steps + 1) / 2;
    const MatrixXd rows = changes_at(middle, y);
    const VectorXd sizes = sizes_of(middle, y, rows);
    const VectorXd rate = steps > 1 ? rates_along(middle, y, sizes) : VectorXd(0 * y);
    const VectorXd change = points.mean(rows);
    const VectorXd half = geometric_sums(rate, (steps - 1) / 2).cwiseProduct(change);
    const VectorXd corrected = points.mean(changes_at(middle, y + half)) - rate.cwiseProduct(half);
    is_linear = (steps * (corrected - change).cwiseAbs() - 1e-6 * sizes).maxCoeff() <= 0;
    y += geometric_sums(rate, steps).cwiseProduct(corrected);
    gain_path_[done += steps] = y;
  }
  if (!y.allFinite()) throw Unpredictable("The mean of the rule's gains grows without bound, so it has no prediction.");
  rest_ = with(rest_, gain_slots_, taken(state_before(kLate), gain_slots_));
  const auto rates_at = [&](double n) {
    const VectorXd then = taken(state_before(n), gain_slots_);
    return rates_along(n, then, sizes_of(n, then, changes_at(n, then)));
  };
  const VectorXd late = rates_at(kLate);
  const VectorXd earlier = rates_at(kLate / 1e4);
  for (Index k = 0; k < late.size(); ++k) {
    if (late[k] > -1e-9 || late[k] > 0.7 * earlier[k]) continue;
    throw Unpredictable(fmt::format(
        "The state {} multiplies the noise, and forgets at a constant rate. It then stays random, and with skewed "
        "noise leaves a bias that a linearisation misses, so there is no prediction. With a step that tends to 0, such "
        "as 1 / n, there is one.",
        part_at(gains, gain_slots_[k]).name));
  }
}

// `shares` has each mean change over its root mean square. Points that are only a sample cannot tell a small one from
// 0.
void RestPath::judge_means(const VectorXd& shares) {
  const SamplePoints& points = map_.points();
  for (int i = 0; i < size() && !(points.covers_problem && points.covers_rule); ++i) {
    centred_[i] = shares[i] < (points.covers_problem ? 4 : 1) / std::sqrt(points.weights.size());
    rest_is_rough =
        rest_is_rough || (!points.covers_problem && !map_.dependence.affine && shares[i] > 1e-6 && shares[i] < 0.99);
  }
}

// By Newton's method. A sum that nothing pulls back has no rest, and grows at the rate of its mean change.
bool RestPath::find_rest() {
  constexpr int kMostSteps = 10;
  const SamplePoints& points = map_.points();
  const auto find_growth = [&] {
    growth_ = growth_of_sums();
    for (const Part& part : map_.parts) {
      if (part.moves_theta || std::ranges::count(slots_, part.slot) == 0)
        growth_.segment(part.slot, part.size).setZero();
    }
  };
  bool moved = false;
  centred_.assign(centred_.size(), false);
  for (int k = 0; k < kMostSteps; ++k) {
    find_growth();
    VectorXd mean = VectorXd::Zero(size());
    VectorXd noise = mean;
    MatrixXd slope = MatrixXd::Zero(size(), size());
    for (std::int64_t phase = 0; phase < map_.period; ++phase) {
      const Step late = step(kLate + static_cast<double>(phase), Slopes::mean);
      mean += points.mean(late.changes);
      noise += points.mean(late.changes.cwiseAbs2()).cwiseSqrt();
      slope += late.mean_slope;
    }
    const VectorXd rounding =
        1e-15 * (MatrixXd(slope.cwiseAbs()) * VectorXd(rest().cwiseAbs().array() + deviations_.maxCoeff()));
    for (int i = 0; i < size(); ++i) mean[i] = std::abs(mean[i]) > rounding[i] + 1e-13 * noise[i] ? mean[i] : 0;
    if (k == 0 && !left_solution_) judge_means(mean.cwiseAbs().cwiseProduct(reciprocals(noise)));
    for (int i = 0; i < size(); ++i) {
      const bool is_free = slope.row(i).isZero(0) || (slope(i, i) == 0 && !part_at(kept, slots_[i]).moves_theta);
      if (is_free) slope.row(i) = -VectorXd::Unit(size(), i);
      if (centred_[i] || is_free) mean[i] = 0;
    }
    const std::optional<MatrixXd> back = mean.isZero(0) ? std::nullopt : solve_if_regular(slope, mean);
    if (!back || !back->allFinite()) break;
    const VectorXd before = rest();
    rest_ = with(rest_, slots_, before - *back);
    if (back->norm() <= 1e-9 * before.norm()) break;
    moved = moved || back->col(0).head(deviations_.size()).norm() > 1e-6 * deviations_.norm();
  }
  find_growth();
  left_solution_ = left_solution_ || moved;
  return moved && !map_.dependence.affine;
}

VectorXd RestPath::state_before(double n) const {
  VectorXd z = rest_ + (n - 1) * growth_;
  if (gain_path_.empty()) return z;
  const auto after = gain_path_.upper_bound(n - 1);
  const auto& [from, earlier] = *std::prev(after);
  return with(std::move(z), gain_slots_, between(earlier, after->second, (n - 1 - from) / (after->first - from)));
}

// Where the rule jumps, the slope of the mean comes from a difference, over a share of the problem's own scale.
MatrixXd RestPath::slopes_along(int column, double n, const VectorXd& z) const {
  const VectorXd unit = VectorXd::Unit(map_.slots(), slots_[column]);
  if (!map_.jumps) return map_.at(slopes_, n, z, unit);
  const Part& part = part_at(kept, slots_[column]);
  const double scale = part.size == deviations_.size() ? deviations_[slots_[column] - part.slot] : deviations_.mean();
  const double width = 0.15 * (scale > 0 ? scale : 1e-3);
  return (map_.at(changes_, n, z + width * unit) - map_.at(changes_, n, z - width * unit)) / (2 * width);
}

MatrixXd RestPath::missing_noise(double n, const VectorXd& z) const {
  const SamplePoints& points = map_.points();
  const bool is_independent = map_.missing_noise_is_independent;
  const MatrixXd columns =
      is_independent ? square_root(map_.missing_noise) : MatrixXd::Identity(deviations_.size(), deviations_.size());
  MatrixXd responses(size(), columns.cols());
  MatrixXd spread = MatrixXd::Zero(size(), size());
  for (Index k = 0; k < columns.cols(); ++k) {
    VectorXd direction = VectorXd::Zero(map_.slots());
    direction.head(columns.rows()) = columns.col(k);
    const MatrixXd rows = map_.at(responses_, n, z, direction);
    responses.col(k) = points.mean(rows);
    if (is_independent) spread += points.covariance(rows);
  }
  return is_independent ? MatrixXd(spread + responses * MatrixXd(responses.transpose()))
                        : sandwich(responses, map_.missing_noise);
}

RestPath::Step RestPath::step(double n, Slopes slopes) const {
  stopwatch_.check();
  const SamplePoints& points = map_.points();
  const VectorXd z = state_before(n);
  Step step{map_.at(changes_, n, z), MatrixXd(size(), size())};
  for (int j = 0; j < size(); ++j) step.changes.col(j).array() -= growth_[slots_[j]];
  const VectorXd means = points.mean(step.changes);
  step.own.resize(slopes == Slopes::each ? points.weights.size() : 0);
  for (int j = 0; j < size(); ++j) {
    if (centred_[j]) step.changes.col(j).array() -= means[j];
    const MatrixXd rows = slopes_along(j, n, z);
    step.mean_slope.col(j) = points.mean(rows);
    for (int i = 0; i < size() && slopes == Slopes::each; ++i) {
      const double range = rows.col(i).maxCoeff() - rows.col(i).minCoeff();
      const bool is_common = range == 0;
      step.spread = std::max(step.spread, range);
      if (is_common && rows(0, i) != 0) step.common.push_back({i, j, rows(0, i)});
      for (Index e = 0; !is_common && e < rows.rows(); ++e) {
        if (rows(e, i) != 0) step.own[e].push_back({i, j, rows(e, i)});
      }
    }
  }
  if (map_.missing_noise.size() > 0) step.gaussian = missing_noise(n, z);
  if (!step.changes.allFinite() || !step.mean_slope.allFinite()) {
    throw Unpredictable(
        fmt::format("At the solution, step {} of the rule or its derivative is not a finite number, so it "
                    "has no prediction. Look for a division by 0.",
                    figure(n)));
  }
  return step;
}

MatrixXd RestPath::mean_slope(double n) const {
  const VectorXd z = state_before(n);
  MatrixXd slope(size(), size());
  for (int j = 0; j < size(); ++j) slope.col(j) = map_.points().mean(slopes_along(j, n, z));
  return slope;
}

MatrixXd RestPath::mean_response(double n) const {
  const VectorXd z = state_before(n);
  if (squared_noise_.size() == 0) squared_noise_ = map_.at(map_.noise(), 1, first_).cwiseAbs2();
  MatrixXd response(size(), deviations_.size());
  const SamplePoints& points = map_.points();
  for (Index k = 0; k < response.cols(); ++k) {
    const MatrixXd rows = map_.at(responses_, n, z, VectorXd::Unit(map_.slots(), k));
    const double variance = points.weights.dot(squared_noise_.col(k));
    response.col(k) =
        variance > 0 ? VectorXd(points.mean(squared_noise_.col(k).asDiagonal() * rows) / variance) : points.mean(rows);
  }
  return response;
}

VectorXd RestPath::mean_change(double n, const VectorXd& apart) const {
  const VectorXd z = state_before(n);
  return map_.points().mean(map_.at(changes_, n, with(z, slots_, kept_of(z) + apart)));
}

VectorXd RestPath::kept_of(const VectorXd& z) const { return taken(z, slots_); }

int RestPath::position_of(int slot) const { return static_cast<int>(std::ranges::find(slots_, slot) - slots_.begin()); }

double RestPath::seconds_for_a_step() const {
  const double passes = (map_.jumps ? 2 : 1) * size() + 1 + static_cast<double>(map_.missing_noise.rows());
  return 4e-10 * passes * (static_cast<double>(map_.points().weights.size()) + 64) * (slopes_.cost() + 4 * size());
}

}  // namespace lyapsim

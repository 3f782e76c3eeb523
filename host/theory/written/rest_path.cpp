#include "host/theory/written/rest_path.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/units.hpp"

namespace lyapsim {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Part = RuleMap::Part;

RestPath::RestPath(RuleMap& map, VectorXd deviations, const std::vector<double>& initial_theta)
    : map_(map),
      deviations_(std::move(deviations)),
      first_(map.first_states(map.root()).colwise().mean()),
      rest_(first_),
      growth_(0 * first_) {
  constexpr int kFirstSteps = 20;
  const std::vector<int> all = slots_of(map.parts);
  const Formula changes = map.changes_of(map.parts);
  // If rounding moved a momentum off 0, a gain that multiplies it would seem to move the mean. So would the sampling
  // error of many samples that are drawn, which have no corrections.
  const bool has_sampling_error = map.step_samples == StepSamples::drawn && !map.points().covers_rule;
  const double negligible = has_sampling_error ? 5 * map.points().weights.norm() : 1e-9;
  for (int n = 1; n <= kFirstSteps + 1; ++n) {
    rest_.segment(map.theta().slot, map.theta().size) = view(map.root());
    if (n <= kFirstSteps) rest_(all) += map.points().clear_mean(map.at(changes, n, rest_), negligible);
    if (!rest_.allFinite()) throw Unpredictable(Obstacle::not_finite, {static_cast<double>(n)});
  }
  settle();
  // A rule that is not affine may have several points of rest, and its mean decides between them.
  if (left_solution_ && !map.dependence.affine) {
    follow_mean(initial_theta);
    settle();
  }
  // With exact means, any effect at the rest counts, such as that of a critic on its actor.
  if (map.acting && map.points().covers_rule) {
    least_effect_ = 1e-5;
    settle();
  }
  coarse().act_at(state_before(map.late));
  if (map.acting && !is_restless_) map.acting->check();
  if (finest().has_heavy_tail(map.late, state_before(map.late))) throw Unpredictable(Obstacle::heavy_draws);
  check_for_kink();
  check_for_events();
  if (is_restless_) throw Unpredictable(Obstacle::no_rest);
}

void RestPath::settle() {
  constexpr int kMostRounds = 4;
  bool moved = true;
  for (int round = 0; round < kMostRounds && (split_parts() || moved); ++round) {
    gain_path_.reset();
    if (!gains_.empty()) rest_ = gain_path_.emplace(map_, gains_, first_, rest_).before(map_.late, rest_);
    moved = find_rest();
  }
}

VectorXd RestPath::growth_of_sums() {
  VectorXd growth = 0 * rest_;
  for (const Part& part : map_.parts) {
    if (&part == &map_.theta() || part.slot == map_.estimate) continue;
    if (!map_.at(map_.own_slopes_of({part}), map_.late, rest_, VectorXd::Ones(rest_.size())).isZero(0)) continue;
    growth.segment(part.slot, part.size) = map_.points().mean(map_.at(map_.changes_of({part}), map_.late, rest_));
  }
  return growth;
}

// A state is kept if it moves the mean change of one that is kept, by more than rounding beside what θ does.
bool RestPath::split_parts() {
  const std::vector<int> before = slots_;
  kept.clear();
  gains_.clear();
  for (const Part& part : map_.parts)
    (map_.dependence.affine || part.moves_jump || part.moves_policy || &part == &map_.theta() ||
             part.slot == map_.estimate
         ? kept
         : gains_)
        .push_back(part);
  const VectorXd late = !gain_path_ ? VectorXd(rest_ + map_.late * growth_of_sums()) : state_before(map_.late);
  const double size = view(map_.solution()).cwiseAbs().maxCoeff() + deviations_.maxCoeff();
  const auto slopes_along = [&](const Part& part, double n) {
    VectorXd direction = 0 * late;
    for (int k = part.slot; k < part.slot + part.size; ++k)
      direction[k] = (std::abs(late[k]) + (size > 0 ? size : 1)) * (1 + 0.5 * std::sin(k * k + 1.0));
    return map_.at(map_.slopes_of(kept, part), n, late, direction);
  };
  const auto moves_kept = [&](const Part& part) {
    const SamplePoints& points = map_.points();
    for (std::int64_t phase = 0; phase < map_.period; ++phase) {
      const MatrixXd rows = slopes_along(part, map_.late + static_cast<double>(phase));
      const VectorXd least =
          least_effect_ * points.mean(rows.cwiseAbs()) +
          1e-13 * points.mean(slopes_along(map_.theta(), map_.late + static_cast<double>(phase)).cwiseAbs());
      if ((points.mean(rows).array().abs() > least.array()).any()) return true;
    }
    return false;
  };
  for (auto found = gains_.begin(); (found = std::ranges::find_if(gains_, moves_kept)) != gains_.end();
       gains_.erase(found))
    kept.push_back(*found);
  slots_ = slots_of(kept);
  if (slots_ == before) return false;
  coarse_.emplace(map_, kept, deviations_);
  fine_.reset();
  corrections_.clear();
  sampling_error_.resize(0);
  return true;
}

void RestPath::find_growth() {
  growth_ = growth_of_sums();
  for (const Part& part : map_.parts) {
    if (part.moves_theta || std::ranges::count(slots_, part.slot) == 0) growth_.segment(part.slot, part.size).setZero();
  }
}

RestPath::Averages RestPath::late_averages(const SampledStep& sampled) const {
  Averages late{VectorXd::Zero(size()), VectorXd::Zero(size()), MatrixXd::Zero(size(), size())};
  sampled.act_at(state_before(map_.late));
  for (std::int64_t phase = 0; phase < map_.period; ++phase) {
    const Step& one = late.steps.emplace_back(step_of(sampled, map_.late + static_cast<double>(phase), Slopes::mean));
    late.mean += sampled.points().mean(one.changes);
    late.noise += sampled.points().mean(one.changes.cwiseAbs2()).cwiseSqrt();
    late.slope += one.mean_slope;
  }
  return late;
}

void RestPath::prepare_equation(Averages& late) const {
  VectorXd sizes = VectorXd::Constant(size(), deviations_.maxCoeff());
  sizes.head(deviations_.size()) = (deviations_.array() > 0).select(deviations_, deviations_.maxCoeff());
  sizes += rest().cwiseAbs();
  const VectorXd rounding =
      1e-15 * (MatrixXd(late.slope.cwiseAbs()) * sizes) + 1e-13 * late.noise + (map_.late < 1e12 ? 2e-16 : 0) * sizes;
  if (sampling_error_.size() > 0) late.mean -= sampling_error_;
  for (int i = 0; i < size(); ++i) {
    // Where θ drifts on a flat stretch, as under clipping, the search follows it by about its own size.
    const bool drifts = i < deviations_.size() && !map_.dependence.affine && std::abs(late.mean[i]) > rounding[i];
    if (drifts && late.slope.row(i).isZero(0)) late.slope(i, i) = -std::abs(late.mean[i]) / sizes[i];
    const bool is_free =
        late.slope.row(i).isZero(0) || (late.slope(i, i) == 0 && !part_at(kept, slots_[i]).moves_theta);
    if (is_free) late.slope.row(i) = -VectorXd::Unit(size(), i);
    if (is_free || std::abs(late.mean[i]) <= rounding[i]) late.mean[i] = 0;
  }
}

// The corrections of f make the points exact for a rule that is linear in f and has no draws of its own.
void RestPath::take_more_points(const Averages& late) {
  constexpr double kSeconds = 0.4;
  constexpr double kMostPoints = 1U << 18U;
  const SamplePoints& points = map_.points();
  const bool is_linear = map_.linear_in_noise || (late.mean.cwiseAbs() - 1e-9 * late.noise).maxCoeff() <= 0;
  if (map_.has_exact_points() || (is_linear && !points.has_rule_draws && !map_.jumps)) return;
  const auto few = static_cast<double>(points.weights.size());
  const double count = std::min(few * std::max(kSeconds / coarse().seconds() / static_cast<double>(map_.period), 4.0),
                                kMostPoints / std::sqrt(map_.period));
  if (!fine_map_) fine_map_ = map_.with_points(static_cast<int>(std::bit_ceil(static_cast<unsigned>(count))));
  fine_.emplace(*fine_map_, kept, deviations_);
}

// By Newton's method. A sum that nothing pulls back has no rest, and grows at the rate of its mean change.
bool RestPath::find_rest() {
  constexpr int kMostSteps = 10;
  const Index d = deviations_.size();
  bool moved = false;
  for (int k = 0; k < kMostSteps; ++k) {
    find_growth();
    const Averages rough = late_averages(coarse());
    if (!fine_ && k == 0) take_more_points(rough);
    Averages late = fine_ ? late_averages(*fine_) : rough;
    if (fine_ && sampling_error_.size() == 0) compare_points(rough, late);
    if (fine_) make_corrections(rough, late);
    prepare_equation(late);
    is_restless_ = false;
    const std::optional<MatrixXd> back = late.mean.isZero(0) ? std::nullopt : solve_if_regular(late.slope, late.mean);
    if (!back || !back->allFinite()) {
      is_restless_ = map_.acting && !late.mean.isZero(0);  // as where a softmax grows ever surer
      break;
    }
    const VectorXd before = rest();
    rest_(slots_) -= back->col(0);
    if (back->norm() <= 1e-9 * before.norm()) break;
    const double length = back->col(0).head(d).norm();
    moved = moved || length > 1e-6 * deviations_.norm();
    is_restless_ = length > 1e-2 * deviations_.norm() + 1e-6 * before.norm();
    if (fine_ && back->norm() <= 1e-4 * deviations_.norm()) break;
  }
  find_growth();
  left_solution_ = left_solution_ || moved;
  return moved && !map_.dependence.affine && gain_path_;
}

// The gap between few points and many tells how far the many may be off. A mean change within that is taken for 0.
void RestPath::compare_points(const Averages& rough, const Averages& fine) {
  const SamplePoints& few = coarse().points();
  const SamplePoints& many = finest().points();
  const VectorXd gaps = (rough.mean - fine.mean).cwiseProduct(reciprocals(fine.noise));
  const auto noisy = static_cast<double>(std::max<Index>((gaps.array() != 0).count(), 1));
  const double spacing = map_.jumps ? 1 / static_cast<double>(many.weights.size()) : 0;
  const double error =
      gaps.norm() / std::sqrt(noisy) * many.weights.norm() / few.weights.norm() * (few.loses_memory ? 4 : 1) + spacing;
  const double least = map_.linear_in_noise || few.loses_memory ? many.weights.norm() : 6e-6;
  resolution = 5 * std::max(error, least);
  sampling_error_ = (fine.mean.array().abs() < resolution * fine.noise.array()).select(fine.mean, 0);
  rest_error = map_.linear_in_noise ? 0 : std::max(error, few.loses_memory ? least : 0);
}

void RestPath::make_corrections(const Averages& rough, const Averages& fine) {
  const SamplePoints& few = coarse().points();
  const SamplePoints& many = finest().points();
  corrections_.clear();
  for (std::size_t phase = 0; phase < rough.steps.size(); ++phase) {
    const VectorXd gap = few.mean(rough.steps[phase].changes) - many.mean(fine.steps[phase].changes) +
                         sampling_error_ / static_cast<double>(map_.period);
    corrections_.emplace_back(kept, few, rough.steps[phase], many, fine.steps[phase],
                              map_.period > 1 ? std::optional(gap) : std::nullopt);
  }
}

// By implicit steps that grow, with the states' rates made alike.
void RestPath::follow_mean(const std::vector<double>& initial_theta) {
  constexpr int kSteps = 50;
  rest_(slots_) = kept_of(map_.first_states(initial_theta).colwise().mean());
  for (int k = 0; k < kSteps; ++k) {
    Averages late = late_averages(coarse());
    prepare_equation(late);
    for (int first = 0; const Part& part : kept) {
      const double rate = late.slope.middleRows(first, part.size).cwiseAbs().maxCoeff();
      late.slope.diagonal().segment(std::exchange(first, first + part.size), part.size).array() -=
          rate / (0.3 * std::pow(1.25, k));
    }
    const std::optional<MatrixXd> back = solve_if_regular(late.slope, late.mean);
    if (!back || !back->allFinite()) break;
    rest_(slots_) -= back->col(0);
  }
}

// A smooth mean change rises as much on one side of the rest as it falls on the other, and four times as much four
// times as far out. The width is about that of the iterates late in a run, or else what the points can resolve.
void RestPath::check_for_kink() const {
  if (map_.dependence.affine || map_.has_actions) return;
  const Index d = deviations_.size();
  for (const double turn : {0.0, 1.0}) {
    VectorXd apart = VectorXd::Zero(size());
    for (Index k = 0; k < d; ++k)
      apart[k] = (map_.jumps ? SampledStep::kWidth : 1e-4) * deviations_[k] *
                 std::cos(turn * static_cast<double>(2 * k * k + k));
    const auto change_at = [&](double share) {
      VectorXd sum = VectorXd::Zero(size());
      for (std::int64_t phase = 0; phase < map_.period; ++phase) {
        const double n = map_.late + static_cast<double>(phase);
        const VectorXd z = state_before(n);
        sum += (map_.jumps ? finest() : coarse()).mean_change(n, with(z, slots_, kept_of(z) + share * apart));
      }
      return sum;
    };
    const VectorXd above = change_at(0.25);
    const VectorXd below = change_at(-0.25);
    const VectorXd bend = above + below - 2 * change_at(0);
    const VectorXd wide = (change_at(1) - change_at(-1)) / 4;
    for (int first = 0; const Part& part : kept) {
      const auto size_of = [&](const VectorXd& x) { return x.segment(first, part.size).norm(); };
      const double allowed = 0.3 * size_of(above - below) + (map_.late < 1e12 ? 1e-14 * size_of(rest()) : 0);
      if (part.moves_theta && allowed > 0 && std::max(size_of(bend), size_of(wide - above + below)) > allowed)
        throw Unpredictable(Obstacle::kink);
      first += part.size;
    }
  }
}

// A state that moves only once the others have strayed far enough stands still at the rest, and no slope shows it.
void RestPath::check_for_events() const {
  const auto tests_states = [](equations::Term x) {
    return is_comparison(x->op) && (x->depends & equations::Depends::kState) != 0;
  };
  const auto may_wait = [&](const Part& part) {
    return part.moves_theta && part.slot != map_.theta().slot && !part.is_counter &&
           std::ranges::any_of(ancestors(std::array{part.change}), tests_states);
  };
  if (std::ranges::none_of(kept, may_wait)) return;
  const Averages late = late_averages(coarse());
  for (int first = 0; const Part& part : kept) {
    if (may_wait(part) && late.slope.middleRows(first, part.size).isZero(0) &&
        late.noise.segment(first, part.size).isZero(0))
      throw Unpredictable(Obstacle::triggered_state, {}, part.name);
    first += part.size;
  }
}

VectorXd RestPath::state_before(double n) const {
  const VectorXd z = rest_ + (n - 1) * growth_;
  return gain_path_ ? gain_path_->before(n, z) : z;
}

RestPath::Step RestPath::step_of(const SampledStep& sampled, double n, Slopes slopes) const {
  Step step = sampled.at(n, state_before(n), slopes);
  step.changes.rowwise() -= kept_of(growth_).transpose();
  return step;
}

RestPath::Step RestPath::step(double n, Slopes slopes) const {
  Step step = step_of(coarse(), n, slopes);
  const std::int64_t phase = (std::llround(n - map_.late) % map_.period + map_.period) % map_.period;
  if (!corrections_.empty()) corrections_[phase].apply(map_.points(), step);
  return step;
}

VectorXd RestPath::mean_change(double n, const VectorXd& apart) const {
  const VectorXd z = state_before(n);
  return coarse().mean_change(n, with(z, slots_, kept_of(z) + apart));
}

VectorXd RestPath::noise_of(const Step& step) const {
  VectorXd variances = map_.points().mean(step.changes.cwiseAbs2());
  if (step.gaussian.size() > 0) variances += step.gaussian.diagonal();
  return variances.cwiseAbs().cwiseSqrt();
}

VectorXd RestPath::largest_noise(double n) const {
  VectorXd noise = VectorXd::Zero(size());
  for (std::int64_t phase = 0; phase < map_.period; ++phase)
    noise = noise.cwiseMax(noise_of(step(n + static_cast<double>(phase), Slopes::mean)));
  return noise;
}

// The problem's own coordinates bound how uneven they are, so that a speck of rounding cannot pass for a small unit.
VectorXd RestPath::relative_sizes(double n) const {
  const double least = (deviations_.array() > 0).select(deviations_, HUGE_VAL).minCoeff() / deviations_.maxCoeff();
  VectorXd sizes = VectorXd::Ones(size());
  if (!(least < 1e-2)) return sizes;
  const Step late = step(n, Slopes::mean);
  const VectorXd reached = propagated_sizes(late.mean_slope, noise_of(late));
  for (int first = 0; const Part& part : kept) {
    const VectorXd own = reached.segment(first, part.size);
    if (own.maxCoeff() > 0) sizes.segment(first, part.size) = (own / own.maxCoeff()).cwiseMax(least);
    first += part.size;
  }
  return sizes;
}

int RestPath::position_of(int slot) const { return static_cast<int>(std::ranges::find(slots_, slot) - slots_.begin()); }

}  // namespace lyapsim

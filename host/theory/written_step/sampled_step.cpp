#include "host/theory/written_step/sampled_step.hpp"

#include <algorithm>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

MatrixXd noise_in(const SampledStep::Step& step, const SamplePoints& points) {
  const MatrixXd own = points.covariance(step.changes);
  return step.gaussian.size() > 0 ? MatrixXd(own + step.gaussian) : own;
}

VectorXd variances_in(const MatrixXd& changes, const SamplePoints& points) {
  return points.mean((changes.rowwise() - points.mean(changes).transpose()).cwiseAbs2());
}

VectorXd deviations_in(const SampledStep::Step& step, const SamplePoints& points) {
  VectorXd variances = variances_in(step.changes, points);
  if (step.gaussian.size() > 0) variances += step.gaussian.diagonal();
  return variances.cwiseMax(0).cwiseSqrt();
}

// Makes a step's slopes from their values at the points. Those of a column come in the order of the points.
class SlopeSums {
 public:
  // The step is empty but for a list of entries for each point, if it is to have them.
  SlopeSums(const SamplePoints& points, Index rows, Index columns, SampledStep::Step& step)
      : weights_(points.weights), step_(step), lows_(rows, columns), highs_(rows, columns), is_common_(rows, columns) {
    step.mean_slope.resize(rows, columns);
    is_common_.setOnes();
  }

  void add(const std::vector<bool>& may_vary, int j, Index first, const Formula::Rows& rows) {
    if (first == 0) step_.mean_slope.col(j) = lows_.col(j) = highs_.col(j) = rows.row(0).transpose();
    const bool keeps_each = !step_.own.empty();
    varying_.clear();
    for (int i = 0; i < rows.cols(); ++i) {
      double& mean = step_.mean_slope(i, j);
      if (is_common_(i, j)) {
        if (!may_vary[i] || is_constant(rows.col(i), mean)) continue;
        is_common_(i, j) = false;
        for (Index e = 0; keeps_each && mean != 0 && e < first; ++e) step_.own[e].push_back({i, j, mean});
        mean = mean == 0 ? 0 : mean * weights_.head(first).sum();
      }
      mean += weights_.segment(first, rows.rows()).dot(rows.col(i));
      if (!keeps_each) continue;
      varying_.push_back(i);
      lows_(i, j) = std::min(lows_(i, j), rows.col(i).minCoeff());
      highs_(i, j) = std::max(highs_(i, j), rows.col(i).maxCoeff());
    }
    for (Index e = 0; !varying_.empty() && e < rows.rows(); ++e) {
      for (const int i : varying_) {
        if (rows(e, i) != 0) step_.own[first + e].push_back({i, j, rows(e, i)});
      }
    }
  }

  void finish() {
    step_.spreads = (highs_ - lows_).colwise().maxCoeff();
    for (int j = 0; !step_.own.empty() && j < lows_.cols(); ++j) {
      for (int i = 0; i < lows_.rows(); ++i) {
        if (is_common_(i, j) && lows_(i, j) != 0) step_.common.push_back({i, j, lows_(i, j)});
      }
    }
  }

 private:
  const VectorXd& weights_;
  SampledStep::Step& step_;
  MatrixXd lows_, highs_;
  Eigen::ArrayXX<bool> is_common_;  // so far, and then the mean is that value, with no rounding
  std::vector<int> varying_;
};

}  // namespace

SampledStep::SampledStep(RuleMap& map, std::vector<RuleMap::Part> parts, VectorXd deviations)
    : map_(map),
      parts_(std::move(parts)),
      slots_(slots_of(parts_)),
      deviations_(std::move(deviations)),
      changes_(map.changes_of(parts_)),
      responses_(map.responses_of(parts_)) {
  for (const RuleMap::Part& part : parts_) slopes_.push_back(map.slopes_of(parts_, part));
}

void SampledStep::add_slopes(double n, const VectorXd& z, Slopes slopes, Step& step) const {
  step.own.resize(slopes == Slopes::each ? points().weights.size() : 0);
  for (std::vector<SparseEntry>& entries : step.own) entries.reserve(usual_entries_);
  SlopeSums sums(points(), size(), size(), step);
  for (int first = 0, k = 0; const RuleMap::Part& part : parts_) {
    const Formula& formula = slopes_[k++];
    if (!map_.jumps) {
      map_.at(formula, n, z, {part.slot, MatrixXd::Identity(part.size, part.size)},
              [&](Index j, Index point, const Formula::Rows& rows) {
                sums.add(formula.varies, first + static_cast<int>(j), point, rows);
              });
    }
    for (int j = 0; map_.jumps && j < part.size; ++j) {
      const double scale = part.size == deviations_.size() ? deviations_[j] : deviations_.mean();
      const double width = kWidth * (scale > 0 ? scale : 1e-3);
      const VectorXd apart = width * VectorXd::Unit(z.size(), part.slot + j);
      const MatrixXd rows = (map_.at(changes_, n, z + apart) - map_.at(changes_, n, z - apart)) / (2 * width);
      sums.add(changes_.varies, first + j, 0, rows);
    }
    first += part.size;
  }
  sums.finish();
  if (!step.own.empty()) usual_entries_ = step.own.front().size() + size();
}

// All points share it, since it comes from their law and not from any one of them.
void SampledStep::add_slopes_of_weights(const ActingLaw& acting, Step& step) const {
  for (int j = 0; j < size(); ++j) {
    const auto slope = acting.weight_slopes.find(slots_[j]);
    if (slope == acting.weight_slopes.end()) continue;
    const VectorXd column = step.changes.transpose() * slope->second;
    step.mean_slope.col(j) += column;
    for (int i = 0; !step.own.empty() && i < size(); ++i) step.common.push_back({i, j, column[i]});
  }
}

MatrixXd SampledStep::missing_noise(double n, const VectorXd& z) const {
  const Index d = deviations_.size();
  const bool is_independent = map_.missing_noise_is_independent;
  const MatrixXd columns = is_independent ? square_root(map_.missing_noise) : MatrixXd::Identity(d, d);
  Step responses;
  SlopeSums sums(points(), size(), columns.cols(), responses);
  map_.at(responses_, n, z, {0, columns}, [&](Index k, Index point, const Formula::Rows& rows) {
    sums.add(responses_.varies, static_cast<int>(k), point, rows);
  });
  if (!is_independent) return sandwich(responses.mean_slope, map_.missing_noise);
  MatrixXd noise = responses.mean_slope * MatrixXd(responses.mean_slope.transpose());
  for (Index k = 0; std::ranges::count(responses_.varies, true) > 0 && k < columns.cols(); ++k)
    noise += points().covariance(map_.at(responses_, n, z, columns.col(k)));
  return noise;
}

SampledStep::Step SampledStep::at(double n, const VectorXd& z, Slopes slopes) const {
  Step step{map_.at(changes_, n, z)};
  add_slopes(n, z, slopes, step);
  if (map_.acting) add_slopes_of_weights(*map_.acting, step);
  if (map_.missing_noise.size() > 0) step.gaussian = missing_noise(n, z);
  if (!step.changes.allFinite() || !step.mean_slope.allFinite()) throw Unpredictable(Obstacle::not_finite, {n});
  return step;
}

VectorXd SampledStep::mean_change(double n, const VectorXd& z) const {
  const MatrixXd changes = map_.at(changes_, n, z);
  VectorXd mean = points().mean(changes);
  if (!map_.acting) return mean;
  for (const auto& [slot, slope] : map_.acting->weight_slopes)
    mean += (z[slot] - map_.acting->state()[slot]) * (changes.transpose() * slope);
  return mean;
}

MatrixXd SampledStep::mean_slope(double n, const VectorXd& z) const {
  if (map_.acting) return at(n, z, Slopes::mean).mean_slope;
  Step step;
  add_slopes(n, z, Slopes::mean, step);
  return step.mean_slope;
}

MatrixXd SampledStep::mean_response(double n, const VectorXd& z) const {
  if (squared_noise_.size() == 0) squared_noise_ = map_.at(map_.noise(), 1, z).cwiseAbs2();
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

double SampledStep::seconds() const {
  double seconds = map_.seconds_for(changes_) * (map_.jumps ? 1 + 2 * static_cast<double>(size()) : 1);
  for (std::size_t k = 0; !map_.jumps && k < parts_.size(); ++k)
    seconds += map_.seconds_for(slopes_[k], parts_[k].size);
  return seconds + (map_.missing_noise.size() > 0 ? map_.seconds_for(responses_, deviations_.size()) : 0);
}

StepCorrection::StepCorrection(const std::vector<RuleMap::Part>& parts, const SamplePoints& few, const Step& rough,
                               const SamplePoints& many, const Step& fine, std::optional<VectorXd> mean_gap)
    : deviations_(deviations_in(rough, few)),
      mean_gap_(std::move(mean_gap)),
      slope_(rough.mean_slope),
      slope_gap_(fine.mean_slope - rough.mean_slope),
      noise_gap_(noise_in(fine, many) - noise_in(rough, few)) {
  for (const RuleMap::Part& part : parts) sizes_.push_back(part.size);
}

void StepCorrection::apply(const SamplePoints& few, Step& step) const {
  constexpr double kStandardErrors = 6;
  const VectorXd scales = deviations_in(step, few).cwiseProduct(reciprocals(deviations_));
  const MatrixXd noise = scaled_by(scales, noise_gap_);
  step.gaussian = step.gaussian.size() > 0 ? MatrixXd(step.gaussian + noise) : noise;
  const VectorXd error = kStandardErrors * few.weights.norm() * variances_in(step.changes, few).cwiseSqrt();
  const VectorXd gap = mean_gap_ ? VectorXd(scales.cwiseProduct(*mean_gap_)) : few.mean(step.changes);
  step.changes.rowwise() -= gap.cwiseMin(error).cwiseMax(-error).transpose();
  for (int i = 0; i < slope_.rows(); ++i) {
    for (int first = 0; const int size : sizes_) {
      const auto late = slope_.row(i).segment(first, size);
      const double factor =
          late.isZero(0) ? 0 : late.dot(step.mean_slope.row(i).segment(first, size)) / late.squaredNorm();
      for (const int end = first + size; first < end; ++first) {
        const double gap = factor * slope_gap_(i, first);
        step.mean_slope(i, first) += gap;
        if (gap != 0 && !step.own.empty()) step.common.push_back({i, first, gap});
      }
    }
  }
}

}  // namespace lyapsim

#include "host/theory/moments/moment_recursion.hpp"

#include <algorithm>
#include <utility>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/theory/allowance.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Stage = MomentRecursion::Stage;

// to += from·matrixᵀ. Each row of `from` is thus a vector that the matrix multiplies.
void add_images(const std::vector<SparseEntry>& matrix, const Linearisation::ConstBlock& from,
                Linearisation::Block to) {
  for (const SparseEntry& e : matrix) {
    Eigen::Map<VectorXd>(&to(0, e.row), to.rows()) +=
        e.value * Eigen::Map<const VectorXd>(from.data() + e.column * from.outerStride(), to.rows());
  }
}

MatrixXd images_under(const std::vector<SparseEntry>& matrix, const Linearisation::ConstBlock& from, Index width) {
  MatrixXd to = MatrixXd::Zero(from.rows(), width);
  add_images(matrix, from, to);
  return to;
}

Index columns_for(const ModeLaw& law) { return law.modes.size() > 1 ? 1 + std::ssize(law.modes) : 1; }

// E[·1{mode}]
VectorXd in_mode(const MatrixXd& moment, const ModeLaw& law, Index mode) {
  VectorXd part = law.shares[mode] * moment.col(0);
  if (moment.cols() > 1) part += moment.col(1 + mode);
  return part;
}

// The modes' own parts, as the chain alone would move them, after a first column of zeros.
MatrixXd mixed(const Stage& stage, const MatrixXd& moment, Index columns) {
  MatrixXd next = MatrixXd::Zero(moment.rows(), columns);
  if (columns == 1 || moment.cols() == 1) return next;
  constexpr Index kRowsInCache = 256;
  for (Index first = 0; first < moment.rows(); first += kRowsInCache) {
    const Index rows = std::min(kRowsInCache, moment.rows() - first);
    for (const auto& [link, from, to] : stage.routes)
      next.col(1 + to).segment(first, rows) += link->probability * moment.col(1 + from).segment(first, rows);
  }
  return next;
}

// The moment before the step, in the replications that arrive in this mode; or in all, if the modes are pooled.
VectorXd arriving(const Stage& stage, const MatrixXd& moment, const MatrixXd& next, Index mode) {
  return next.cols() == 1 ? VectorXd(moment.col(0)) : stage.to.shares[mode] * moment.col(0) + next.col(1 + mode);
}

void add_change(const VectorXd& change, Index mode, MatrixXd& next) {
  next.col(0) += change;
  if (next.cols() > 1) next.col(1 + mode) += change;
}

// Takes each mode's share of the overall change out of its own part, so that those add up to zero again.
void centre_parts(const ModeLaw& law, MatrixXd& next) {
  if (next.cols() == 1) return;
  VectorXd sum = next.col(1);
  for (Index k = 2; k < next.cols(); ++k) sum += next.col(k);
  for (Index k = 0; k < law.shares.size(); ++k) next.col(1 + k) -= law.shares[k] * sum;
}

// A moment on its way through a period. The changes are summed apart, since they may be far below its last digit.
class Passage {
 public:
  explicit Passage(const MatrixXd& start) : now(start), start_(start), sum_(VectorXd::Zero(start.rows())) {}

  void take(MatrixXd advanced) {
    sum_ += advanced.col(0);
    now = std::move(advanced);
    now.col(0) = start_.col(0) + sum_;
  }

  [[nodiscard]] MatrixXd change() const {
    MatrixXd difference = now - start_;
    difference.col(0) = sum_;
    return difference;
  }

  MatrixXd now;

 private:
  const MatrixXd& start_;
  VectorXd sum_;
};

}  // namespace

ModeLaw late_law(const Instance& instance, std::int64_t n) {
  const std::vector<double> all = limiting_law(instance.chain, instance.stationary, n);
  ModeLaw law;
  for (int mode = 0; mode < std::ssize(all); ++mode) {
    if (all[mode] > 0) law.modes.push_back(mode);
  }
  law.shares = view(all)(law.modes) / view(all).sum();
  return law;
}

Moments MomentRecursion::start(const VectorXd& error, ModeLaw law) const {
  const Index m = recursion.size;
  const Index columns = columns_for(law);
  Moments moments{std::move(law), MatrixXd::Zero(m, columns), MatrixXd::Zero(m * m, by_mode_ ? columns : 1)};
  for (const int first : recursion.iterates) moments.mean.col(0).segment(first, error.size()) = error;
  if (recursion.first_covariance.size() > 0) moments.covariance.col(0) = recursion.first_covariance.reshaped();
  return moments;
}

Stage MomentRecursion::stage(std::int64_t n, const ModeLaw& law) const {
  Stage stage{recursion.at(n), law};
  if (varying) {
    Varying own = varying(n);
    stage.coefficients.drift = std::move(own.drift);
    stage.own_samples = std::move(own.samples);
  }
  std::vector<int>& targets = stage.to.modes;
  for (const int mode : law.modes) {
    for (const SampleMoments::Link& link : samples_of(stage).links_from(mode)) targets.push_back(link.to);
  }
  std::ranges::sort(targets);
  targets.erase(std::unique(targets.begin(), targets.end()), targets.end());
  stage.to.shares = VectorXd::Zero(std::ssize(targets));
  for (int from = 0; from < std::ssize(law.modes); ++from) {
    for (const SampleMoments::Link& link : samples_of(stage).links_from(law.modes[from])) {
      const auto to = static_cast<int>(std::ranges::lower_bound(targets, link.to) - targets.begin());
      stage.routes.push_back({&link, from, to});
      stage.to.shares[to] += link.probability * law.shares[from];
    }
  }
  stage.to.shares /= stage.to.shares.sum();
  return stage;
}

MatrixXd MomentRecursion::advance_mean(const Stage& stage, const MatrixXd& mean, Part part,
                                       VectorXd* mean_sample) const {
  const auto& [drift, gain, argument] = stage.coefficients;
  const Index d = recursion.dimension;
  MatrixXd points = MatrixXd::Zero(d + 1, stage.from.shares.size());
  for (Index from = 0; from < points.cols(); ++from) {
    const VectorXd z = in_mode(mean, stage.from, from);
    for (const SparseEntry& e : argument) points(e.row, from) += e.value * z[e.column];
    points(d, from) = part == Part::whole ? stage.from.shares[from] : 0;
  }
  MatrixXd sums = MatrixXd::Zero(d, stage.to.shares.size());
  for (const auto& [link, from, to] : stage.routes) {
    samples_of(stage).add_product(*link, 1, Eigen::Map<const MatrixXd>(&points(0, from), 1, d + 1),
                                  Eigen::Map<MatrixXd>(&sums(0, to), 1, d));
  }
  if (mean_sample != nullptr) *mean_sample = sums.rowwise().sum();
  MatrixXd next = mixed(stage, mean, columns_for(stage.to));
  for (Index to = 0; to < sums.cols(); ++to) {
    const VectorXd z = arriving(stage, mean, next, to);
    VectorXd change = VectorXd::Zero(z.size());
    for (const SparseEntry& e : drift) change[e.row] += e.value * z[e.column];
    for (const SparseEntry& e : gain) change[e.row] += e.value * sums(e.column, to);
    add_change(change, to, next);
  }
  centre_parts(stage.to, next);
  return next;
}

// With ζ and σ for the state and the sample less their means, a step changes ζ by Dζ + Hσ. So the joint second
// moments of ζ and σ, in the replications that arrive in a mode, give that mode's change.
MatrixXd MomentRecursion::advance_covariance(const Stage& stage, const MatrixXd& covariance, const MatrixXd* mean,
                                             const VectorXd& mean_sample, bool by_mode) const {
  const auto& [drift, gain, argument] = stage.coefficients;
  const Index d = recursion.dimension;
  const Index m = recursion.size;
  MatrixXd next = mixed(stage, covariance, by_mode ? columns_for(stage.to) : 1);
  const Index targets = std::max<Index>(next.cols() - 1, 1);
  MatrixXd crosses = MatrixXd::Zero(m, d * targets);  // E[ζσᵀ]
  MatrixXd squares = MatrixXd::Zero(d, d * targets);  // E[σσᵀ]
  const auto of = [&](MatrixXd& all, Index to) { return all.middleCols(targets == 1 ? 0 : to * d, d); };

  VectorXd own(m * m);
  Eigen::Map<MatrixXd> square(own.data(), m, m);
  MatrixXd R(m, d);
  MatrixXd turned(d, m);
  MatrixXd W(d, d);
  const bool parted = covariance.cols() > 1;
  // Pooling gives every mode the same covariance about its own mean, so that the moments stay those of some law.
  const bool about_own_means = !parted && mean != nullptr && mean->cols() > 1;
  const VectorXd weights = reciprocals(stage.from.shares);
  for (int prepared = -1; const auto& [link, from, to] : stage.routes) {
    if (argument.empty()) break;
    if (prepared < 0 || (parted && prepared != from)) {
      parted ? own = stage.from.shares[from] * covariance.col(0) + covariance.col(1 + from) : own = covariance.col(0);
      if (about_own_means) {
        const MatrixXd parts = mean->rightCols(weights.size());
        square -= MatrixXd(parts * weights.asDiagonal()) * parts.transpose();
      }
      add_images(argument, square, R.setZero());
      add_images(argument, turned = R.transpose(), W.setZero());
      prepared = from;
    }
    const double scale = parted ? 1 : stage.from.shares[from];
    samples_of(stage).add_product(*link, scale, R, of(crosses, to));
    samples_of(stage).add_sandwich(*link, scale, W, of(squares, to));
  }
  if (mean != nullptr) {
    const MatrixXd points = images_under(argument, MatrixXd(mean->transpose()), d).transpose();
    for (const auto& [link, from, to] : stage.routes) {
      VectorXd point = points.col(0);
      VectorXd apart = mean->cols() > 1 ? VectorXd(points.col(1 + from)) : VectorXd::Zero(d);
      if (about_own_means) point += weights[from] * std::exchange(apart, VectorXd::Zero(d));
      const VectorXd sum =
          samples_of(stage).add_noise(*link, point, mean_sample, stage.from.shares[from], apart, of(squares, to));
      for (Index k = 0; mean->cols() > 1 && k < d; ++k) of(crosses, to).col(k) += sum[k] * mean->col(1 + from);
    }
    for (Index to = 0; samples_of(stage).gaussian.size() > 0 && to < stage.to.shares.size(); ++to)
      of(squares, to) += stage.to.shares[to] * samples_of(stage).gaussian;
  }

  MatrixXd with_state(m, m);   // E[ζ Δζᵀ]
  MatrixXd with_sample(d, m);  // E[σ Δζᵀ]
  for (Index to = 0; to < targets; ++to) {
    next.cols() > 1 ? own = stage.to.shares[to] * covariance.col(0) + next.col(1 + to) : own = covariance.col(0);
    add_images(drift, square, with_state.setZero());
    add_images(gain, of(crosses, to), with_state);
    add_images(drift, turned = of(crosses, to).transpose(), with_sample.setZero());
    add_images(gain, of(squares, to), with_sample);
    // The change is E[ζ Δζᵀ] + E[Δζ ζᵀ] + E[Δζ Δζᵀ].
    square = with_state.transpose();
    with_state *= 2;
    add_images(drift, square, with_state);
    add_images(gain, R = with_sample.transpose(), with_state);
    square = (with_state + with_state.transpose()) / 2;
    add_change(own, to, next);
  }
  centre_parts(stage.to, next);
  return next;
}

void MomentRecursion::step(Moments& moments, std::int64_t n) const {
  Stage now = stage(n, moments.law);
  VectorXd mean_sample;
  MatrixXd mean = advance_mean(now, moments.mean, Part::whole, &mean_sample);
  MatrixXd covariance = advance_covariance(now, moments.covariance, &moments.mean, mean_sample, by_mode_);
  mean.col(0) += moments.mean.col(0);
  covariance.col(0) += moments.covariance.col(0);
  moments = {std::move(now.to), std::move(mean), std::move(covariance)};
}

// A step adds Cov(Δz) to the covariance, and cross terms that change their sign if the step is reversed.
MatrixXd MomentRecursion::increment_covariance(Moments& moments, std::int64_t n, int steps) const {
  const Index m = recursion.size;
  MatrixXd sum = MatrixXd::Zero(m * m, 1);
  MatrixXd means(m, steps);
  for (int k = 0; k < steps; step(moments, n + ++k)) {
    Period one = period_after(n + k, moments.law, 1);
    for (int direction = 0; direction < 2; ++direction) {
      for (auto* entries : {&one[0].coefficients.drift, &one[0].coefficients.gain}) {
        for (SparseEntry& e : *entries) e.value = -e.value;
      }
      VectorXd mean_sample;
      means.col(k) = advance_mean(one[0], moments.mean, Part::whole, &mean_sample).col(0);
      sum += advance_covariance(one[0], moments.covariance, &moments.mean, mean_sample, false) / 2;
    }
  }
  means.colwise() -= VectorXd(means.rowwise().mean());
  return (sum.reshaped(m, m) + sandwich(means, MatrixXd::Identity(steps, steps))) / steps;
}

MomentRecursion::Period MomentRecursion::period_after(std::int64_t n, const ModeLaw& law, std::int64_t length) const {
  Period period;
  for (int k = 1; k <= length; ++k) period.push_back(stage(n + k, k == 1 ? law : period.back().to));
  return period;
}

MatrixXd MomentRecursion::change_of_mean(const Period& period, const MatrixXd& mean, Part part) const {
  Passage passage(mean);
  for (const Stage& stage : period) passage.take(advance_mean(stage, passage.now, part));
  return passage.change();
}

MatrixXd MomentRecursion::change_of_covariance(const Period& period, const MatrixXd& covariance,
                                               const MatrixXd* mean) const {
  if (period.size() == 1 && mean == nullptr) {
    MatrixXd change = advance_covariance(period.front(), covariance, nullptr, {}, by_mode_);
    change.rightCols(change.cols() - 1) -= covariance.rightCols(change.cols() - 1);
    return change;
  }
  Passage passage(covariance);
  std::optional<Passage> means;
  if (mean != nullptr) means.emplace(*mean);
  VectorXd mean_sample;
  for (const Stage& stage : period) {
    MatrixXd advanced = means ? advance_mean(stage, means->now, Part::whole, &mean_sample) : MatrixXd();
    passage.take(advance_covariance(stage, passage.now, means ? &means->now : nullptr, mean_sample, by_mode_));
    if (means) means->take(std::move(advanced));
  }
  return passage.change();
}

MatrixXd MomentRecursion::pooled_change_of_covariance(const Period& period, const MatrixXd& covariance) const {
  if (period.size() > 1) return change_of_covariance(period, covariance).col(0);
  return advance_covariance(period.front(), covariance, nullptr, {}, false);
}

MatrixXd MomentRecursion::mean_drift(const Period& period) const {
  const Index d = recursion.dimension;
  const Index m = recursion.size;
  MatrixXd changes = MatrixXd::Zero(m, m);
  for (const Stage& stage : period) {
    const auto& [drift, gain, argument] = stage.coefficients;
    const MatrixXd states = changes + MatrixXd::Identity(m, m);
    add_images(drift, states, changes);
    if (argument.empty()) continue;
    const MatrixXd points = images_under(argument, states, d);
    MatrixXd sums = MatrixXd::Zero(m, d);
    for (const auto& [link, from, to] : stage.routes)
      samples_of(stage).add_product(*link, stage.from.shares[from], points, sums);
    add_images(gain, sums, changes);
  }
  return changes.transpose();
}

double MomentRecursion::seconds_for(const Period& period, const MatrixXd& moment) const {
  const double m = recursion.size;
  const double share = static_cast<double>(moment.rows()) / (m * m);
  return share * (static_cast<double>(period.size()) * step_seconds + 3 * m * m * m / kDenseSpeed);
}

MatrixXd MomentRecursion::transitions(const Period& period) {
  const Index modes = period.front().from.shares.size();
  MatrixXd product = MatrixXd::Identity(modes, modes);
  for (const Stage& stage : period) {
    MatrixXd next = MatrixXd::Zero(modes, stage.to.shares.size());
    for (const auto& [link, from, to] : stage.routes) next.col(to) += link->probability * product.col(from);
    product = std::move(next);
  }
  return product;
}

}  // namespace lyapsim

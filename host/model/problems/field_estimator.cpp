#include "host/model/problems/field_estimator.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/model/problems/field_root.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Wanted = FieldSampler::Wanted;

constexpr int kLargestWithCurvature = 24;

// The size from which passes that each take eight times the samples of the last end at this many.
double first_of_passes(double most) {
  double samples = most / 8;
  while (samples > 131'072) samples /= 8;
  return samples;
}

class FieldEstimator {
 public:
  FieldEstimator(equations::Program& program, const WrittenProblem& problem)
      : problem_(problem),
        d_(program.dimension),
        sampler_(program),
        field_(sampler_, d_, problem.smooth),
        root_(program, problem, sampler_, field_),
        slope_(problem, sampler_, field_) {
    sampler_.is_strict = false;  // a search may stray where f is not defined
  }

  FieldEstimates estimate(std::vector<std::string>& warnings) && {
    if (!problem_.has_matrices()) return without_matrices();
    if (problem_.has_no_root || !root_.find(warnings)) return without_root();
    const VectorXd& theta = root_.theta;
    slope_.estimate(theta, problem_.affine ? kMostOperations / 2 : kMostOperations / 100);
    root_.settle(slope_);
    const bool is_real = slope_.check_at_root(theta, root_.error) && (slope_.exists || !slope_.inverse.isZero(0));
    if (!is_real && !root_.stated) return without_root();
    if (!problem_.affine) slope_.estimate(theta, kMostOperations / 2);
    out_ = {.theta_star = to_vector(theta),
            .theta_error = to_vector(root_.error),
            .mean_matrix = to_matrix(slope_.samples.mean()),
            .mean_matrix_error = to_matrix(slope_.samples.error() + slope_.drift),
            .samples = root_.samples,
            .samples_miss_slope = slope_.jacobians_miss,
            .has_slope = slope_.exists,
            .forgets = root_.forgets};
    estimate_noise();
    if (!problem_.affine && d_ <= kLargestWithCurvature) out_.curvature = to_matrix(field_.curvature(theta, 2e8));
    out_.stationary = sampler_.counters().repeat;
    out_.summed = sampler_.sums();
    out_.rarest = sampler_.strata().rarest;
    return std::move(out_);
  }

 private:
  // A run can still be made, unless f is not even defined.
  FieldEstimates without_root() {
    const VectorXd origin = VectorXd::Zero(d_);
    sampler_.batch_length = 64;
    const FieldSampler::Means means =
        sampler_.at(origin, 4096, problem_.has_matrices() ? Wanted::jacobian : Wanted::mean);
    const auto is_defined = [&](double x) { return field_.rough_mean(VectorXd::Constant(d_, x)).allFinite(); };
    if (means.failed) throw OutOfRange();
    if (!is_defined(0) && !is_defined(1) && !is_defined(-1)) refuse_as_not_finite(problem_, origin);
    const Matrix zeros = to_matrix(MatrixXd::Zero(d_, d_));
    const MatrixXd A = problem_.has_matrices() ? means.jacobian.mean() : MatrixXd(view(zeros));
    return {.theta_star = to_vector(origin),
            .theta_error = to_vector(origin),
            .mean_matrix = A.allFinite() ? to_matrix(A) : zeros,
            .mean_matrix_error = zeros,
            .long_run = zeros,
            .long_run_error = zeros,
            .instant = zeros,
            .has_root = false};
  }

  FieldEstimates without_matrices() {
    FieldEstimates found = without_root();
    if (const auto root = problem_.has_no_root ? std::nullopt : root_.without_matrices())
      found.theta_star = to_vector(*root), found.has_root = true;
    return found;
  }

  // The bias of batch means falls as one over their length, so two lengths cancel it.
  void estimate_noise() {
    const double most = std::max(sampler_.affordable(kMostOperations / 2, Wanted::noise), kSamplesPerCoordinate * d_);
    VectorXd earlier;  // a bound on the median variances of the last pass, which had an eighth of the samples
    FieldSampler::Means means;
    Replicates noise;
    for (double samples = first_of_passes(most);; samples *= 8) {
      means = sampler_.at(root_.theta, samples, Wanted::noise);
      if (means.failed) throw OutOfRange();
      noise = means.long_batches.combined(2, means.short_batches, -1);
      const VectorXd variances = noise.mean().diagonal();
      if (!variances.allFinite()) refuse_as_not_finite(problem_, root_.theta);
      if (samples == most || largest_share(noise.error().diagonal(), variances) < matrix_goal(problem_) / 2) break;
      earlier = typical(means.instant) + 3 * means.instant.error().diagonal();
    }
    const VectorXd instant = means.instant.mean().diagonal();
    out_.variance_unsettled = largest_share(means.instant.error().diagonal(), instant) > 0.15 ||
                              sampler_.has_heavy_tail(root_.theta) ||
                              (earlier.size() > 0 && largest_share(typical(means.instant), earlier) > 1.12);
    out_.instant = to_matrix(symmetrised(means.instant.mean()));
    describe_long_run(means, std::move(noise));
  }

  void describe_long_run(const FieldSampler::Means& means, Replicates noise) {
    // Where the noise cancels in the long run, the variance of a batch's sum stops growing.
    const MatrixXd correction = (means.long_batches.mean() - means.short_batches.mean()).cwiseAbs();
    const Eigen::ArrayXd lasts =
        (noise.mean().diagonal().array() > (2 * correction + 3 * noise.error()).diagonal().array()).cast<double>();
    for (MatrixXd& one : noise.each) one = sampler_.has_states() && out_.forgets ? scaled_by(lasts, one) : one;
    const MatrixXd root = square_root(symmetrised(noise.mean()));
    out_.long_run = to_matrix(root * MatrixXd(root.transpose()));
    // Batches are whole periods only where the period is known.
    const MatrixXd unseen = 4 * sampler_.resolution(means, problem_.smooth) * noise.mean().cwiseAbs() +
                            (sampler_.counters().repeat ? 0 : 1) * correction;
    out_.long_run_error = to_matrix(noise.error() + unseen);
    clear_specks();

    const MatrixXd& inverse = slope_.inverse;
    Replicates optimal{.caution = noise.caution};
    for (std::size_t k = 0; k < noise.each.size(); ++k) {
      const MatrixXd own =
          inverse - inverse * MatrixXd(MatrixXd(slope_.samples.each[k] - slope_.samples.mean()) * inverse);
      optimal.each.push_back(sandwich(own, noise.each[k]));
    }
    const VectorXd variances = optimal.mean().diagonal();
    out_.largest_deviation = std::max(deviations_of(optimal.mean()).maxCoeff(),
                                      deviations_of(sandwich(inverse, view(out_.instant))).maxCoeff());
    out_.relative_error = largest_share(optimal.error().diagonal(), variances.cwiseMax(1e-6 * variances.maxCoeff())) +
                          largest_share(unseen.diagonal(), noise.mean().diagonal());
    if (!sampler_.has_states()) return;
    const VectorXd instant = view(out_.instant).diagonal();
    const VectorXd long_run = view(out_.long_run).diagonal();
    // What the memory does to a variance is in proportion to how long it is, and to how much of the noise has it.
    const double share = out_.samples_miss_slope ? 1 : std::min(largest_share(long_run - instant, long_run), 1.0);
    const double longest = sampler_.batch_length > 128 ? static_cast<double>(sampler_.batch_length) / 8 : 0;
    out_.batch_length = sampler_.batch_length;
    out_.memory =
        std::max({largest_share(long_run, instant) / 2, largest_share(instant, long_run) / 2, share * longest});
  }

  // Sampling error in A would lend a variance to a coordinate that no noise reaches.
  void clear_specks() {
    MatrixXd A = view(out_.mean_matrix);
    const MatrixXd error = view(out_.mean_matrix_error);
    for (int i = 0; i < d_; ++i) {
      for (int j = 0; j < d_ && out_.instant(i, i) == 0; ++j)
        A(i, j) = i != j && std::abs(A(i, j)) < 5 * error(i, j) ? 0 : A(i, j);
    }
    out_.mean_matrix = to_matrix(A);
  }

  // The median of the samples' variances, which an infinite variance cannot throw about.
  [[nodiscard]] VectorXd typical(const Replicates& covariance) const {
    VectorXd medians(d_);
    for (int i = 0; i < d_; ++i) {
      std::vector<double> all;
      for (const MatrixXd& one : covariance.each) all.push_back(one(i, i));
      std::ranges::sort(all);
      medians[i] = all[all.size() / 2];
    }
    return medians;
  }

  const WrittenProblem& problem_;
  FieldEstimates out_;
  int d_;
  FieldSampler sampler_;
  SampledField field_;
  FieldRoot root_;
  FieldSlope slope_;
};

}  // namespace

FieldEstimates estimate_field(equations::Program& program, const WrittenProblem& problem,
                              std::vector<std::string>& warnings) {
  return FieldEstimator(program, problem).estimate(warnings);
}

}  // namespace lyapsim

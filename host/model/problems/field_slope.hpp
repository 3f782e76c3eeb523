#pragma once

#include "host/model/problems/mean_field.hpp"
#include "host/model/problems/written.hpp"

namespace lyapsim {

// The work on a problem is fixed, and not the time, so that every machine finds the same figures.
inline constexpr double kMostOperations = 2.4e9;
inline constexpr double kSamplesPerCoordinate = 200;  // behind a matrix, whatever they cost

// The relative error that is sought in A and Σ^Δ.
double matrix_goal(const WrittenProblem& problem);

[[noreturn]] void refuse_as_not_finite(const WrittenProblem& problem, const Eigen::VectorXd& theta);

// The slope A of a written problem's mean field, at or near its root.
class FieldSlope {
 public:
  // All must outlive it.
  FieldSlope(const WrittenProblem& problem, FieldSampler& sampler, SampledField& field);

  // To the goal, or as nearly as about this much work allows.
  void estimate(const Eigen::VectorXd& theta, double most_operations);

  // Looks for a kink or a tie at a root that has these standard errors. Returns false if only noise has made the root.
  bool check_at_root(const Eigen::VectorXd& theta, const Eigen::VectorXd& theta_error);

  // Of one sample's step towards the root.
  [[nodiscard]] Eigen::VectorXd deviations_in(const FieldSampler::Means& means) const;
  [[nodiscard]] Replicates newton_steps(const FieldSampler::Means& means) const;

  Replicates samples;
  Eigen::MatrixXd inverse;      // of their mean, or zero if that is singular
  Eigen::MatrixXd drift;        // over a standard error of θ*
  bool exists = true;           // the mean field has no kink or jump there
  bool jacobians_miss = false;  // the mean of the samples' own Jacobians is not A

 private:
  [[nodiscard]] double relative_size(const Eigen::MatrixXd& change) const;
  void compare_with_jacobians(const Eigen::VectorXd& theta);

  const WrittenProblem& problem_;
  FieldSampler& sampler_;
  SampledField& field_;
  int d_;
  Eigen::VectorXd beside_tie_;  // how far from θ* the slope is taken
};

}  // namespace lyapsim

#pragma once

#include <optional>

#include "host/model/problems/field_sampler.hpp"

namespace lyapsim {

// The derivatives and roots of a written problem's mean field.
class SampledField {
 public:
  // `smooth` says that the mean of the samples' Jacobians is the Jacobian of the mean.
  SampledField(FieldSampler& sampler, int dimension, bool smooth);

  // With few samples, as for a search.
  [[nodiscard]] Eigen::VectorXd rough_mean(const Eigen::VectorXd& theta);

  // With about this many operations. Differences stand in for Jacobians that overflow.
  Replicates slope(const Eigen::VectorXd& theta, double operations);

  // Row i is the Hessian of entry i.
  Eigen::MatrixXd curvature(const Eigen::VectorXd& theta, double operations);

  struct Root {
    Eigen::VectorXd theta;
    Eigen::VectorXd error;  // a generous bound
    bool stable = false;
  };
  // By Newton's method, or along the mean flow where that fails.
  std::optional<Root> root_from(Eigen::VectorXd theta);

 private:
  Replicates difference(const Eigen::VectorXd& theta, Eigen::Index j, double step, double samples);
  // Finds a step for differences in each coordinate, at which their bias is no larger than their noise.
  void choose_steps(const Eigen::VectorXd& theta, double samples);
  bool follow_flow(Eigen::VectorXd& theta, const Eigen::VectorXd& direction);
  [[nodiscard]] double size_of(const Eigen::VectorXd& f) const { return f.cwiseProduct(weights_).norm(); }

  // The least change of a mean that means anything, beside the deviation of f. A sum over few samples is a staircase.
  [[nodiscard]] double resolution() const;

  FieldSampler& sampler_;
  bool smooth_;
  double few_;               // samples
  Eigen::VectorXd weights_;  // of f's entries: one over their deviations
  Eigen::VectorXd steps_;
};

}  // namespace lyapsim

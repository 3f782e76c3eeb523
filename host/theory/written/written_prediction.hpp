#pragma once

#include "host/theory/written/written_recursion.hpp"

namespace lyapsim {

struct WrittenPrediction {
  Prediction prediction;               // in the user's coordinates, for the maximised reward
  std::vector<PredictedError> probes;  // at the further steps that were asked for, if it has moments
  bool needs_pilot = true;             // more than a tolerance parts its equations from the exact ones
  bool curved = false;
  bool acts = false;          // by a behaviour that depends on its states
  bool loses_memory = false;  // white noise stood in for the problem's states
  bool lasting = false;       // a sample's slope has a weight that does not fall to zero
  double mean_error = 0;      // the standard error of the limit's mean, in deviations of Σ*
  double rarest = 1;          // the probability of the least likely value of a finite draw
};

// The theory of a rule that its user wrote. All but the field must outlive it.
class WrittenTheory {
 public:
  WrittenTheory(const Instance& instance, FieldMoments field, const RuleEquations& algorithm,
                const FiniteRequest& request, Allowance& allowance);

  // The limit, the moments at the request's checkpoints, and their sizes at some further steps. Call it once.
  WrittenPrediction predict(const std::vector<double>& initial_theta, const std::vector<std::int64_t>& probes);

  // After that, it adds the limit of the increments to a prediction that has found the covariance's or its rate.
  void add_increments(Prediction& prediction);

  // And the same sizes for a start at θ*. There are none if they cannot be had.
  std::vector<PredictedError> errors_from_solution(const std::vector<std::int64_t>& probes);

  // The r for which the slowest part of the mean error dies away as n^−r, if it can be had. It needs no call before it.
  std::optional<double> slowest_rate();

 private:
  // At about this many points, or at the usual number if it is 0.
  LateStep linearise(int points, const std::vector<double>& initial_theta);
  // At as many as its distance from the edge of stability asks for. Returns false if it is surely past that.
  bool linearise_finely_enough(const std::vector<double>& initial_theta);
  void follow(const std::vector<double>& initial_theta, const std::vector<std::int64_t>& probes);
  // The exact moments at the ends of the request's episodes, for an affine rule with constant steps and a fixed
  // behaviour.
  void follow_episodes(const std::vector<double>& initial_theta);
  void check_spread_of_policy();
  // Returns false if the moments overflow.
  bool follow_from(const std::vector<double>& initial_theta, const std::vector<std::int64_t>& probes);
  void allow_for_rest();
  void replace_limit(const Prediction& limit);

  const Instance& instance_;
  FieldMoments field_;
  const RuleEquations& algorithm_;
  const FiniteRequest& request_;
  Allowance& allowance_;
  Eigen::VectorXd deviations_;
  std::optional<RuleMap> map_;
  std::optional<RestPath> rest_;
  std::optional<WrittenRecursion> rule_;  // as it was followed for the limit,
  std::array<std::int64_t, 3> late_{};    // and the steps from which that was read
  WrittenPrediction out_;
};

}  // namespace lyapsim

#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "host/theory/moment_path.hpp"
#include "host/theory/theory.hpp"

namespace lyapsim {

// How the samples are modelled, from the dearest to the cheapest.
enum class Sampler : std::uint8_t {
  by_mode,  // all moments are kept by mode: exact
  pooled,   // the mean alone is: right to first order in the step
  white,    // the mean matrix and the long-run noise stand in for the chain, which loses the Markov bias
};

// Estimates of the seconds on one core for a single step, and for a block of many.
struct MomentCosts {
  double step, block;
};
MomentCosts moment_costs(const Linearisation& linear, const Recursion& recursion, Sampler sampler);

struct FiniteRequest {
  std::vector<std::int64_t> checkpoints;
  Eigen::VectorXd initial_error;
  double tolerance;  // of a verdict
  double seconds;    // that it may take, by estimate
  Budget budget;
  bool with_settling = false;
  bool rough = false;               // a search needs only two digits
  double exact_seconds = HUGE_VAL;  // past which approximate moments take the place of exact ones
};

// How the moments are to be followed.
struct Approach {
  Approach(const MomentCosts& own_costs, Sampler own_sampler, double tolerance, bool is_exact)
      : costs(own_costs), sampler(own_sampler), control{tolerance, costs.block / costs.step}, exact(is_exact) {}

  [[nodiscard]] double seconds_to(double n) const;

  MomentCosts costs;
  Sampler sampler;
  MomentPath::Control control;
  bool exact;
  double bytes = 0;
  double most_seconds = HUGE_VAL;
};

// A rule's unscaled moments at rising n, in the theory's coordinates.
class Follower {
 public:
  // The samples are the theory's own, or stand in for them.
  Follower(Theory& theory, const Linearisation& linear, const FittedAlgorithm& algorithm, const FiniteRequest& request,
           Stopwatch& stopwatch);

  [[nodiscard]] const Approach& approach() const { return approach_; }

  // Empty if the request can afford it.
  [[nodiscard]] std::string why_too_costly() const;

  // Adds the bias that a linear recursion misses, or that white noise does, at its leading order.
  void add_missed_bias(const Prediction& prediction);

  // Adds the moments at the checkpoints, or returns why not.
  std::string add_moments_to(Prediction& prediction);

  std::optional<BlockMoments> at(std::int64_t n);

  // For a path that has begun.
  void limit_work(double seconds);

 private:
  std::optional<BlockMoments> along_path(std::int64_t n);
  void start();

  Theory& theory_;
  const Linearisation& linear_;
  const FittedAlgorithm& algorithm_;
  const FiniteRequest& request_;
  Stopwatch& stopwatch_;
  bool scalar_;
  bool may_retry_ = true;
  MeanField unit_field_{-Eigen::MatrixXd::Ones(1, 1), -Eigen::MatrixXd::Ones(1, 1)};
  Recursion recursion_;
  Eigen::VectorXd missed_bias_;
  std::optional<SampleMoments> samples_;
  std::optional<MomentRecursion> moments_;
  std::optional<MomentPath> path_;
  Approach approach_;
  MomentPath::Control control_ = approach_.control;
};

}  // namespace lyapsim

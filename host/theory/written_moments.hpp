#pragma once

#include "host/theory/follower.hpp"
#include "host/theory/rest_path.hpp"

namespace lyapsim {

// The moments of a written rule's estimate at rising n, less θ*, in the user's coordinates and sign.
class WrittenMoments {
 public:
  // It takes the most accurate approach that reaches step `last` in these seconds, or else the cheapest. With no
  // θ_0, it starts at rest after a million periods. Throws Unpredictable.
  WrittenMoments(const Instance& instance, RuleMap& map, const RestPath& rest, const std::vector<double>& initial_theta,
                 double last, double seconds, Stopwatch& stopwatch);

  [[nodiscard]] const Approach& approach() const { return approach_; }
  [[nodiscard]] std::int64_t period() const { return period_; }

  // Nothing once they overflow. Throws Inaccurate or OutOfTime.
  std::optional<BlockMoments> at(std::int64_t n);

  // From now on, `at` throws OutOfTime once it has done several times the work that a smooth path to n needs.
  void expect_smooth_until(std::int64_t n);

  // How far the mean change is from linear over one deviation of the kept states, as a share of the linear part, at
  // the last n.
  [[nodiscard]] double nonlinearity() const;

  // A sample's slope has a weight that does not fall to zero.
  bool lasting = false;

 private:
  Approach choose_approach(double last, double seconds);
  [[nodiscard]] MomentRecursion::Varying step_at(std::int64_t n, Sampler sampler) const;
  [[nodiscard]] Eigen::VectorXd curvature_bias(std::int64_t n, const Eigen::MatrixXd& covariance) const;
  [[nodiscard]] bool is_curved() const;

  const RuleMap& map_;
  const RestPath& rest_;
  Instance instance_;  // with the points' chain, and a coordinate for each kept state
  std::int64_t period_;
  std::int64_t skipped_ = 0;  // steps before its start
  Recursion recursion_;
  Approach approach_;
  std::map<std::int64_t, MomentRecursion::Varying> recent_;
  SampleMoments outline_;  // the chain's start and the period
  std::optional<MomentRecursion> moments_;
  std::optional<MomentPath> path_;
  std::int64_t last_n_ = 0;
  Eigen::MatrixXd last_covariance_;
};

}  // namespace lyapsim

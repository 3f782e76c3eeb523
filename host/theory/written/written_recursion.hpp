#pragma once

#include <map>

#include "host/theory/moments/late_step.hpp"
#include "host/theory/moments/moments_at_n.hpp"
#include "host/theory/written/rest_path.hpp"

namespace lyapsim {

// A written rule about its rest. Its answer is the estimate less θ*, in the user's coordinates, for the maximised
// reward.
class WrittenRecursion final : public LinearisedRule {
 public:
  // With no θ_0, it starts at rest after many steps. `sign` is that of the user's θ.
  WrittenRecursion(const Instance& instance, RuleMap& map, const RestPath& rest, std::vector<double> initial_theta,
                   double sign);

  std::vector<MomentMethod> methods() override;
  Start start(Sampler sampler) override;
  BlockMoments answer(std::int64_t n, BlockMoments all) override;

  // Of the rule and of the chain together, if the sampler follows that.
  [[nodiscard]] std::int64_t period(Sampler sampler) const;

  // Call it after `methods`, and before the moments are followed.
  [[nodiscard]] LateStep late_step(Allowance& allowance);

  // How far the mean change is from linear over one deviation of the kept states, as a share of the linear part, at
  // the last n.
  [[nodiscard]] double nonlinearity() const;
  // Where θ settles and another state stays random, throws Unpredictable if the mean change bends over its spread.
  void check_lasting_spreads() const;

  // The covariance of the estimate's increment at one of the `late` steps, once the moments have passed it. The rough
  // one takes the state to be independent of the mode.
  enum class Accuracy : std::uint8_t { rough, full };
  struct Increment {
    Eigen::MatrixXd covariance;
    bool has_memory;  // earlier noise has a share in it
  };
  [[nodiscard]] Increment increment(std::int64_t n, Accuracy accuracy, Allowance& allowance) const;

  std::map<std::int64_t, BlockMoments> late;  // it fills in the moments of its states at these steps
  std::int64_t last_reported = INT64_MAX;     // the moments of later steps only tell when and where it settles

  // These are known once the methods are.
  bool lasting = false;               // a sample's slope has a weight that does not fall to zero
  bool is_affine_and_summed = false;  // so that its moments by mode are exact but for their tolerance
  bool contracts = false;             // its steps fall, and pull every state back, however slowly
  double slope_decay = HUGE_VAL;      // the random part of a step's slope falls as n to minus this power

 private:
  // Of a step's samples: in a block, and on a whole path if they never change.
  static constexpr double kUses = 15, kUsesIfConstant = 2000;

  [[nodiscard]] MomentRecursion::Varying step_at(std::int64_t n, Sampler sampler, double uses) const;
  [[nodiscard]] Eigen::VectorXd curvature_bias(std::int64_t n, const BlockMoments& moments);
  // With the mean slope, and white noise.
  [[nodiscard]] BlockMoments after_step(double n, const BlockMoments& before) const;

  RuleMap& map_;
  const RestPath& rest_;
  Instance instance_;  // with the points' chain, and a coordinate for each kept state
  std::vector<double> initial_theta_;
  double sign_;
  Recursion recursion_;
  std::map<Sampler, double> step_seconds_;  // less those of the map, which counts its own
  std::map<std::int64_t, MomentRecursion::Varying> recent_;
  std::map<std::ptrdiff_t, MomentRecursion::Varying> constant_steps_;  // by the switches so far
  SampleMoments outline_;                                              // the chain's start and the period
  std::optional<MomentRecursion> moments_;
  std::int64_t last_n_ = 0;
  Eigen::MatrixXd last_covariance_;
  struct {
    std::int64_t n = 0;
    double decay = 0;
    double power = 0;                              // of n, with which it changes beside the spread
    bool has_power = true;                         // the last two estimates of that agree
    std::vector<Eigen::VectorXd> for_unit_spread;  // at that step and the others of its period
  } bias_;                                         // of the curvature, as it was last computed
};

}  // namespace lyapsim

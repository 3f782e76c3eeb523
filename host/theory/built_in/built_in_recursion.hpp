#pragma once

#include "host/theory/built_in/theory.hpp"
#include "host/theory/moments/moments_at_n.hpp"

namespace lyapsim {

// What the moments of a built-in rule are wanted for.
struct BuiltInRequest {
  FiniteRequest moments;
  Eigen::VectorXd initial_error;
  bool with_settling = false;
  bool rough = false;  // a search needs only two digits
};

// A built-in rule about θ*, in the coordinates of its theory.
class BuiltInRecursion final : public LinearisedRule {
 public:
  // The samples are the theory's own, or stand in for them. All must outlive it.
  BuiltInRecursion(Theory& theory, const Linearisation& linear, const FittedAlgorithm& algorithm,
                   const BuiltInRequest& request);

  // Adds the bias that a linear recursion misses, or that white noise does, at its leading order.
  void add_missed_bias(const Prediction& prediction, Sampler sampler);

  std::vector<MomentMethod> methods() override;
  Start start(Sampler sampler) override;
  BlockMoments answer(std::int64_t n, BlockMoments moments) override;

 private:
  Theory& theory_;
  const Linearisation& linear_;
  const FittedAlgorithm& algorithm_;
  const BuiltInRequest& request_;
  bool scalar_;
  MeanField unit_field_{-Eigen::MatrixXd::Ones(1, 1), -Eigen::MatrixXd::Ones(1, 1)};
  Recursion recursion_;
  Eigen::VectorXd missed_bias_;
  std::optional<SampleMoments> samples_;
  std::optional<MomentRecursion> moments_;
};

}  // namespace lyapsim

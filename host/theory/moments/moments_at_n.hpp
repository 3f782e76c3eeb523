#pragma once

#include <Eigen/Core>
#include <map>
#include <vector>

#include "host/model/problems/basis.hpp"
#include "host/theory/moments/method.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {

// A rule as a linear recursion with random coefficients. Built-in and written rules each give one.
class LinearisedRule {
 public:
  virtual ~LinearisedRule() = default;

  // From the most accurate to the cheapest.
  [[nodiscard]] virtual std::vector<MomentMethod> methods() = 0;

  struct Start {
    MomentRecursion& moments;  // which lasts until the next call
    Eigen::VectorXd mean;
    std::int64_t step = 0;  // after which it starts
  };
  virtual Start start(Sampler sampler) = 0;

  // The moments of the rule's answer less θ*, from those that the recursion has at step n, which never falls.
  virtual BlockMoments answer(std::int64_t n, BlockMoments moments) = 0;
};

struct FiniteRequest {
  std::vector<std::int64_t> checkpoints;
  double tolerance;  // of a verdict
  double seconds;    // the most accurate method that is estimated to take no more is chosen
  Budget budget;
};

// A rule's unscaled moments at rising n.
class MomentsAtN {
 public:
  // It will go at least to step `last`. Throws Unpredictable if even the cheapest method costs too much.
  MomentsAtN(LinearisedRule& rule, const FiniteRequest& request, std::int64_t last, Allowance& allowance);

  [[nodiscard]] const MomentMethod& method() const { return method_; }

  // For a step that has been kept, or that is no less than the last. Nothing once the moments overflow. Throws
  // Inaccurate or OutOfWork.
  std::optional<BlockMoments> at(std::int64_t n);
  // Returns false if they overflow.
  bool keep(std::int64_t n);

  // Adds the moments at the checkpoints, with their sizes in the user's coordinates. Returns false if they overflow.
  bool add_moments_to(Prediction& prediction, const Transform& to_user = {});

  // The steps after the run's end at which `add_settling` asks for the moments, each in the phase of that end.
  [[nodiscard]] std::vector<std::int64_t> later_steps(std::int64_t until, std::int64_t period = 1) const;
  // Adds the first n from which the moments stay within tolerance of their limit, to a prediction that has both.
  void add_settling(Prediction& prediction, const std::vector<std::int64_t>& later);

 private:
  LinearisedRule& rule_;
  const FiniteRequest& request_;
  Allowance& allowance_;
  MomentMethod method_;
  MomentPath::Control control_ = method_.control;
  std::optional<MomentPath> path_;
  std::int64_t first_step_ = 0;
  std::map<std::int64_t, BlockMoments> kept_;
};

}  // namespace lyapsim

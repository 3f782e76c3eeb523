#pragma once

#include <memory>

#include "host/theory/built_in/theory.hpp"

namespace lyapsim {

// A problem with finitely many modes that stands in for one with an eligibility trace.
//
// A mode holds the last few steps, and the older part of the trace is replaced by its mean. That keeps A and θ*. What
// it loses of the long-run noise and of the Markov bias is put back, so it is right to first order in the step at any
// depth, and at any step as the depth grows.
class TraceWindow {
 public:
  // The mean matrix with white noise, which keeps not even the chain's own modes.
  static constexpr int kWhite = -1;

  // `step` is the matrix by which a sample moves the rule in the long run, or is empty if the rule has none that sets
  // its Markov bias. Null if there would be more modes than this.
  static std::unique_ptr<TraceWindow> of_depth(const Theory& theory, int depth, const Eigen::MatrixXd& step,
                                               int most_modes);

  [[nodiscard]] const Linearisation& linear() const { return *linear_; }

  TraceWindow(const Theory& theory, Chain chain, std::vector<Eigen::MatrixXd> samples, const Eigen::MatrixXd& step);

 private:
  Instance instance_;
  std::unique_ptr<Linearisation> linear_;
};

}  // namespace lyapsim

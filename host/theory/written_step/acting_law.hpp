#pragma once

#include "host/theory/allowance.hpp"
#include "host/theory/linearising/sample_points.hpp"

namespace lyapsim {

// The law of the samples under a behaviour that depends on a rule's states z. With stationary weights w_e(z) of the
// points, the mean change is Σ w_e(z)·c_e(z), and so its slope has the term Σ c_e·∂w_e besides the usual one.
class ActingLaw {
 public:
  // A state that the behaviour reads, and the derivative of the chance along a direction in it, unless that is zero.
  struct Slope {
    int first, size;
    std::optional<Formula> formula;
  };

  // The instance is that of `instance_for_points`, and the formula gives the chance of a point's own action.
  ActingLaw(const Instance& instance, SamplePoints& points, Formula chance, std::vector<Slope> slopes,
            Allowance& allowance);

  // Gives the points their probabilities at z, and finds the slopes of their weights there.
  void act_at(const Eigen::VectorXd& z);

  // Throws Unpredictable unless the behaviour is smooth there, and takes every action.
  void check() const;
  // How far the chances are from their linearisation, this far from z: by the mean over the samples of a relative gap.
  [[nodiscard]] double miss(const Eigen::VectorXd& apart) const;

  [[nodiscard]] const Eigen::VectorXd& state() const { return z_; }

  std::map<int, Eigen::VectorXd> weight_slopes;  // by slot, but for those that are zero

 private:
  [[nodiscard]] Eigen::VectorXd by_pair(const Formula& formula, const Eigen::VectorXd& z,
                                        const Eigen::VectorXd& direction = {}) const;
  void weigh(const Eigen::VectorXd& chances);

  const Instance& instance_;
  SamplePoints& points_;
  Formula chance_;
  std::vector<Slope> slopes_;
  Allowance& allowance_;
  std::vector<int> pairs_;      // of each point
  std::vector<double> shares_;  // that it has of its event
  Eigen::VectorXd z_, chances_;
  std::map<int, Eigen::VectorXd> chance_slopes_;
};

}  // namespace lyapsim

#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>

#include "host/model/problems/instance.hpp"
#include "host/model/problems/strata.hpp"
#include "host/theory/linearising/formula.hpp"

namespace lyapsim {

// Finitely many samples of a program's step, with a chain that draws them: all of them where the problem is finite, and
// otherwise an even spread from its law at θ*.
class SamplePoints {
 public:
  struct Needs {
    bool states;  // the problem's
    bool draws;   // the problem's; without them each stands at its median
    int count;    // of points, where it cannot have all
  };

  // For evaluating these terms, and their derivatives.
  SamplePoints(const Instance& instance, equations::Program& program, std::span<const equations::Term> terms,
               const Needs& needs);

  // A row for each point, whose own states replace the problem's in z.
  [[nodiscard]] Eigen::MatrixXd evaluate(const Formula& formula, double n, const Eigen::VectorXd& z,
                                         const Eigen::VectorXd& direction = {}) const;
  void evaluate(const Formula& formula, double n, const Eigen::VectorXd& z, const Formula::Directions& directions,
                const Formula::Visitor& visit) const {
    formula.evaluate(blocks_, weights.size(), n, z, directions, visit);
  }

  // Whether the rule's own draws give some result an infinite variance.
  [[nodiscard]] bool has_heavy_tail(const Formula& formula, double n, const Eigen::VectorXd& z) const;
  [[nodiscard]] Eigen::VectorXd mean(const Eigen::MatrixXd& rows) const;
  // With 0 for an entry that is under this share of the mean of its sizes.
  [[nodiscard]] Eigen::VectorXd clear_mean(const Eigen::MatrixXd& rows, double share) const;
  [[nodiscard]] Eigen::MatrixXd covariance(Eigen::MatrixXd rows) const;

  Chain chain;  // whose outcomes are the points
  std::vector<double> stationary;
  Eigen::VectorXd weights;
  bool covers_problem = true;  // it has each of the problem's own samples, with its probability
  bool covers_rule = true;     // and each value of the rule's draws
  bool has_rule_draws = false;
  double rarest = 1;          // the probability of the least likely value of a finite draw
  bool loses_memory = false;  // its points are independent, and the problem's samples are not

 private:
  void follow_states(const Instance& instance, equations::Program& program);

  std::optional<Strata> strata_;
  std::vector<Formula::Block> blocks_;
};

bool is_constant(const Eigen::Ref<const Eigen::VectorXd>& values, double value);

}  // namespace lyapsim

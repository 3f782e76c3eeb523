#pragma once

#include "host/theory/linearising/linearisation.hpp"
#include "host/theory/written/rest_path.hpp"

namespace lyapsim {

// One step of a written rule in the place of a problem: K_e holds what is random of J_e, and c_e. The instance has the
// sample points' chain, and as many coordinates as there are kept states.
class StepLinearisation final : public Linearisation {
 public:
  StepLinearisation(const Instance& own, RestPath::Step step);

  [[nodiscard]] Eigen::MatrixXd mean_matrix() const override { return step_.mean_slope; }
  [[nodiscard]] Eigen::VectorXd noise_of(int outcome) const override;
  [[nodiscard]] Eigen::MatrixXd matrix_of(int outcome) const override;
  void add_product(int outcome, double scale, const ConstBlock& R, Block T) const override;
  void add_sandwich(int outcome, double scale, const ConstBlock& W, Block T) const override;
  [[nodiscard]] double product_cost() const override { return product_cost_; }
  // The widest range of an entry of J_e, whatever G.
  [[nodiscard]] double largest_sample(const Eigen::MatrixXd& /*G*/) const override { return step_.spreads.maxCoeff(); }

  Eigen::VectorXd mean_change;

 private:
  RestPath::Step step_;  // whose own entries have c_e as a last column
  double product_cost_ = 0;
};

}  // namespace lyapsim

#pragma once

#include <Eigen/Core>
#include <cmath>
#include <optional>
#include <vector>

#include "host/theory/moments/sample_spread.hpp"

namespace lyapsim {

// The first and second moments of the sample s = A_e u + Δ_e = K_e (u, 1), summed over the events that join two modes.
class SampleMoments {
 public:
  using Block = Linearisation::Block;
  using ConstBlock = Linearisation::ConstBlock;

  // Where the events' mean and spread are cheaper than they, those replace them.
  struct Link : ModeLink {
    int to = 0;
    Eigen::MatrixXd mean;                // K̄ᵀ, given the link
    std::optional<SampleSpread> spread;  // unless that is zero
  };

  // Those of the problem's own chain. The linearisation must outlive them. A spread is made only if this many uses
  // repay it.
  explicit SampleMoments(const Linearisation& linear, double uses = HUGE_VAL);
  // A fixed matrix with white noise, which stands in for a chain where steps are small.
  SampleMoments(const Eigen::MatrixXd& A, Eigen::MatrixXd noise, const Eigen::VectorXd& mean_noise = {});

  // Multiply-adds in making them, and in one call of each function below for every link.
  struct Cost {
    double to_make = 0, to_use = 0;
  };
  static Cost cost(const Linearisation& linear, double uses = HUGE_VAL);

  [[nodiscard]] const std::vector<Link>& links_from(int mode) const { return links_from_[mode]; }

  // T += scale·Σ p R K_eᵀ, and T += scale·Σ p A_e W A_eᵀ. If R has only d columns, A_e stands for K_e.
  void add_product(const Link& link, double scale, const ConstBlock& R, Block T) const;
  void add_sandwich(const Link& link, double scale, const Eigen::MatrixXd& W, Block T) const;

  // With δ_e = K_e (u, 1) − centre, adds Σ p (share·δ_e + 2 A_e v) δ_eᵀ to T, up to an antisymmetric part, and returns
  // Σ p δ_e. The centre is taken out before anything is squared, so that a large mean costs no digits.
  Eigen::VectorXd add_noise(const Link& link, const Eigen::VectorXd& u, const Eigen::VectorXd& centre, double share,
                            const Eigen::VectorXd& v, Block T) const;

  int start = 0;
  int period = 1;
  Eigen::MatrixXd gaussian;  // the covariance of the noise that comes on top, or empty

 private:
  const Linearisation* linear_ = nullptr;
  std::vector<std::vector<Link>> links_from_;
};

}  // namespace lyapsim

#pragma once

#include <Eigen/Core>
#include <vector>

#include "host/theory/linearising/linearisation.hpp"
#include "host/theory/linearising/mode_links.hpp"

namespace lyapsim {

// The map from W to Σ p (K_e − K̄) W (K_e − K̄)ᵀ over the events of a link, in a form that is cheaper than they are.
class SampleSpread {
 public:
  enum class Form : std::uint8_t {
    kronecker,  // the map's own matrix, for many events on few coordinates
    factors,    // of each K_e less the likeliest, for events that differ by matrices of low rank
  };
  // In multiply-adds.
  struct Cost {
    Form form;
    double to_make, to_apply;
  };
  // Of the forms that are worth trying.
  static std::vector<Cost> costs(const Linearisation& linear, const ModeLink& link);

  SampleSpread(const Linearisation& linear, const ModeLink& link, Form form);

  // T += the image of W, whose size is d + 1.
  void add_image(const Eigen::MatrixXd& W, Linearisation::Block T) const;

  Eigen::MatrixXd mean;  // K̄ᵀ, given the link

 private:
  void sum_products(const Linearisation& linear, const ModeLink& link);
  void factor(const Linearisation& linear, const ModeLink& link);

  Eigen::MatrixXd kronecker_;
  // With D_e for K_e less the likeliest, √p·D_e is the sum of left·rightᵀ over the next `ranks_[e]` columns. Only the
  // rows and columns in which some D_e is not zero are kept.
  std::vector<int> rows_, columns_, ranks_;
  Eigen::MatrixXd left_, right_;
  Eigen::MatrixXd shift_;  // the mean D_e, times the root of the link's probability
};

}  // namespace lyapsim

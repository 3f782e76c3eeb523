#pragma once

#include <map>

#include "host/linear_algebra/sparse_system.hpp"
#include "host/theory/budget.hpp"
#include "host/theory/rule_map.hpp"

namespace lyapsim {

// Its message says why a written rule has no prediction.
class Unpredictable : public std::runtime_error {
  using runtime_error::runtime_error;
};

// The path about which a written rule is linearised.
//
// A *gain* is a state that only multiplies noise, such as a count of visits or Adam's second moment. It follows its own
// mean, and its noise drops out at first order. The other states are *kept* in the moments, and stand at the point
// where their mean change vanishes. Vectors here have an entry for each kept slot.
class RestPath {
 public:
  // Throws Unpredictable.
  RestPath(RuleMap& map, Eigen::VectorXd deviations, Stopwatch& stopwatch);

  // Step n is x_n = x_{n−1} + J_e x_{n−1} + c_e, where x is the kept states less their rest, and e is the point.
  struct Step {
    Eigen::MatrixXd changes;  // c_e, a row each
    Eigen::MatrixXd mean_slope;
    Eigen::MatrixXd gaussian;  // the noise that the points lack, or empty
    // J_e, as the entries that all points share and each point's others.
    std::vector<SparseEntry> common;
    std::vector<std::vector<SparseEntry>> own;
    double spread = 0;  // the widest range of one of those entries over the points
  };
  enum class Slopes : std::uint8_t { mean, each };
  [[nodiscard]] Step step(double n, Slopes slopes) const;

  // The mean J_e of that step, and the mean derivative of its change along something that is added to f. For
  // each entry of f, points weigh as much as their noise in it, since a gain may depend on which entry a sample moves.
  [[nodiscard]] Eigen::MatrixXd mean_slope(double n) const;
  [[nodiscard]] Eigen::MatrixXd mean_response(double n) const;

  // With the kept states this far from their rest.
  [[nodiscard]] Eigen::VectorXd mean_change(double n, const Eigen::VectorXd& apart) const;

  // The kept entries of a state.
  [[nodiscard]] Eigen::VectorXd kept_of(const Eigen::VectorXd& z) const;
  [[nodiscard]] Eigen::VectorXd rest() const { return kept_of(rest_); }
  [[nodiscard]] int size() const { return static_cast<int>(slots_.size()); }
  [[nodiscard]] int position_of(int slot) const;
  [[nodiscard]] double seconds_for_a_step() const;

  std::vector<RuleMap::Part> kept, gains;
  // The rest depends on the law of the noise beyond its moments, and the points know that only roughly.
  bool rest_is_rough = false;

 private:
  // The mean change in a late step of the states that only add up, such as a sum of iterates; zero for the others.
  [[nodiscard]] Eigen::VectorXd growth_of_sums();
  // Returns whether the split has changed.
  bool split_parts();
  void follow_gains();
  // Returns whether it has moved.
  bool find_rest();
  void judge_means(const Eigen::VectorXd& shares);
  [[nodiscard]] Eigen::VectorXd state_before(double n) const;
  [[nodiscard]] Eigen::MatrixXd slopes_along(int column, double n, const Eigen::VectorXd& z) const;
  [[nodiscard]] Eigen::MatrixXd missing_noise(double n, const Eigen::VectorXd& z) const;

  RuleMap& map_;
  Eigen::VectorXd deviations_;  // of Σ*
  Stopwatch& stopwatch_;
  Eigen::VectorXd first_, rest_;           // of all slots
  Eigen::VectorXd growth_;                 // in a step, of the rest of a kept sum that θ does not read
  mutable Eigen::MatrixXd squared_noise_;  // a row for each point, once mean_response has needed it
  std::vector<int> slots_, gain_slots_;
  Formula changes_, slopes_, responses_;
  std::map<double, Eigen::VectorXd> gain_path_;  // by the steps done
  bool left_solution_ = false;
  std::vector<bool> centred_;  // the mean of this change is only sampling noise
};

}  // namespace lyapsim

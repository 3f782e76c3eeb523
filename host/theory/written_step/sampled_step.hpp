#pragma once

#include <Eigen/Core>
#include <optional>

#include "host/model/algorithms/recursion.hpp"
#include "host/theory/written_step/rule_map.hpp"

namespace lyapsim {

// A step of some states of a written rule, linearised at each of a map's points. A state z has all slots, and other
// vectors have an entry for each slot of these parts.
class SampledStep {
 public:
  // The deviations are those of Σ*.
  SampledStep(RuleMap& map, std::vector<RuleMap::Part> parts, Eigen::VectorXd deviations);

  // Step n is x_n = x_{n−1} + J_e x_{n−1} + c_e, where x is the states less z, and e is the point.
  struct Step {
    Eigen::MatrixXd changes;  // c_e, a row each
    Eigen::MatrixXd mean_slope;
    Eigen::MatrixXd gaussian;  // the noise that the points lack, or empty
    // J_e, as the entries that all points share and each point's others.
    std::vector<SparseEntry> common;
    std::vector<std::vector<SparseEntry>> own;
    Eigen::VectorXd spreads;  // in each column, the widest range of one of those entries over the points
  };
  enum class Slopes : std::uint8_t { mean, each };
  [[nodiscard]] Step at(double n, const Eigen::VectorXd& z, Slopes slopes) const;

  [[nodiscard]] Eigen::VectorXd mean_change(double n, const Eigen::VectorXd& z) const;
  [[nodiscard]] Eigen::MatrixXd mean_slope(double n, const Eigen::VectorXd& z) const;
  // The mean derivative of the change along something that is added to f. For each entry of f, points weigh as much as
  // their noise in it, since a gain may depend on which entry a sample moves.
  [[nodiscard]] Eigen::MatrixXd mean_response(double n, const Eigen::VectorXd& z) const;
  [[nodiscard]] bool has_heavy_tail(double n, const Eigen::VectorXd& z) const {
    return points().has_heavy_tail(changes_, n, z);
  }

  // Where the rule jumps, the slope of its mean is a difference over this share of the problem's own scale.
  static constexpr double kWidth = 0.15;

  // The points take their law from the behaviour at this state, if they depend on it.
  void act_at(const Eigen::VectorXd& z) const {
    if (map_.acting) map_.acting->act_at(z);
  }
  [[nodiscard]] const SamplePoints& points() const { return map_.points(); }
  [[nodiscard]] double seconds() const;

 private:
  [[nodiscard]] Eigen::Index size() const { return std::ssize(slots_); }
  void add_slopes(double n, const Eigen::VectorXd& z, Slopes slopes, Step& step) const;
  void add_slopes_of_weights(const ActingLaw& acting, Step& step) const;
  [[nodiscard]] Eigen::MatrixXd missing_noise(double n, const Eigen::VectorXd& z) const;

  RuleMap& map_;
  std::vector<RuleMap::Part> parts_;
  std::vector<int> slots_;
  Eigen::VectorXd deviations_;
  Formula changes_, responses_;
  std::vector<Formula> slopes_;            // along each part
  mutable std::size_t usual_entries_ = 0;  // of a point, with those of its change
  mutable Eigen::MatrixXd squared_noise_;  // a row for each point, once mean_response has needed it
};

// What many points tell of one late step, beyond what a few do. At any other n, each entry of the step is mostly the
// same times a factor, and so is this.
class StepCorrection {
 public:
  using Step = SampledStep::Step;

  // At a rest, only a schedule that repeats has a mean change, which cancels over its period. It needs `mean_gap`,
  // which is how far the few points overstate that. For any other, a mean change within sampling error is taken out.
  StepCorrection(const std::vector<RuleMap::Part>& parts, const SamplePoints& few, const Step& rough,
                 const SamplePoints& many, const Step& fine, std::optional<Eigen::VectorXd> mean_gap);

  void apply(const SamplePoints& few, Step& step) const;

 private:
  std::vector<int> sizes_;  // of the parts
  Eigen::VectorXd deviations_;
  std::optional<Eigen::VectorXd> mean_gap_;
  Eigen::MatrixXd slope_, slope_gap_, noise_gap_;
};

}  // namespace lyapsim

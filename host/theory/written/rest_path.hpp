#pragma once

#include <Eigen/Core>
#include <memory>

#include "host/theory/outcomes.hpp"
#include "host/theory/written_step/gain_path.hpp"
#include "host/theory/written_step/sampled_step.hpp"

namespace lyapsim {

// The path about which a written rule is linearised.
//
// A *gain* is a state that only multiplies noise, such as a count of visits or Adam's second moment. It follows its own
// mean, and its noise drops out at first order. The other states are *kept* in the moments, and stand at the point
// where their mean change vanishes. Vectors here have an entry for each kept slot.
class RestPath {
 public:
  // Throws Unpredictable or OutOfWork.
  RestPath(RuleMap& map, Eigen::VectorXd deviations, const std::vector<double>& initial_theta);

  using Step = SampledStep::Step;
  using Slopes = SampledStep::Slopes;
  [[nodiscard]] Step step(double n, Slopes slopes) const;

  // The mean J_e of that step, and the mean derivative of its change along something that is added to f.
  [[nodiscard]] Eigen::MatrixXd mean_slope(double n) const { return coarse().mean_slope(n, state_before(n)); }
  [[nodiscard]] Eigen::MatrixXd mean_response(double n) const { return coarse().mean_response(n, state_before(n)); }
  // With the kept states this far from their rest.
  [[nodiscard]] Eigen::VectorXd mean_change(double n, const Eigen::VectorXd& apart) const;

  // The root-mean-square change of each entry.
  [[nodiscard]] Eigen::VectorXd noise_of(const Step& step) const;
  // The largest of those over the period that begins with step n.
  [[nodiscard]] Eigen::VectorXd largest_noise(double n) const;
  // Of each entry beside the largest of its part, by the noise that reaches it in step n.
  [[nodiscard]] Eigen::VectorXd relative_sizes(double n) const;

  // The kept entries of a state.
  [[nodiscard]] Eigen::VectorXd kept_of(const Eigen::VectorXd& z) const { return z(slots_); }
  [[nodiscard]] Eigen::VectorXd rest() const { return kept_of(rest_); }
  [[nodiscard]] bool is_constant_between_switches() const {
    return map_.only_tests_n && map_.period == 1 && !gain_path_ && growth_.isZero(0);
  }
  [[nodiscard]] int size() const { return static_cast<int>(slots_.size()); }
  [[nodiscard]] int position_of(int slot) const;
  [[nodiscard]] double seconds_for_a_step() const { return coarse().seconds(); }

  std::vector<RuleMap::Part> kept;
  // Where the rest depends on the law of the noise beyond its moments, its standard error in deviations of Σ*.
  double rest_error = 0;
  double resolution = 0;  // in those units, the least bias that sampled points can tell from none

 private:
  // Over one period, late in the run.
  struct Averages {
    Eigen::VectorXd mean, noise;
    Eigen::MatrixXd slope;
    std::vector<Step> steps;
  };

  void settle();
  // The mean change in a late step of the states that only add up, such as a sum of iterates; zero for the others.
  [[nodiscard]] Eigen::VectorXd growth_of_sums();
  void find_growth();
  // Returns whether the split has changed.
  bool split_parts();
  [[nodiscard]] Averages late_averages(const SampledStep& sampled) const;
  // Takes out of the mean change what is only rounding or sampling error, and pins the states that nothing pulls back.
  void prepare_equation(Averages& late) const;
  void take_more_points(const Averages& late);
  void compare_points(const Averages& rough, const Averages& fine);
  void make_corrections(const Averages& rough, const Averages& fine);
  // Returns whether it has moved so far that the gains must follow.
  bool find_rest();
  void follow_mean(const std::vector<double>& initial_theta);
  void check_for_kink() const;
  void check_for_events() const;

  [[nodiscard]] const SampledStep& coarse() const { return coarse_.value(); }
  [[nodiscard]] const SampledStep& finest() const { return fine_ ? *fine_ : coarse(); }
  [[nodiscard]] Step step_of(const SampledStep& sampled, double n, Slopes slopes) const;
  [[nodiscard]] Eigen::VectorXd state_before(double n) const;

  RuleMap& map_;
  Eigen::VectorXd deviations_;    // of Σ*
  Eigen::VectorXd first_, rest_;  // of all slots
  Eigen::VectorXd growth_;        // in a step, of the rest of a kept sum that θ does not read
  std::vector<int> slots_;
  std::vector<RuleMap::Part> gains_;
  std::optional<GainPath> gain_path_;
  double least_effect_ = 0.1;  // of a state on the mean change of those that are kept, as a share of that on its size
  bool left_solution_ = false;
  bool is_restless_ = false;  // the search for the rest has not converged

  // Where the points are only a sample, many more of them place the rest, and correct each step's moments.
  std::unique_ptr<RuleMap> fine_map_;
  std::optional<SampledStep> coarse_, fine_;
  std::vector<StepCorrection> corrections_;  // for each phase
  Eigen::VectorXd sampling_error_;           // the part of the mean change that cannot be told from it
};

}  // namespace lyapsim

#pragma once

#include "host/equations/rewrite.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/theory/allowance.hpp"
#include "host/theory/linearising/linearisation.hpp"
#include "host/theory/linearising/sample_points.hpp"
#include "host/theory/written_step/acting_law.hpp"
#include "host/theory/written_step/many_samples.hpp"

namespace lyapsim {

// A written rule as a map z_n = z_{n−1} + change(n, z_{n−1}, sample), evaluated at sample points. It has only the
// states that θ or the estimate depends on, and the estimate is one of them.
//
// A state that is a function of n alone, and has a closed form, is part of the schedule instead.
//
// Where the points are not all of the problem's samples, f is corrected so that they give its true θ* and A.
class RuleMap {
 public:
  struct Part {
    std::string name;
    int slot, size;
    equations::Term now, first, change;
    bool is_counter = false;  // it is a function of n alone
    bool moves_jump = false;  // it moves a jump of the rule, which no derivative shows
    bool moves_theta = true;  // θ reads it, directly or through others
    bool moves_policy = false;
  };

  // All must outlive it. Throws Unpredictable or OutOfWork.
  RuleMap(const Instance& instance, const RuleEquations& algorithm, const FieldMoments& field, Allowance& allowance,
          int count = 0);

  // The same rule at about this many points.
  [[nodiscard]] std::unique_ptr<RuleMap> with_points(int count) const;

  // The changes of some parts, and their derivatives along a direction in one part.
  [[nodiscard]] Formula changes_of(const std::vector<Part>& some);
  [[nodiscard]] Formula slopes_of(const std::vector<Part>& some, const Part& along);
  // Each along its own part of the direction alone.
  [[nodiscard]] Formula own_slopes_of(const std::vector<Part>& some);
  // Along something that is added to f, which is the first d entries of the direction.
  [[nodiscard]] Formula responses_of(const std::vector<Part>& some);

  // 1 at the points that end an episode by themselves.
  [[nodiscard]] Eigen::VectorXd endings();

  // f at the solution, before its corrections.
  [[nodiscard]] Formula noise();

  // A row for each point. A state and a direction have an entry for each of the program's slots.
  [[nodiscard]] Eigen::MatrixXd at(const Formula& formula, double n, const Eigen::VectorXd& z,
                                   const Eigen::VectorXd& direction = {}) const;

  void at(const Formula& formula, double n, const Eigen::VectorXd& z, const Formula::Directions& directions,
          const Formula::Visitor& visit) const;

  // In nominal seconds.
  [[nodiscard]] double seconds_for(const Formula& formula, Eigen::Index directions = 1) const;

  // The states before the first step, a row for each of many draws, or one row if they take none.
  [[nodiscard]] Eigen::MatrixXd first_states(const std::vector<double>& initial_theta);

  [[nodiscard]] const SamplePoints& points() const { return *points_; }
  // The points are the problem's own samples, which need no corrections.
  [[nodiscard]] bool has_all_samples() const;
  // More points would change nothing.
  [[nodiscard]] bool has_exact_points() const {
    return points().covers_rule && (points().covers_problem || missing_noise_is_independent);
  }
  // Their chain is that of the steps, and not only of single samples that have the same noise in the long run.
  [[nodiscard]] bool has_true_chain() const;
  [[nodiscard]] bool is_curved() const { return !dependence.affine && !dependence.chooses; }
  [[nodiscard]] int slots() const { return program_.slots; }
  [[nodiscard]] const Part& theta() const { return parts.front(); }
  [[nodiscard]] const std::vector<double>& solution() const { return solution_; }
  // Of the mean of f. It is that, plus the optimal rate if the aim is the average reward.
  [[nodiscard]] std::vector<double> root() const;
  // Of the estimate's errors, which lose their mean over the pairs if that is the aim.
  [[nodiscard]] Eigen::VectorXd centred(Eigen::VectorXd errors) const;
  [[nodiscard]] Eigen::MatrixXd centred_covariance(Eigen::MatrixXd covariance) const;

  StepSamples step_samples;
  std::vector<Part> parts;  // θ is the first
  int estimate = 0;         // its first slot
  equations::Dependence dependence;
  bool jumps = false;  // at a point that the sample moves, so that the mean has a slope which no sample has
  bool has_first_draws = false;
  bool linear_in_noise = false;     // so that noise of mean zero does not move the mean change
  std::optional<ActingLaw> acting;  // if the rule has a behaviour that depends on its states
  bool reads_ended = false;
  bool has_actions = false;  // the problem has, and so has kinks of its own where they tie

  // A step by which the rule is in its long run. It is sooner if the change of a state is lost in its rounding.
  double late = 1e12;
  // The long-run noise that the points lack. If it is independent of them, it is the problem's Gaussian noise.
  Eigen::MatrixXd missing_noise;
  bool missing_noise_is_independent = false;
  std::int64_t period = 1;             // of the rule's own schedule, as in n % 10
  std::vector<std::int64_t> switches;  // the steps after which it jumps otherwise, as in n > 1000
  bool only_tests_n = false;           // so that nothing else changes with it

 private:
  struct Corrections {
    equations::Term scale, slope, shift;
  };
  // These three are in rule_map_corrections.cpp.
  Corrections add_corrections();
  equations::Pairs as_zeros(const Corrections& corrections);
  equations::Pairs measure(const Corrections& corrections);

  Corrections add_problem_and_rule();
  void find_parts();
  void check_samples();
  void add_behaviour();
  void choose_points(const Corrections& corrections, int count);
  void choose_late_step();
  [[nodiscard]] std::vector<equations::Term> changes_in(const std::vector<Part>& some) const;
  [[nodiscard]] std::vector<equations::Term> changes() const;
  [[nodiscard]] equations::Term direction_of(const Part& part);
  [[nodiscard]] Formula formula(const std::vector<equations::Term>& terms, int directions = 1);

  const Instance& given_;
  std::optional<Instance> own_instance_;  // for a rule that has its own path, or draws all its samples
  const Instance& instance_;
  const RuleEquations& algorithm_;
  FieldMoments field_;
  Allowance& allowance_;
  equations::Program program_;
  std::vector<double> solution_;
  equations::Term plain_f_, added_;  // f before its corrections, and a placeholder that is added to it
  equations::Term chance_;           // of the sampled action, under the rule's behaviour
  std::optional<SamplePoints> points_;
};

// Those of all their entries.
std::vector<int> slots_of(const std::vector<RuleMap::Part>& parts);
const RuleMap::Part& part_at(const std::vector<RuleMap::Part>& parts, int slot);

// A state with other values in some slots.
inline Eigen::VectorXd with(Eigen::VectorXd z, const std::vector<int>& slots, const Eigen::VectorXd& values) {
  z(slots) = values;
  return z;
}

}  // namespace lyapsim

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/judge/pilot.hpp"
#include "host/judge/verdicts/evidence.hpp"
#include "host/theory/built_in/coordinates.hpp"
#include "host/theory/written/written_prediction.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

struct Suggestion {
  std::string specification;
  std::string sentence;                 // that names it, and says what it is expected to do
  std::optional<Parameters> same_rule;  // its values, unless it is another rule
  std::optional<double> error;          // the root-mean-square error that the sentence promises, if any
};

// Finds other values of a rule's parameters. Each is chosen for its predicted error at the run's n, and is given only
// if theory finds its linearised covariance finite, and a trial run finds its first steps stable.
class Advisor {
 public:
  Advisor(const Instance& instance, const Settings& settings, TheoryCoordinates& coordinates, const Budget& budget,
          Allowance& allowance);

  // For a problem with ties or rare samples, where linearised moments can be far off. An error is then promised only
  // if a trial of the whole run bears it out.
  void distrust_linearisation() { trusts_linearisation_ = false; }

  // Of a written rule's parameters, it knows the meaning of gain and offset alone.
  [[nodiscard]] bool can_tune(const Algorithm& algorithm) const;

  // For a rule that is infinite or unstable, or explodes. It falls back on another rule.
  std::optional<Suggestion> remedy(const Algorithm& algorithm, const Prediction& prediction);

  // For a rule whose limit has an optimum, if that gives measurably less error at the run's n.
  std::optional<Suggestion> improvement(const Algorithm& algorithm, const Prediction& prediction);

  // For a rule that is slow to reach its limit, if other values reach theirs by the run's n.
  std::optional<Suggestion> quicker(const Algorithm& algorithm, const Prediction& prediction);

  // Whether the last search ran out of work.
  [[nodiscard]] bool was_cut_short() const { return cut_short_; }

  // With the moments at the run's n, whether or not it has a limit.
  [[nodiscard]] Prediction at_last_step(const Algorithm& algorithm);
  // Whether a linearised error at n holds: the rule has reached its limit by then, and a pilot run bears that out.
  [[nodiscard]] bool vouches_for(const Algorithm& algorithm);
  // What theory says of a rule at a pilot's steps.
  [[nodiscard]] Pilot::Claim claim_of(const FittedAlgorithm& fitted, const Pilot& pilot);

 private:
  struct Candidate {
    Algorithm algorithm;
    std::optional<double> error;  // the mean-square error at n, unscaled, if it could be predicted
    double lag = 0;               // of the moments at n behind their limit, in units of the tolerance
    bool exact = false;           // that error needs no linearisation
    bool trusted = false;         // that error holds even far from θ*, or the noise has long since drowned the start
  };

  static bool is_better(const Candidate& a, const Candidate& b);
  static bool is_clearly_better(const Candidate& a, const Candidate& b);

  // Both must outlive it.
  [[nodiscard]] WrittenTheory theory_of(const FittedAlgorithm& fitted, const FiniteRequest& request) const;
  enum class Start : std::uint8_t { given, solution };
  enum class Accuracy : std::uint8_t { rough, full };
  [[nodiscard]] Prediction moments_at(const std::vector<std::int64_t>& steps, const FittedAlgorithm& fitted,
                                      Start start = Start::given, Accuracy accuracy = Accuracy::rough);
  [[nodiscard]] bool trial_bears_out_theory(const Candidate& candidate);
  [[nodiscard]] std::optional<Candidate> evaluate(const Algorithm& algorithm);
  // With the least offset, or a larger one, that keeps the first steps stable.
  [[nodiscard]] std::optional<Candidate> with_best_offset(const Algorithm& algorithm);
  [[nodiscard]] std::optional<Candidate> best_of(const Algorithm& algorithm, const std::string& parameter,
                                                 const std::vector<double>& values);
  [[nodiscard]] std::optional<Candidate> retuned(const Algorithm& algorithm, const Prediction& prediction);
  [[nodiscard]] std::optional<Candidate> retuned_written(const Algorithm& algorithm, const Prediction& prediction);
  [[nodiscard]] bool is_calm(const Algorithm& algorithm) const;
  // Nothing if a pilot run finds that it does not help.
  [[nodiscard]] std::optional<Suggestion> describe(const Candidate& candidate, const Algorithm& original);

  const Instance& instance_;
  const Settings& settings_;
  TheoryCoordinates& coordinates_;
  Budget budget_;
  Allowance& allowance_;
  bool trusts_linearisation_ = true;
  bool cut_short_ = false;
};

// θ_0 − θ* in the coordinates of its theory.
Eigen::VectorXd initial_error(const Instance& instance, const Settings& settings,
                              const TheoryCoordinates::WithTheory& subject);

}  // namespace lyapsim

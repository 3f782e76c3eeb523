#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "host/analysis/advice.hpp"
#include "host/analysis/moment_allowance.hpp"
#include "host/theory/predictor.hpp"
#include "host/theory/written_prediction.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// All that can be said of an experiment's algorithms before they run.
class Forecast {
 public:
  struct Entry {
    Prediction prediction;  // in the user's coordinates, for the maximised reward
    Prediction compared;    // in those in which a run is compared with it
    Circumstances circumstances;
    std::string remedy;          // the sentences that follow its reason, or its explosion
    bool keeps_samples = false;  // a sample's matrix has a weight in the rule that does not fall to zero
  };

  // The settings are filled in. Throws Interrupted if the monitor asks.
  Forecast(const Instance& instance, const std::vector<Algorithm>& algorithms,
           const std::vector<FittedAlgorithm>& all_fitted, const Settings& settings, const Budget& budget,
           const Monitor& monitor);

  // Fills in A, Σ^Δ and Σ*, or the reason why not. It comes before `predict`.
  void describe(ProblemResult& problem);

  // The limits of all algorithms come first, then the moments at these checkpoints, and then advice.
  void predict(const std::vector<std::int64_t>& checkpoints, const std::vector<MomentAllowance>& allowances);

  // Adds the remedies that theory can check to a verdict that is off.
  void add_remedies(std::size_t a, Comparison& comparison);

  std::vector<Entry> entries;
  std::optional<std::string> ties;
  std::optional<Doubt> rare_samples;

 private:
  // A task may use half of what is left of the budget, or all of it if no algorithm follows.
  void begin(const std::string& task, std::size_t a, double most_seconds = HUGE_VAL);
  WrittenPrediction predict_on_identified_part(std::size_t a, const std::vector<double>& start,
                                               const FiniteRequest& request);
  void predict_users_rule(std::size_t a, const FiniteRequest& request);
  void allow_for_sampling(std::size_t a);
  void advise(std::size_t a, Prediction& prediction);
  [[nodiscard]] Prediction acting_iterate(std::size_t a);
  void add_circumstances(std::size_t a);

  const Instance& instance_;
  const std::vector<Algorithm>& algorithms_;
  const std::vector<FittedAlgorithm>& all_fitted_;
  const Settings& settings_;
  Budget budget_;
  const ProblemResult* problem_ = nullptr;
  bool rare_pair_ = false;
  bool stoppable_ = true;
  Stopwatch stopwatch_;
  Predictor predictor_;
  Advisor advisor_;
};

}  // namespace lyapsim

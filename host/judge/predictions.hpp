#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "host/judge/advice.hpp"
#include "host/judge/pilot.hpp"
#include "host/theory/built_in/coordinates.hpp"
#include "host/theory/written/written_prediction.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// All that can be said of an experiment's algorithms before they run.
class Predictions {
 public:
  struct Entry {
    Prediction prediction;  // in the user's coordinates, for the maximised reward
    Prediction compared;    // in those in which a run is compared with it
    Circumstances circumstances;
    std::string remedy;          // a sentence on what to do about its reason, or its explosion
    std::string standardising;   // another, if the columns' scales are the trouble
    bool keeps_samples = false;  // a sample's matrix has a weight in the rule that does not fall to zero

    static Entry left_out(const FittedAlgorithm& fitted, Obstacle why);
  };

  // The settings are filled in. Throws Interrupted if the monitor asks.
  Predictions(const Instance& instance, const std::vector<Algorithm>& algorithms,
              const std::vector<FittedAlgorithm>& all_fitted, const Settings& settings, const Budget& budget,
              const Monitor& monitor);

  // Fills in A, Σ^Δ and Σ*, or the reason why not. It comes before `predict`.
  void describe(ProblemResult& problem);

  // The limits of the algorithms at these positions, their moments at these checkpoints, and advice. None depends on
  // the other algorithms. It leaves out the rest once it has done this much work.
  void predict(const std::vector<std::size_t>& order, const std::vector<std::int64_t>& checkpoints,
               double seconds = HUGE_VAL);
  // For any algorithm on this problem. All that it does from then on may take this much work.
  Advisor& advisor_for(const std::string& task, double seconds);
  // Theory linearises nothing of the problem itself.
  [[nodiscard]] bool is_linear() { return coordinates_.rescaled().linear().exact; }
  // What theory can advise about a verdict that is off, as a sentence. It also fills in the suggestion.
  std::string advice_on(std::size_t a, Comparison& comparison);

  std::vector<Entry> entries;
  std::optional<std::string> ties;
  std::optional<Doubt> rare_samples;

 private:
  void begin(const std::string& task, std::size_t a, double seconds);
  [[nodiscard]] FiniteRequest request_for(std::size_t a, const std::vector<std::int64_t>& checkpoints) const;
  void predict_built_in_rule(std::size_t a, const std::vector<std::int64_t>& checkpoints);
  void predict_written_rule(std::size_t a, const std::vector<std::int64_t>& checkpoints);
  void check_by_pilot(std::size_t a, const Pilot& pilot, const std::function<Pilot::Claim()>& make_claim);
  void allow_for_sampling(std::size_t a);
  void advise(std::size_t a);
  [[nodiscard]] double search_seconds(std::size_t a) const;
  [[nodiscard]] std::string left_to_predict(std::size_t a) const;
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
  Allowance allowance_;
  TheoryCoordinates coordinates_;
  Advisor advisor_;
};

}  // namespace lyapsim

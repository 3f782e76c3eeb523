#pragma once

#include <memory>
#include <string>
#include <vector>

#include "host/api/warnings.hpp"
#include "host/base/system/stopwatch.hpp"
#include "host/judge/predictions.hpp"
#include "host/simulate/simulation.hpp"
#include "host/theory/control/control.hpp"

namespace lyapsim {

// One experiment on one problem. It works with the maximised reward, and restores the user's sign at the end.
class Runner {
 public:
  // It may be one of this many in a study, which share what theory may cost. Throws InputError.
  Runner(const Problem& problem, const Experiment& experiment, const Monitor& monitor, std::size_t problems = 1);

  // Call one of these, once.
  Result predict(const Budget& budget);
  // Goes on from the progress, which may be empty. The store may be null.
  Result run(Progress& progress, ProgressStore* store);

  [[nodiscard]] const Instance& instance() const { return instance_; }
  // The experiment's own.
  [[nodiscard]] Budget budget() const;
  [[nodiscard]] const std::vector<FittedAlgorithm>& all_fitted() const { return all_fitted_; }
  // Once theory has been applied, unless it is left out.
  [[nodiscard]] const std::optional<Predictions>& predictions() const { return predictions_; }

 private:
  void warn(const std::string& warning);
  void warn(const Warnings& warnings);
  void describe_problem();
  // Fills in the hardware, and makes the plan.
  std::unique_ptr<Simulator> start_backend(const Progress& progress, ProgressStore* store);
  // It warns of nothing and changes nothing that a simulation reads, so another thread may do it.
  void work_out_theory(const std::vector<std::int64_t>& checkpoints, const Budget& budget, const Monitor& monitor);
  // Whether theory waits for the simulation, and then covers the settings that have turned out to matter.
  [[nodiscard]] bool thins_theory() const;
  void work_out_thinned_theory(const std::vector<std::int64_t>& checkpoints);
  void report_theory();
  void describe_algorithms();
  [[nodiscard]] const Predictions::Entry& entry_of(std::size_t a) const {
    return (predictions_ ? predictions_->entries : unpredicted_)[a];
  }
  void take_predictions();
  void finish_checkpoints(std::size_t a, const Progress& progress);
  void conclude(std::size_t a, const Progress& progress);
  Result finish(double seconds);

  Stopwatch stopwatch_;
  Timing timing_;
  const Problem& problem_;
  const Experiment& experiment_;
  const Monitor& monitor_;
  std::size_t problems_;
  Result result_;
  Instance instance_;
  std::vector<FittedAlgorithm> all_fitted_;
  std::optional<Predictions> predictions_;
  std::vector<Predictions::Entry> unpredicted_;  // in place of its entries, if theory is left out
  std::unique_ptr<const Plan> plan_;
  std::shared_ptr<const Control> control_;
};

}  // namespace lyapsim

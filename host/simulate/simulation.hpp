#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "host/base/system/stopwatch.hpp"
#include "host/simulate/plan/simulator.hpp"
#include "host/simulate/plan/steps_per_call.hpp"
#include "host/simulate/progress.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// Where a run stores its progress.
class ProgressStore {
 public:
  virtual ~ProgressStore() = default;
  [[nodiscard]] virtual bool keeps_state(double bytes) const = 0;
  [[nodiscard]] virtual bool is_due() const = 0;
  // Where ranks may write parts, if anywhere. It exists from then on.
  [[nodiscard]] virtual std::optional<std::filesystem::path> claim_folder() = 0;
  // With its rows read from any parts.
  [[nodiscard]] virtual BatchState with_rows(BatchState batch) const = 0;
  // Notes the settings that one of its runs is now aimed at.
  virtual void aim(const Progress& progress, const Settings& settings) = 0;
  // The progress of all its runs.
  virtual void write() = 0;
};

inline void write_progress(ProgressStore& store, const Monitor& monitor) {
  store.write();
  if (monitor.on_checkpoint) monitor.on_checkpoint();
}

// Takes a back end through all batches and checkpoints, and gathers the statistics.
class Simulation {
 public:
  // In more dimensions, even the last checkpoint keeps variances alone, unless there is a prediction to judge.
  static constexpr int kLargestUnpredicted = 1000;

  // The settings may grow between calls. The store may be null. Throws InputError if the run cannot be done.
  Simulation(const Plan& plan, std::unique_ptr<Simulator> simulator, const Settings& settings, Progress& progress,
             ProgressStore* store, const Monitor& monitor);

  // Aims the progress at the settings, and stores it if that is due.
  void begin();

  // Does all that is left. `predicted` says which algorithms have a covariance to be held to.
  void run(const std::vector<bool>& predicted);

  // θ of the first replications at the last checkpoint.
  [[nodiscard]] Matrix final_parameters(std::size_t algorithm) const;

 private:
  [[nodiscard]] Detail detail_at(std::size_t checkpoint, bool predicted) const;
  [[nodiscard]] std::int64_t final_rows() const;
  void choose_batch_size();
  // Splits off what the simulator takes at once.
  void cut_batch(std::size_t range);
  void run_batch(std::size_t range);
  void put_in_bins(std::size_t checkpoint);
  void report() const;

  // Reports, and stores the progress if it is time to. A stop leaves the state in the progress, for the caller to
  // store.
  void pause(std::size_t range);

  const Plan& plan_;
  std::unique_ptr<Simulator> simulator_;
  Capacity capacity_;
  const Settings& settings_;
  Progress& progress_;
  ProgressStore* store_;
  const Monitor& monitor_;
  Stopwatch uncounted_;  // the time that the progress does not have yet
};

}  // namespace lyapsim

#pragma once

#include <memory>
#include <vector>

#include "host/driver/schedule.hpp"
#include "host/problems/chain.hpp"
#include "kernels/plan.hpp"
#include "kernels/simulator.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// Takes a back end through all batches and checkpoints, and gathers the statistics.
class Simulation {
 public:
  // Fills in the settings' back end, instruction set and threads. Throws InputError if the run cannot be done.
  Simulation(const Mdp& mdp, const Chain& chain, const std::vector<Algorithm>& algorithms, Settings& settings);

  [[nodiscard]] const Schedule& schedule() const { return schedule_; }

  // Adds checkpoints and final parameters to algorithms that have their predictions. Like those, they are in terms of
  // the maximised reward.
  void run(const std::vector<double>& theta_star, std::vector<AlgorithmResult>& algorithms, const Monitor& monitor);

 private:
  [[nodiscard]] bool has_covariances(std::size_t checkpoint, bool predicted) const;
  void choose_batch_size();
  // Calls report(step) several times a second.
  void advance(std::int64_t& step, std::int64_t target, const std::function<void(std::int64_t)>& report);

  Settings settings_;
  Schedule schedule_;
  Plan plan_;
  std::unique_ptr<Simulator> simulator_;
  std::int64_t batch_size_ = 0;
  std::int64_t stride_ = 16;  // steps between reports
};

}  // namespace lyapsim

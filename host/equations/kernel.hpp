#pragma once

#include "host/equations/program.hpp"

namespace lyapsim::equations {

// A rule on a problem, as the back ends run it.
//
// A replication's slots hold the program's states, then whether it has failed, and then what the last observed step
// left: the estimate, its increment and the measures.
struct Kernel {
  Kernel() = default;
  explicit Kernel(Program& program);

  // Rows of what depends on n alone, for steps first, …, first + count − 1. `step` and `observed_step` read them.
  void tabulate(std::int64_t first, std::int64_t count, double* rows) const;

  // The same row this many times, for an episode.
  [[nodiscard]] std::vector<double> rows_for(std::int64_t episode, std::int64_t count) const;

  // Where a run counts episodes, n in the rows is the one to finish. A replication's plain steps stop short of that
  // episode's last, and it then waits for an observed step to take it. Its draws are those of its own count of steps.
  struct EpisodeSlots {
    int steps, waiting;
  };
  std::optional<EpisodeSlots> episodes;

  int dimension = 0;
  int failed = 0, estimate = 0, increment = 0, measures = 0;  // their first slots
  int slots = 0;
  DrawCounts draws{}, first_draws{};
  bool reads_outcome = false;
  int row_size = 0;
  Routine start;  // which reads θ_0, in the user's sign, from the estimate's slots
  Routine step, observed_step;

 private:
  Routine row_;  // from n in slot 0, to the slots that follow it
};

}  // namespace lyapsim::equations

#pragma once

#include <span>
#include <string>
#include <vector>

#include "host/simulate/simulation.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// An experiment on one problem or on several, which it takes in turn: it tunes each one's algorithms, and then runs
// them. All of it throws InputError.
struct Study {
  struct Run {
    Problem problem;
    Experiment experiment;
  };

  // Leaves out the settings of a grid that cannot run. It refuses an algorithm that has none left.
  static Study of(const std::vector<Problem>& problems, const Experiment& experiment, bool simulated);

  // See Result::fingerprint.
  [[nodiscard]] std::string fingerprint() const;

  // Goes on from the progress of each run, which may be empty. The store may be null.
  [[nodiscard]] Result carry_out(std::span<Progress> progress, ProgressStore* store, const Monitor& monitor) const;
  [[nodiscard]] Result carry_out(const Monitor& monitor) const;

  std::vector<Run> runs;
  std::vector<Refusal> refused;
  bool simulated = true;
};

}  // namespace lyapsim

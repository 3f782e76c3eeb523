#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "host/simulate/cpu/generated.hpp"

namespace lyapsim::cpu {

// Takes the plain steps of several settings of one rule, with a setting in each lane of a vector. The lanes then share
// a replication's samples, so that no lane is idle and few loads need to be gathered. The bits are those of each
// setting's own kernel, and between calls of the simulator so is the layout of the state.
class Bundle {
 public:
  struct Setting {
    std::size_t algorithm;
    GeneratedKernel* kernel;
    equations::Generated step;  // they differ in their parameters alone
  };

  // There are no more settings than a vector has lanes.
  Bundle(std::vector<Setting> settings, int width, CompiledSteps compiled);

  [[nodiscard]] const std::vector<Setting>& settings() const { return settings_; }
  [[nodiscard]] std::int64_t scratch_slots() const;

  // After the settings' own kernels.
  void tabulate(std::int64_t steps);

  // The first replications of a group, with a state for each setting. The scratch lasts for the tabulated steps.
  void advance(std::span<const GroupState> states, int replications, Lanes* scratch, SampleBlock& block) const;

 private:
  // A lane that has no setting repeats the last.
  [[nodiscard]] std::size_t setting_in(int lane) const {
    return std::min<std::size_t>(lane % width_, settings_.size() - 1);
  }

  std::vector<Setting> settings_;
  const equations::Kernel& kernel_;
  int width_;
  std::int64_t slots_;  // that a plain step uses
  CompiledSteps compiled_;
  std::vector<std::vector<double>> parameters_;
  std::vector<const double*> tables_;
  std::vector<double> rows_;
};

}  // namespace lyapsim::cpu

#pragma once

#include "host/simulate/progress.hpp"
#include "host/theory/control/control.hpp"

namespace lyapsim {

// Grows a run until each trace is known as closely as `until_error` asks. Its arguments must outlive it.
class TargetError {
 public:
  // The settings are filled in, and the control may be null.
  TargetError(const Instance& instance, const std::vector<FittedAlgorithm>& all_fitted, const Settings& settings,
              const Control* control, Warn warn)
      : instance_(instance), all_fitted_(all_fitted), settings_(settings), control_(control), warn_(std::move(warn)) {}

  // No more than the run has, if the target is reached or there is none.
  [[nodiscard]] std::int64_t replications_wanted(const Progress& progress);

 private:
  // If this many replications would take long without it.
  void mention_control(double replications) const;

  const Instance& instance_;
  const std::vector<FittedAlgorithm>& all_fitted_;
  const Settings& settings_;
  const Control* control_;
  Warn warn_;
  bool has_grown_ = false;
};

}  // namespace lyapsim

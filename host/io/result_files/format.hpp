#pragma once

#include <array>
#include <cmath>
#include <string>
#include <utility>

#include "host/base/text/spelling.hpp"
#include "host/judge/quantities.hpp"
#include "lyapsim/result.hpp"

// What result.json and result.npz share.
namespace lyapsim {

// Keys may be added within a format. None may go, or change its meaning.
inline constexpr int kResultFormat = 1;

inline constexpr std::array kTimingParts{
    std::pair{"preparation", &Timing::preparation}, std::pair{"startup", &Timing::startup},
    std::pair{"theory", &Timing::theory},           std::pair{"simulation", &Timing::simulation},
    std::pair{"verdicts", &Timing::verdicts},       std::pair{"tuning", &Timing::tuning}};

inline bool has_states(const ProblemResult& problem) { return !problem.states.empty(); }

inline bool is_controlled(const Result& result) {
  return result.simulated && result.settings.estimator == Estimator::controlled;
}

// One that gives the same result again. Empty if the result does not say how it was asked for.
inline std::string command_of(const Result& result) {
  const Settings& s = result.settings;
  if (s.command.empty()) return "";
  return s.command + " " + spelled("replications", std::to_string(s.replications)) + " " +
         spelled("iterations", std::to_string(s.iterations));
}

inline constexpr const char* kControlledPrefix = "controlled_";

// Each spread of a checkpoint, with the prefix of its keys.
auto spreads_of(auto& checkpoint) {
  std::vector spreads{std::pair{std::string(), &checkpoint.error},
                      std::pair{std::string("increment_"), &checkpoint.increment}};
  if (checkpoint.controlled) spreads.emplace_back(kControlledPrefix, &checkpoint.controlled->error);
  return spreads;
}

// Of a run's arrays in a study's archive.
inline std::string folder_of_run(std::size_t run) { return "run" + std::to_string(run) + "/"; }

inline bool has_root(const ProblemResult& problem) {
  return problem.theta_star.empty() || !std::isnan(problem.theta_star.front());
}

// From which a coordinate's error is measured.
inline double origin_of(const ProblemResult& problem, std::size_t k) {
  return has_root(problem) ? problem.theta_star[k] : 0;
}

}  // namespace lyapsim

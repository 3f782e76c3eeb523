#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "lyapsim/experiment.hpp"

namespace lyapsim {

/// What inspect() says, as data.
struct Inspection {
  struct State {
    std::string name;
    int actions = 0;  ///< 0 if it is terminal
    double optimal_value = 0;
    std::string optimal_action;
    std::optional<double> action_gap;  ///< to the next best action, if there is one
  };

  Result result;                   ///< of the theory that a few seconds allow; its problem has θ*
  std::vector<std::string> notes;  ///< on how the model was read
  /// The transitions of an MDP or a chain, the observations of a regression, or the entries of a linear problem.
  std::size_t outcomes = 0;
  std::size_t ending_outcomes = 0;  ///< that end an episode
  bool gaussian_noise = false;
  std::vector<State> states;
  std::vector<std::string> difficulties;
  std::string slowness;  ///< if the run would take hours, a sentence that ends with a cheaper one
  std::vector<std::string>
      equations;  ///< what was understood of a written problem, and of each algorithm that has equations
};

/// Throws InputError.
Inspection examine(const Problem& problem, const Experiment& experiment = {}, const Monitor& monitor = {});

std::string summary(const Inspection& inspection);

}  // namespace lyapsim

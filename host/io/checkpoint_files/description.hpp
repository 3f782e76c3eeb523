#pragma once

#include <string>
#include <vector>

#include "host/model/algorithms/algorithm.hpp"
#include "host/model/problems/definition.hpp"

namespace lyapsim {

// A problem and an experiment as plain data, which refers to no file.
struct Description {
  struct Entry {
    std::string label;
    Algorithm::Matrices matrices;
    std::optional<std::string> equations;
  };

  static Description of(const Problem& problem, const Experiment& experiment) {
    Description description{problem.definition(), {}, static_cast<const Settings&>(experiment)};
    for (const Algorithm& algorithm : experiment.algorithms) {
      description.algorithms.push_back({algorithm.label(), algorithm.definition().matrices});
      if (const auto& script = algorithm.definition().script)
        description.algorithms.back().equations = script->source.text;
    }
    return description;
  }

  [[nodiscard]] Experiment experiment() const {
    Experiment experiment{settings, {}};
    for (const Entry& entry : algorithms) {
      experiment.algorithms.push_back(entry.equations
                                          ? Algorithm::from_equations(*entry.equations, entry.label, entry.matrices)
                                          : Algorithm(entry.label, entry.matrices));
    }
    return experiment;
  }

  Problem::Definition problem;
  std::vector<Entry> algorithms;
  Settings settings;
};

}  // namespace lyapsim

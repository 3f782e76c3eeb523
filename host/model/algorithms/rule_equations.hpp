#pragma once

#include <memory>
#include <optional>

#include "host/equations/kernel.hpp"
#include "host/equations/translate.hpp"
#include "host/model/algorithms/rule.hpp"

namespace lyapsim {

struct FittedAlgorithm;

// An algorithm that runs from equations: a rule that its user wrote, or a built-in one on a written problem.
struct RuleEquations {
  // A name, and how many numbers it stands for.
  struct Named {
    std::string name;
    equations::Shape shape;
  };

  std::shared_ptr<const equations::Script> script;
  std::map<std::string, double> parameters;
  equations::Arrays arrays;
  equations::Kernel kernel;
  double scaling = 1;
  double sign = 1;  // the kernel's θ is this times the one for the maximised reward
  bool reads_jacobian = false;
  std::vector<Named> states, measures;
  std::vector<bool> shares;  // whether each measure can only be 0 or 1
  bool reads_start = true;   // the θ_0 that the experiment gives
};

// What stands for every rule that a user wrote, where code asks for its Rule.
const Rule& written_rule();

// A built-in rule in the language, from what its Dynamics declare. `scales` are those of the rows of A.
struct RuleText {
  std::string text;
  std::map<std::string, double> parameters;
  equations::Arrays arrays;
};
RuleText text_of(const FittedAlgorithm& algorithm, const std::vector<double>& scales, bool takes_differences);

}  // namespace lyapsim

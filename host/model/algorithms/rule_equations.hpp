#pragma once

#include <memory>

#include "host/equations/kernel.hpp"
#include "host/equations/translate.hpp"

namespace lyapsim {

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
  std::vector<bool> shares;                            // whether each measure can only be 0 or 1
  bool reads_start = true;                             // the θ_0 that the experiment gives
  std::shared_ptr<const equations::Script> behaviour;  // the experiment's, or null
  bool has_own_path = false;                           // it draws its samples itself, as a rule that acts must
  bool reads_next_action = false;
};

}  // namespace lyapsim

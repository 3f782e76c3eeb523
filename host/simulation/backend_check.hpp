#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/plan/plan.hpp"
#include "lyapsim/devices.hpp"
#include "lyapsim/experiment.hpp"

// Holds back ends to the naive reference, on small built-in problems.
namespace lyapsim {

// Every rule with its defaults, and with each word that one of its parameters takes.
std::vector<std::string> every_algorithm();

// A plan for those of the experiment's algorithms that apply, which are left in it.
Plan plan_for(const Problem& problem, Experiment& experiment);

// What goes wrong, if anything does, in a few steps of every rule and in the statistics of them.
std::optional<std::string> quick_check(const Hardware& hardware, ProblemKind kind, Precision precision);

// Adds a check and a timing of every rule, in every space and precision, on hardware that is filled in.
void test_every_rule(const Hardware& hardware, const std::string& title, std::vector<SelfTest>& tests);

}  // namespace lyapsim

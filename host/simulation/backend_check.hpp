#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/plan/simulator.hpp"
#include "lyapsim/devices.hpp"
#include "lyapsim/experiment.hpp"

// Holds back ends to the naive reference, and a GPU to the CPU.
namespace lyapsim {

// Every rule with its defaults, and with each word that one of its parameters takes.
std::vector<std::string> every_algorithm();

// A plan for those of the experiment's algorithms that apply, which are left in it.
Plan plan_for(const Problem& problem, Experiment& experiment);

// The size of a batch that has the launch shapes of a run with this many replications, and no more than that takes.
std::int64_t trial_batch(const Simulator& simulator, std::int64_t replications);

// Holds the first steps of a batch of the plan, and the statistics of them, to the CPU's.
struct BatchCheck {
  double difference;  // the largest, relative to θ
  std::string fault;  // or empty
};
BatchCheck check_batch(Simulator& simulator, const Plan& plan, std::int64_t count, std::int64_t steps);

// Steps a second, over all replications of a batch, from 50 ms of work.
double measure_speed(Simulator& simulator, std::int64_t replications);

// Adds a check and a timing of every rule, in every space and precision, on hardware that is filled in.
void test_every_rule(const Hardware& hardware, const std::string& title, std::vector<SelfTest>& tests);

// With few replications and with many, these reach every way in which a GPU runs built-in rules.
struct ShapeTrial {
  std::string problem;
  std::vector<std::string> algorithms;

  [[nodiscard]] Plan plan() const;
};
std::vector<ShapeTrial> shape_trials();
void test_every_shape(const Hardware& hardware, const std::string& title, std::vector<SelfTest>& tests);

}  // namespace lyapsim

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/plan/plan.hpp"
#include "lyapsim/devices.hpp"

// What `lyapsim selftest` runs, on small built-in problems.
namespace lyapsim {

// Adds a check and a timing of every rule, in every space and precision, on hardware that is filled in.
void test_every_rule(const Hardware& hardware, const std::string& title, std::vector<SelfTest>& tests);

// With few replications and with many, these reach every way in which a GPU runs a rule.
struct ShapeTrial {
  std::string problem;
  std::vector<std::string> algorithms;
  std::optional<double> discount;

  [[nodiscard]] Plan plan() const;
};
std::vector<ShapeTrial> shape_trials();
void test_every_shape(const Hardware& hardware, const std::string& title, std::vector<SelfTest>& tests);

}  // namespace lyapsim

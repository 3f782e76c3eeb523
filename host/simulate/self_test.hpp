#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "host/simulate/plan/simulator.hpp"
#include "lyapsim/devices.hpp"

// What `lyapsim selftest` runs, on small built-in problems.
namespace lyapsim {

struct SelfTestTrial {
  SelfTest subject;                      // with its names alone
  std::function<void(SelfTest&)> check;  // gives it its figures, and its fault if it has one

  // Whatever the check throws is its fault.
  [[nodiscard]] SelfTest run() const;
};

// A check and a timing of every rule in every space and precision, and on a GPU of every shape. See `self_test`.
std::vector<SelfTestTrial> self_test_trials(const Hardware& hardware, const SelfTestFilter& filter);

// With few replications and with as many as fill the GPU, these reach every way in which it runs a rule.
struct ShapeTrial {
  static constexpr std::int64_t kFewReplications = 35;

  std::string problem;
  std::vector<std::string> algorithms;
  std::optional<double> discount;
  bool is_compiled = false;  // for its model, as a long run's kernels are

  [[nodiscard]] Plan plan() const;
};
std::vector<ShapeTrial> shape_trials();

// On a GPU it takes 2 GB at most, and so has smaller batches of the rules that keep a matrix.
std::unique_ptr<Simulator> make_trial_simulator(const Plan& plan, const Hardware& hardware);

}  // namespace lyapsim

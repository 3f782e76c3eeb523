#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "lyapsim/problem.hpp"
#include "lyapsim/result.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

/// An update rule with its parameters.
class Algorithm {
 public:
  /// A name with optional parameters, such as "nesa:zeta=0.5,offset=200". Throws InputError.
  explicit Algorithm(const std::string& specification);

  [[nodiscard]] const std::string& label() const;

  /// The library's own view, which is not part of the API.
  struct Definition;
  [[nodiscard]] const Definition& definition() const { return *definition_; }

 private:
  std::shared_ptr<const Definition> definition_;
};

struct Experiment : Settings {
  std::vector<Algorithm> algorithms{Algorithm("snr"), Algorithm("polsa-d"), Algorithm("nesa")};
};

/// Both are optional, and are called on the caller's thread. An exception from either ends the run.
struct Monitor {
  std::function<void(const std::string& warning)> on_warning;
  /// Counts the steps of all replications together, several times a second.
  std::function<void(double steps_done, double steps_in_all)> on_progress;
};

/// Theory alone. Throws InputError.
Result predict(const Problem& problem, const Experiment& experiment = {}, const Monitor& monitor = {});

/// Predicts, simulates and compares. Throws InputError before the simulation starts.
Result run(const Problem& problem, const Experiment& experiment = {}, const Monitor& monitor = {});

}  // namespace lyapsim

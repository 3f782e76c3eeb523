#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/model/problems/instance.hpp"
#include "host/simulate/plan/plan.hpp"
#include "lyapsim/error.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// A rule needs the inverse of the mean matrix, and the features are dependent.
class NoInverse : public InputError {
 public:
  using InputError::InputError;
};
bool needs_inverse(const Algorithm& algorithm);

// Why the algorithm cannot run on this instance in this precision, if it cannot.
std::optional<std::string> obstacle(const Algorithm& algorithm, const Instance& instance, Precision precision);

// Why its equations cannot run in single precision, which shows only once they are fitted.
std::optional<std::string> obstacle_to_single(const FittedAlgorithm& fitted);

// Fits an algorithm to a problem: the rule that runs it, its coordinates and matrices. Throws InputError.
FittedAlgorithm fit(const Algorithm& algorithm, const Instance& instance, const Goal& goal = {});

// The same for a run's algorithms, with their partners. Throws InputError for one that does not apply.
std::vector<FittedAlgorithm> fit_all(const std::vector<Algorithm>& algorithms, const Instance& instance,
                                     const Settings& settings);

}  // namespace lyapsim

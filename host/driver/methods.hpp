#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/problems/instance.hpp"
#include "kernels/plan.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// Why the algorithm cannot run on this instance in this precision, if it cannot.
std::optional<std::string> obstacle(const Algorithm& algorithm, const Instance& instance, Precision precision);

// Fits an algorithm to a problem: its kernel, coordinates and matrices. Throws InputError.
Method make_method(const Algorithm& algorithm, const Instance& instance);

// The same for a run's algorithms, with their partners. Throws InputError for one that does not apply.
std::vector<Method> make_methods(const std::vector<Algorithm>& algorithms, const Instance& instance,
                                 Precision precision);

// A rough time for one replication on one core.
double estimate_seconds(const Method& method, const Instance& instance, std::int64_t iterations);

}  // namespace lyapsim

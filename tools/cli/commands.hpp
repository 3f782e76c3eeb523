#pragma once

#include "tools/cli/arguments.hpp"

namespace lyapsim::cli {

// Carries out the request, and prints what it gives. Throws InputError for bad input, and others for other failures.
void serve(const Request& request, Cluster& cluster);

}  // namespace lyapsim::cli

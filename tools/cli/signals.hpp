#pragma once

#include <string>

// SIGINT and SIGTERM, for a run that keeps checkpoints. Until `arm`, they end the program as usual.
namespace lyapsim::cli::signals {

// The folder now holds a state to go on from, so a signal prints this and ends the program...
void arm(const std::string& farewell);

// ...unless the run has begun to ask this, and so will save a newer state first. A second signal does not wait.
bool stop_requested();

// Until the next call of stop_requested, a signal ends the process at once. For work that has nothing to save.
void stop_at_once();

}  // namespace lyapsim::cli::signals

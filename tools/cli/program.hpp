#pragma once

namespace lyapsim::cli {

// The whole command line, which the Python package carries too. Returns the exit status.
int run_program(int argc, const char* const* argv);

}  // namespace lyapsim::cli

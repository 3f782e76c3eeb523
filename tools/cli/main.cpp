#include "tools/cli/program.hpp"

int main(int argc, char** argv) { return lyapsim::cli::run_program(argc, argv); }

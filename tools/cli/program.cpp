#include "tools/cli/program.hpp"

#include <malloc.h>

#include <iostream>
#include <new>

#include "tools/cli/commands.hpp"

namespace lyapsim::cli {
namespace {

constexpr int kFailure = 1;
constexpr int kBadInput = 2;

int fail(int status, const char* message) {
  std::cerr << "lyapsim: " << message << '\n';
  return status;
}

// Theory allocates and frees matrices of one size thousands of times. By default glibc gives each back to the system,
// and the page faults then take a quarter of the time.
void keep_freed_memory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 128 << 20);
#endif
}

}  // namespace

int run_program(int argc, const char* const* argv) {
  keep_freed_memory();
  set_option_spelling(as_flag);
  // It outlives any message, since a launcher may end every rank once one has left.
  std::optional<Cluster> cluster;
  try {
    if (!cluster.emplace().leads()) {
      cluster->serve();
    } else if (const std::optional<Request> request = parse_arguments(argc, argv)) {
      serve(*request, *cluster);
    }
    return std::cout.flush() ? 0 : fail(kFailure, "Standard output could not be written.");
  } catch (const InputError& error) {
    return fail(kBadInput, error.what());
  } catch (const std::bad_alloc&) {
    return fail(kFailure, "Out of memory. Run fewer algorithms at once, or take a smaller model.");
  } catch (const std::exception& error) {
    return fail(kFailure, error.what());
  }
}

}  // namespace lyapsim::cli

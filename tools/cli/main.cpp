#include <malloc.h>

#include <iostream>
#include <new>

#include "tools/cli/commands.hpp"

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

int main(int argc, char** argv) {
  using namespace lyapsim;
  keep_freed_memory();
  set_option_spelling(cli::as_flag);
  // It outlives any message, since a launcher may end every rank once one has left.
  std::optional<Cluster> cluster;
  try {
    if (!cluster.emplace().leads()) {
      cluster->serve();
    } else if (const std::optional<cli::Request> request = cli::parse_arguments(argc, argv)) {
      cli::serve(*request, *cluster);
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

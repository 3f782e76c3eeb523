#include "host/simulate/cpu/parallel.hpp"

#include <omp.h>
#include <pthread.h>

#include <exception>

namespace lyapsim::cpu {

void in_parallel(std::int64_t count, int threads, const std::function<void(std::int64_t)>& body) {
  // A forked process has none of OpenMP's threads, and would wait for them for ever. So they are ended before each
  // fork, and start again when they are next needed.
  [[maybe_unused]] static const int kRegistered =
      pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
  std::exception_ptr failure;
#pragma omp parallel for schedule(dynamic) num_threads(threads) if (count > 1)
  for (std::int64_t k = 0; k < count; ++k) {
    try {
      body(k);
    } catch (...) {
#pragma omp critical(lyapsim_failure)
      failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace lyapsim::cpu

#pragma once

#include <omp.h>
#include <pthread.h>

#include <cstdint>
#include <exception>

namespace lyapsim::cpu {

// A forked process has none of OpenMP's threads, and would wait for them for ever. So they are ended before each fork,
// and start again when they are next needed.
inline void end_threads_before_forks() {
  [[maybe_unused]] static const int kRegistered =
      pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
}

// Calls body(0), …, body(count − 1) on several threads, and passes on an exception that one of them throws.
template <class Body>
void in_parallel(std::int64_t count, int threads, Body body) {
  end_threads_before_forks();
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

#pragma once

#include <cstdint>
#include <exception>

namespace lyapsim::cpu {

// Calls body(0), …, body(count − 1) on several threads, and passes on an exception that one of them throws.
template <class Body>
void in_parallel(std::int64_t count, int threads, Body body) {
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

#pragma once

#include <cstdint>

namespace stand_in {

// Since the module was loaded.
struct Counts {
  std::int64_t simulators, cublas_calls, bytes_to_host, products_of_last_call, compiled_launches;
};

}  // namespace stand_in

extern "C" stand_in::Counts stand_in_counts;

#pragma once

#include <cstdint>

namespace stand_in {

// Since the module was loaded. It exports them as `stand_in_counts`.
struct Counts {
  std::int64_t simulators, cublas_calls, bytes_to_host, products_of_last_call;
};

}  // namespace stand_in

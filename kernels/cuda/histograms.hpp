#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "kernels/cuda/runtime.hpp"
#include "kernels/interface/measurement.hpp"

namespace lyapsim::cuda {

// Numbers in device memory, a row for each replication.
struct Columns {
  const double* first;
  std::int64_t rows;
  int width;
  const double* origin;  // to take from each row, or null
  const Tally* tallies;  // if not null, replications that have overflowed are left out
};

// Only the bins of many replications cross to the host, and not their values.
class DeviceHistograms {
 public:
  // Allocating waits for the whole device, so it is done before a batch starts.
  void reserve(std::int64_t rows, int widest);

  // One for each column. It has the values themselves if there are few, or if they must be exact.
  std::vector<Histogram> fill(const Columns& columns, bool exact, const std::string& title, const Stream& stream);

 private:
  Buffer tables_, filled_;
};

}  // namespace lyapsim::cuda

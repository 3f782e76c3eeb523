#include <platform.cuh>

#include "kernels/core/generated/float_pairs.hpp"
#include "kernels/core/measure/coordinates.hpp"
#include "kernels/cuda/record.hpp"

namespace lyapsim::cuda {

// A replication that has failed has no estimate.
__global__ void record(const Recording job) {
  const std::int64_t r = std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (r >= job.replications) return;
  const int d = job.dimension;
  const double* const slots = first_slot(job.state, r, job.slots, job.interleaved);
  const auto value = [&](std::int64_t slot) {
    const double x = slots[job.interleaved ? slot * kWarp : slot];
    return job.in_pairs ? generated::pairs::unpacked(x) : x;
  };
  const auto copy = [&](int first, double factor, double* rows) {
    for (int i = 0; i < d; ++i)
      rows[r * d + i] = users_coordinate(job.to_user, d, i, [&](int j) { return value(first + j) * factor; });
  };
  if ((job.first_replication + r) % job.window == job.steps_left) copy(job.increment, job.sign, job.increment_rows);
  if (job.steps_left > 0) return;
  job.guarded[r] = value(job.failed);
  copy(job.estimate, job.guarded[r] == 0 ? job.sign : NAN, job.theta_rows);
  const int measures = job.slots - job.measures;
  for (int k = 0; k < measures; ++k) job.measure_rows[r * measures + k] = value(job.measures + k);
}

ShapedKernel recording_kernel(std::int64_t replications) {
  return {"record", "a thread for each replication", erased(record), thread_for_each(replications, 2 * kWarp)};
}

}  // namespace lyapsim::cuda

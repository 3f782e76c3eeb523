#include <platform.cuh>

#include "kernels/core/generated/float_pairs.hpp"
#include "kernels/core/measure/coordinates.hpp"
#include "kernels/core/random/normal.hpp"
#include "kernels/cuda/device/words.cuh"
#include "kernels/cuda/generated.hpp"

namespace lyapsim::cuda {

// A thread for each block of four words of each replication.
__global__ void draw_numbers(const Drawing d) {
  const std::int64_t thread = std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
  const std::int64_t block = thread / d.replications;
  const std::int64_t own = thread % d.replications;
  const uint4 w = philox_block(d.seed, d.first_replication + own, d.first_block + block);
  const auto put = [&](std::int64_t at, std::uint32_t first, std::uint32_t second) {
    const normal::Pair pair = d.normals ? normal::from_words(first, second)
                                        : normal::Pair{normal::uniform_of(first), normal::uniform_of(second)};
    for (int k = 0; k < 2; ++k, ++at) {
      const double x = k == 0 ? pair.first : pair.second;
      if (at >= 0 && at < d.count) d.numbers[at * d.replications + own] = d.in_pairs ? generated::pairs::packed(x) : x;
    }
  };
  put(4 * block - d.skipped, w.x, w.y);
  put(4 * block - d.skipped + 2, w.z, w.w);
}

// A replication that has failed has no estimate.
__global__ void record(const Recording job) {
  const std::int64_t r = std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (r >= job.replications) return;
  const int d = job.dimension;
  const auto value = [&](const double* slots, int k) {
    const double x = slots[k * job.replications + r];
    return job.in_pairs ? generated::pairs::unpacked(x) : x;
  };
  const auto copy = [&](const double* slots, double factor, double* rows) {
    for (int i = 0; i < d; ++i)
      rows[r * d + i] = users_coordinate(job.to_user, d, i, [&](int j) { return value(slots, j) * factor; });
  };
  if ((job.first_replication + r) % job.window == job.steps_left) copy(job.increment, job.sign, job.increment_rows);
  if (job.steps_left > 0) return;
  job.guarded[r] = value(job.failed, 0);
  copy(job.estimate, job.guarded[r] == 0 ? job.sign : NAN, job.theta_rows);
  for (int k = 0; k < job.measure_count; ++k) job.measure_rows[r * job.measure_count + k] = value(job.measures, k);
}

ShapedKernel drawing_kernel(std::int64_t numbers_each, std::int64_t replications) {
  return {"draw_numbers", "a thread for each four random numbers", erased(draw_numbers),
          thread_for_each((numbers_each + 3) / 4 * replications, kGeneratedThreads)};
}

ShapedKernel recording_kernel(std::int64_t replications) {
  return {"record", "a thread for each replication", erased(record), thread_for_each(replications, kGeneratedThreads)};
}

}  // namespace lyapsim::cuda

#include <thrust/execution_policy.h>
#include <thrust/reduce.h>
#include <thrust/system_error.h>
#include <thrust/tabulate.h>

#include <algorithm>
#include <platform.cuh>
#include <string>

#include "kernels/cuda/launch_kernel.hpp"
#include "kernels/cuda/platform/libraries.hpp"
#include "kernels/cuda/statistics.hpp"

namespace lyapsim::cuda {
namespace {

constexpr unsigned kThreads = 128;
constexpr int kLargestWithLongChunks = 128;        // dimension. Above it, a batch may be small.
constexpr std::int64_t kLongChunk = 256;           // a thread sums a chunk in sequence
constexpr std::int64_t kProductNumbers = 4 << 20;  // that cross to the host at once

void check_blas(cublasStatus_t status, const std::string& doing) {
  if (status != CUBLAS_STATUS_SUCCESS)
    fail(doing, std::string("cuBLAS reports ") + LYAPSIM_FROM(cublas, cublasGetStatusString)(status));
}

// cuBLAS may choose its order of addition by the number of products in a call. So every call has this many, whatever
// the batch, and the last one ends with products that nobody reads.
std::int64_t products_of_call(std::int64_t chunk, std::int64_t d, std::int64_t free_bytes) {
  const std::int64_t numbers = std::min<std::int64_t>(1 << 20, free_bytes / 8 / 20);
  const std::int64_t even = numbers / (d * std::max(chunk, d)) / 2 * 2;  // so that calls are aligned
  return std::clamp<std::int64_t>(even, 1, 256);
}

template <class Entry, class OfChunk>
void tabulate_chunks(const std::string& title, const Stream& stream, Entry* entries, const OfChunk& of_chunk) {
  cudaError_t status = cudaSuccess;
  try {
    thrust::tabulate(LYAPSIM_THRUST_ON(stream.handle()), entries, entries + of_chunk.chunks.count(), of_chunk);
  } catch (const thrust::system_error& error) {
    status = static_cast<cudaError_t>(error.code().value());
  }
  stream.launched("Thrust's tabulate (a thread for each chunk)", title, status);
}

__device__ __forceinline__ std::int64_t thread_number() { return std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x; }

// The replications of a batch, in chunks.
struct Chunks {
  std::int64_t size, replications;

  [[nodiscard]] LYAPSIM_PORTABLE std::int64_t count() const { return (replications + size - 1) / size; }
  [[nodiscard]] LYAPSIM_PORTABLE std::int64_t begin(std::int64_t chunk) const {
    return chunk * size < replications ? chunk * size : replications;
  }
};

struct Inspection {
  DeviceSnapshot snapshot;
  BellmanModel model;
  std::int64_t count;
  double* values;
  Tally* tallies;
  double* bellman_errors;
  const double* theta_star;
  double* error_norms;
};

// A thread for each replication.
__global__ void inspect(const Inspection job) {
  const std::int64_t r = thread_number();
  if (r >= job.count) return;
  const DeviceSnapshot& all = job.snapshot;
  const std::int64_t row = r * job.model.dimension;
  const Observed one{all.theta + row, all.increment + row, all.partner != nullptr ? all.partner + row : nullptr,
                     all.guarded[r], all.may_fail};
  job.tallies[r] = tally_of(one, job.model, job.values + r, job.count, job.bellman_errors[r]);
  job.error_norms[r] = error_norm(one, job.tallies[r], job.theta_star, job.model.dimension);
}

struct Centring {
  const double* rows;
  const double* origin;  // or null
  const Tally* tallies;
  Chunks chunks;
  int d;
  double *centred,
      *squares;  // y and s of MomentSums, which are 0 for a replication that has overflowed, and past the last
  double *means, *not_finite;
  double* diagonals;  // if not null: Σy² for each chunk, and then Σs²
};

// A thread for each coordinate of each chunk, so that neighbours read neighbours.
__global__ void centre(const Centring job) {
  const std::int64_t chunk = thread_number() / job.d;
  const std::int64_t i = thread_number() % job.d;
  if (chunk >= job.chunks.count()) return;
  const double origin = job.origin != nullptr ? job.origin[i] : 0;
  double kept = 0;
  double base = 0;  // the first observation, so that equal observations have a variance of exactly zero
  double shift = 0;
  double not_finite = 0;
  for (std::int64_t r = job.chunks.begin(chunk); r < job.chunks.begin(chunk + 1); ++r) {
    if (job.tallies[r].overflowed > 0) continue;
    const double x = job.rows[r * job.d + i] - origin;
    if (kept == 0) base = x;
    shift += x - base;
    kept += 1;
    not_finite += std::abs(x) < HUGE_VAL ? 0 : 1;
  }
  job.not_finite[chunk * job.d + i] = not_finite;
  shift = kept > 0 ? shift / kept : 0;
  job.means[chunk * job.d + i] = base + shift;
  const double correction = kept > 1 ? kept / (kept - 1) : 0;
  double second = 0;
  double fourth = 0;
  for (std::int64_t r = chunk * job.chunks.size; r < (chunk + 1) * job.chunks.size; ++r) {
    const double y = r >= job.chunks.replications || job.tallies[r].overflowed > 0
                         ? 0
                         : job.rows[r * job.d + i] - origin - base - shift;
    const double s = y * y * correction;
    job.centred[r * job.d + i] = y;
    job.squares[r * job.d + i] = s;
    second += y * y;
    fourth += s * s;
  }
  if (job.diagonals == nullptr) return;
  job.diagonals[chunk * job.d + i] = second;
  job.diagonals[(job.chunks.count() + chunk) * job.d + i] = fourth;
}

// Each chunk is reduced in sequence, which repeats to the bit.
struct ChunkTally {
  const Tally* tallies;
  Chunks chunks;

  LYAPSIM_PORTABLE Tally operator()(std::int64_t chunk) const {
    return thrust::reduce(thrust::seq, tallies + chunks.begin(chunk), tallies + chunks.begin(chunk + 1), Tally{});
  }
};

struct ChunkNorm {
  const double* squares;
  Chunks chunks;
  int d;

  LYAPSIM_PORTABLE double operator()(std::int64_t chunk) const {
    double sum = 0;
    for (std::int64_t r = chunks.begin(chunk); r < chunks.begin(chunk + 1); ++r) {
      const double norm = thrust::reduce(thrust::seq, squares + r * d, squares + (r + 1) * d, 0.0);
      sum += norm * norm;
    }
    return sum;
  }
};

}  // namespace

DeviceStatistics::DeviceStatistics(const BellmanTables& bellman, const std::vector<double>& theta_star,
                                   DeviceMemory& memory, std::int64_t free_bytes)
    : d_(static_cast<int>(theta_star.size())),
      chunk_(d_ <= kLargestWithLongChunks ? kLongChunk : kSmallestChunk),
      products_of_call_(products_of_call(chunk_, d_, free_bytes)),
      bellman_(bellman.place(memory, d_)),
      theta_star_(memory(theta_star)) {}

// Its library may still be loading, so it is started as late as possible.
cublasHandle_t DeviceStatistics::cublas() {
  if (cublas_) return cublas_.get();
  cublasHandle_t handle = nullptr;
  check_blas(LYAPSIM_FROM(cublas, cublasCreate_v2)(&handle), "starting");
  cublas_ = {handle, LYAPSIM_FROM(cublas, cublasDestroy_v2)};
  check_blas(LYAPSIM_FROM(cublas, cublasSetStream_v2)(handle, stream_.handle()), "starting");
  return handle;
}

double DeviceStatistics::bytes_per_replication(int measures) const {
  return sizeof(Tally) + sizeof(double) * (3.0 + bellman_.states + 3.0 * std::max(d_, measures));
}

std::int64_t DeviceStatistics::chunks_at_once() const {
  return std::max<std::int64_t>(kProductNumbers / (2 * std::int64_t{d_} * d_), 1);
}

std::int64_t DeviceStatistics::padded(std::int64_t products) const {
  return (products + products_of_call_ - 1) / products_of_call_ * products_of_call_;
}

void DeviceStatistics::reserve(std::int64_t count, int measures) {
  const int widest = std::max(d_, measures);
  const std::int64_t chunks = Chunks{chunk_, count}.count();
  const std::int64_t at_once = std::min(chunks, chunks_at_once());
  histograms_.reserve(count, widest);
  tallies_.room_for<Tally>(count);
  bellman_errors_.room_for<double>(count);
  error_norms_.room_for<double>(count);
  values_.room_for<double>(count * std::max(bellman_.states, 1));
  chunk_tallies_.room_for<Tally>(chunks);
  const std::int64_t centred = chunk_ * std::max(2 * at_once * widest, padded(2 * at_once) * d_);
  stream_.zero(centred_.room_for<double>(centred), centred * sizeof(double));
  for (Buffer* each : {&means_, &not_finite_}) each->room_for<double>(at_once * widest);
  norms_.room_for<double>(at_once);
  products_.room_for<double>(std::min(padded(2 * at_once) * d_ * d_, kProductNumbers));
}

void DeviceStatistics::measure(const Measurement& batch, const std::string& title, const DeviceSnapshot& snapshot,
                               const MeasureRequest& request, const MeasurementSink& sink) {
  const Chunks chunks{chunk_, batch.count};
  launch({"inspect", "a thread for each replication", erased(inspect), thread_for_each(batch.count, kThreads)}, title,
         stream_,
         Inspection{snapshot, bellman_, batch.count, values_.as<double>(), tallies_.as<Tally>(),
                    bellman_errors_.as<double>(), theta_star_, error_norms_.as<double>()});
  auto* chunk_tallies = chunk_tallies_.as<Tally>();
  tabulate_chunks(title, stream_, chunk_tallies, ChunkTally{tallies_.as<Tally>(), chunks});
  const std::vector<Tally> tallies = stream_.download(chunk_tallies, chunks.count());
  const std::vector<double> theta = stream_.download(snapshot.theta, rows_below(request.theta_rows, batch) * d_);
  for (std::int64_t first = 0; first < chunks.count(); first += chunks_at_once()) {
    const std::int64_t end = std::min(first + chunks_at_once(), chunks.count());
    std::vector<Measurement> parts;
    for (std::int64_t c = first; c < end; ++c) {
      const std::int64_t offset = chunks.begin(c);
      Measurement& part = parts.emplace_back(
          Measurement{batch.algorithm, batch.first + offset, chunks.begin(c + 1) - offset, {tallies[c]}});
      const auto rows = theta.begin() + std::min(offset * d_, std::ssize(theta));
      part.theta.assign(rows, rows + rows_below(request.theta_rows, part) * d_);
      if (c == 0) part.distributions = distributions_of(batch, title, snapshot, request);
    }
    const auto rows_of_parts = [&, offset = chunks.begin(first)](const double* rows, int width, const double* origin) {
      return Columns{rows + offset * width, chunks.begin(end) - offset, width, origin, tallies_.as<Tally>() + offset};
    };
    const Detail detail = request.details[batch.algorithm];
    sum_moments(title, rows_of_parts(snapshot.theta, d_, theta_star_), detail, parts, &ChunkSums::error);
    sum_moments(title, rows_of_parts(snapshot.increment, d_, nullptr), detail, parts, &ChunkSums::increment);
    if (const int width = snapshot.measure_count; width > 0) {
      sum_moments(title, rows_of_parts(snapshot.measures, width, nullptr), Detail::variances, parts,
                  &ChunkSums::measures);
      const std::vector<double> counts = stream_.download(not_finite_.as<double>(), (end - first) * width);
      for (std::int64_t c = 0; c < end - first; ++c)
        parts[c].sums.not_finite.assign(counts.begin() + c * width, counts.begin() + (c + 1) * width);
    }
    for (Measurement& part : parts) sink(std::move(part));
  }
}

Distributions DeviceStatistics::distributions_of(const Measurement& batch, const std::string& title,
                                                 const DeviceSnapshot& snapshot, const MeasureRequest& request) {
  const std::int64_t counted = rows_below(request.counted, batch);
  const Tally* const tallies = tallies_.as<Tally>() + counted;
  const auto of_each = [&](const Buffer& numbers, std::int64_t most_exact) {
    const Columns column{numbers.as<double>() + counted, batch.count - counted, 1, nullptr, nullptr};
    return histograms_.fill(column, batch.first + batch.count <= most_exact, title, stream_).front();
  };
  const auto of_rows = [&](const double* rows, int width, const double* origin) {
    return histograms_.fill({rows + counted * width, batch.count - counted, width, origin, tallies}, false, title,
                            stream_);
  };
  Distributions all{of_each(error_norms_, Distributions::kExactNorms)};
  if (bellman_.states > 0) all.bellman_error = of_each(bellman_errors_, Distributions::kExactBellmanErrors);
  if (snapshot.measure_count > 0) all.measures = of_rows(snapshot.measures, snapshot.measure_count, nullptr);
  if (request.has_coordinates(batch.algorithm)) all.coordinates = of_rows(snapshot.theta, d_, theta_star_);
  return all;
}

void DeviceStatistics::sum_moments(const std::string& title, const Columns& columns, Detail detail,
                                   std::span<Measurement> parts, MomentSums ChunkSums::*member) {
  const int d = columns.width;
  const Chunks chunks{chunk_, columns.rows};
  const bool full = detail == Detail::covariances;
  const std::int64_t size = full ? std::int64_t{d} * d : d;  // of a product
  auto* products = products_.room_for<double>(padded(2 * chunks.count()) * size);
  double* const squares = centred_.as<double>() + chunks.count() * chunk_ * d;
  launch({"centre", "a thread for each coordinate of each chunk", erased(centre),
          thread_for_each(chunks.count() * d, kThreads)},
         title, stream_,
         Centring{columns.first, columns.origin, columns.tallies, chunks, d, centred_.as<double>(), squares,
                  means_.as<double>(), not_finite_.as<double>(), full ? nullptr : products});
  for (std::int64_t first = 0; full && first < 2 * chunks.count(); first += products_of_call_) {
    // A replication's row is a column to cuBLAS, so that YYᵀ is the sum of the yyᵀ. It has no batched Dsyrk.
    const double one = 1;
    const double zero = 0;
    const double* const Y = centred_.as<double>() + first * chunk_ * d;
    check_blas(LYAPSIM_FROM(cublas, cublasDgemmStridedBatched)(
                   cublas(), CUBLAS_OP_N, CUBLAS_OP_T, d, d, static_cast<int>(chunk_), &one, Y, d, chunk_ * d, Y, d,
                   chunk_ * d, &zero, products + first * size, d, size, static_cast<int>(products_of_call_)),
               "forming a covariance for " + title);
    stream_.launched("cuBLAS's batched Dgemm", title, cudaSuccess);
  }
  auto* norms = norms_.as<double>();
  tabulate_chunks(title, stream_, norms, ChunkNorm{squares, chunks, d});

  const std::vector<double> means = stream_.download(means_.as<double>(), chunks.count() * d);
  const std::vector<double> sums = stream_.download(products, 2 * chunks.count() * size);
  const std::vector<double> fourths = stream_.download(norms, chunks.count());
  const auto product = [&](std::int64_t k) {
    std::vector<double> lower(sums.begin() + k * size, sums.begin() + (k + 1) * size);
    for (std::int64_t j = 1; full && j < d; ++j) std::fill_n(lower.begin() + j * d, j, 0);
    return lower;
  };
  for (std::int64_t c = 0; c < chunks.count(); ++c) {
    MomentSums& own = parts[c].sums.*member;
    own.count = parts[c].count - parts[c].sums.tally.overflowed;
    own.mean.assign(means.begin() + c * d, means.begin() + (c + 1) * d);
    own.second = product(c);
    own.fourth_count = own.count < 2 ? 0 : own.count;
    own.fourth = product(chunks.count() + c);
    own.fourth_of_norm = fourths[c];
  }
}

}  // namespace lyapsim::cuda

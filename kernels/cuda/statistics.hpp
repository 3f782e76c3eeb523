#pragma once

#include <cublas_v2.h>

#include <memory>

#include "kernels/cuda/histograms.hpp"
#include "kernels/cuda/runtime.hpp"
#include "kernels/interface/measurement.hpp"
#include "kernels/interface/tables.hpp"

namespace lyapsim::cuda {

// One algorithm's observation of a batch, in device memory.
struct DeviceSnapshot {
  const double* theta;
  const double* increment;
  const double* guarded;
  const double* partner;  // or null
  const double* measures;
  int measure_count;
  bool may_fail;
};

// Reduces snapshots to the sums of their chunks, on a stream of its own, so that it can work beside the next launch.
class DeviceStatistics {
 public:
  DeviceStatistics(const BellmanTables& bellman, const std::vector<double>& theta_star, DeviceMemory& memory,
                   std::int64_t free_bytes);

  [[nodiscard]] std::int64_t chunk() const { return chunk_; }
  [[nodiscard]] double bytes_per_replication(int measures) const;

  // Allocating waits for the whole device, so it is done before a batch starts.
  void reserve(std::int64_t count, int measures);

  // `batch` gives the algorithm and the replications, and `title` is what messages call that algorithm.
  void measure(const Measurement& batch, const std::string& title, const DeviceSnapshot& snapshot,
               const MeasureRequest& request, const MeasurementSink& sink);

 private:
  // Gives each part this member of its sums, from the rows of all the parts, and leaves in `not_finite_` how many
  // values are so.
  void sum_moments(const std::string& title, const Columns& columns, Detail detail, std::span<Measurement> parts,
                   MomentSums ChunkSums::*member);
  // Once the batch has been inspected.
  Distributions distributions_of(const Measurement& batch, const std::string& title, const DeviceSnapshot& snapshot,
                                 const MeasureRequest& request);
  [[nodiscard]] std::int64_t chunks_at_once() const;
  [[nodiscard]] std::int64_t padded(std::int64_t products) const;  // to whole calls
  cublasHandle_t cublas();

  int d_;
  std::int64_t chunk_, products_of_call_;
  BellmanModel bellman_;
  const double* theta_star_;
  Stream stream_{Stream::Priority::high};
  std::unique_ptr<cublasContext, cublasStatus_t (*)(cublasHandle_t)> cublas_{nullptr, nullptr};
  Buffer tallies_, bellman_errors_, error_norms_, values_, chunk_tallies_, centred_, means_, norms_, products_,
      not_finite_;
  DeviceHistograms histograms_;
};

}  // namespace lyapsim::cuda

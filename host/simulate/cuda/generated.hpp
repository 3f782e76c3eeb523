#pragma once

#include <map>
#include <memory>
#include <string_view>

#include "host/simulate/cuda/device_algorithm.hpp"

namespace lyapsim::cuda {

class GeneratedAlgorithm;

// The algorithms of a plan that run from equations. Those that follow each other and have the same kernel, as the
// settings of a sweep do, share its launches.
class GeneratedAlgorithms {
 public:
  GeneratedAlgorithms(const Host& host, const Plan& plan, const DeviceLimits& device);

  // In the order of the plan, in which they must be started and prepared too. This must outlive them.
  std::unique_ptr<DeviceAlgorithm> make(const SharedByAlgorithms& shared, const FittedAlgorithm& algorithm);

  [[nodiscard]] std::vector<KernelUse> uses(std::size_t algorithm, std::int64_t replications) const;

 private:
  friend GeneratedAlgorithm;

  [[nodiscard]] equations::GpuKernels kernels_for(const FittedAlgorithm& algorithm, std::int64_t replications) const;

  const Host& host_;
  const Plan& plan_;
  const DeviceLimits& device_;
  std::map<std::string_view, std::int64_t> settings_;                           // how many each rule has, by its text
  std::map<std::shared_ptr<const std::vector<double>>, const double*> placed_;  // tables, of which a sweep shares most
  GeneratedAlgorithm* last_ = nullptr;
};

}  // namespace lyapsim::cuda

#pragma once

#include <map>
#include <memory>

#include "host/equations/program.hpp"
#include "host/simulate/cuda/backend.hpp"
#include "host/simulate/cuda/device_algorithm.hpp"

// Algorithms that run from equations.
namespace lyapsim::cuda {

// The random numbers of a launch, which are drawn once for all of those algorithms, on a stream of their own.
class DeviceDraws {
 public:
  explicit DeviceDraws(const Plan& plan) : seed_(plan.seed), in_pairs_(plan.single()) {}

  // Some algorithm takes these in each step.
  void add(const equations::DrawCounts& counts, const std::string& user);
  // For each replication and step.
  [[nodiscard]] double bytes() const;

  // Begins to draw. The numbers are ready after `wait`, and last until the next but one are drawn.
  void draw(std::int64_t first_replication, std::int64_t replications, const LaunchSteps& steps);
  void wait() const { stream_.wait(); }
  [[nodiscard]] const double* of(int stream, int per_step) const;

 private:
  struct Numbers {
    std::string user;
    Buffer latest, earlier;
  };

  std::uint64_t seed_;
  bool in_pairs_;  // of floats
  Stream stream_{Stream::Priority::high};
  std::map<std::pair<int, int>, Numbers> numbers_;  // by their stream, and how many a step takes
};

// Constant tables on the device, of which the values of a sweep share most.
using PlacedTables = std::map<const std::vector<double>*, const double*>;

// All but the device must outlive it. Throws std::runtime_error if NVRTC fails.
std::unique_ptr<DeviceAlgorithm> make_generated(const Plan& plan, const FittedAlgorithm& algorithm,
                                                const GeneratedSource& source, const DeviceLimits& device,
                                                const DeviceDraws& draws, DeviceMemory& memory, PlacedTables& placed);

std::vector<KernelUse> generated_uses(const Plan& plan, std::size_t algorithm, std::int64_t replications);

}  // namespace lyapsim::cuda

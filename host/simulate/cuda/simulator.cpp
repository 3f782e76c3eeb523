#include "host/simulate/cuda/simulator.hpp"

#include <algorithm>
#include <cmath>
#include <future>
#include <optional>
#include <string>

#include "host/base/system/stopwatch.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/cuda/generated.hpp"
#include "host/simulate/cuda/precompiled.hpp"
#include "host/simulate/plan/steps_per_call.hpp"
#include "kernels/cuda/path.hpp"
#include "kernels/cuda/platform/libraries.hpp"
#include "kernels/cuda/statistics.hpp"
#include "lyapsim/error.hpp"

namespace lyapsim::cuda {
namespace {

constexpr double kLaunchSeconds = 0.1;  // well within a display's watchdog

// A written problem makes its own draws.
bool reads_path(const Plan& plan) {
  return std::ranges::any_of(plan.algorithms, [](const FittedAlgorithm& one) {
    return !one.from_equations || one.from_equations->kernel.reads_outcome;
  });
}

// With the kernels of the request's batch under way.
KernelCompiler compiler_for(const Host& host, const Plan& plan, const DeviceRequest& request) {
  const DeviceLimits device = limits_of(request);
  KernelCompiler compiler(host, device.architecture);
  if (request.replications == 0) return compiler;
  for (const KernelUse& use : kernels_of(host, plan, device, std::min(request.replications, kLargestBatch)))
    compiler.expect(use.kernel);
  return compiler;
}

// Every algorithm has its own stream, so that a few replications of several algorithms fill the GPU together. All
// streams are idle between calls; only the statistics of a checkpoint wait, for the next launch to be under way.
class DeviceSimulator final : public Simulator {
 public:
  // cuBLAS loads and kernels compile while the GPU starts. Should cuBLAS be missing, its first call says so.
  DeviceSimulator(const Host& host, const Plan& plan, const DeviceRequest& request)
      : host_(host),
        plan_(plan),
        loading_(std::async(std::launch::async, load, Library::cublas)),
        compiler_(compiler_for(host, plan, request)),
        limits_(use_device(request)),
        d_(plan.dimension()),
        fixed_steps_(request.steps_per_launch),
        path_(plan.sampler, plan.seed, limits_, memory_),
        statistics_(plan.bellman, plan.theta_star, memory_, limits_.bytes) {
    const SharedByAlgorithms shared{host_, plan, limits_, memory_, compiler_};
    MakePrecompiled make_precompiled;
    for (const FittedAlgorithm& algorithm : plan.algorithms) {
      if (!algorithm.from_equations && !make_precompiled) make_precompiled = place_precompiled(shared);
      algorithms_.push_back(algorithm.from_equations ? generated_.make(shared, algorithm)
                                                     : make_precompiled(algorithm));
      algorithms_.back()->title = algorithm.title;
      most_measures_ = std::max(most_measures_, algorithms_.back()->measure_count);
    }
    find_capacity();
  }

  [[nodiscard]] Capacity capacity() const override { return capacity_; }

  void start(const BatchState& batch) override {
    flush();
    batch_ = {batch.first, batch.count, batch.steps};
    statistics_.reserve(batch.count, most_measures_);
    std::vector<Mode> modes = batch.modes;
    modes.resize(batch.count, plan_.sampler.start);
    path_.start(batch.first, modes);
    longest_launch_ = reads_path_ ? path_.longest_launch() : DevicePath::kLongestLaunch;
    for (const KernelUse& use : kernels_of(host_, plan_, limits_, batch.count)) compiler_.expect(use.kernel);
    for (std::size_t m = 0; m < algorithms_.size(); ++m) {
      DeviceAlgorithm& algorithm = *algorithms_[m];
      for (Buffer* rows : {&algorithm.theta, &algorithm.increment}) rows->room_for<double>(batch.count * d_);
      algorithm.guarded.room_for<double>(batch.count);
      algorithm.measures.room_for<double>(batch.count * algorithm.measure_count);
      algorithm.start(batch.first, batch.count, batch.algorithms.empty() ? nullptr : &batch.algorithms[m]);
      longest_launch_ = std::min(longest_launch_, algorithm.longest_launch);
    }
    per_launch_ = StepsPerCall(kLaunchSeconds, longest_launch_);
    wait();
  }

  [[nodiscard]] BatchState save() override {
    BatchState batch = batch_;
    batch.modes = path_.modes();
    for (const auto& algorithm : algorithms_) batch.algorithms.push_back(algorithm->save());
    return batch;
  }

  void advance(std::int64_t steps) override { run(steps, 0); }

  void observe(std::int64_t steps) override {
    flush();  // which reads what this will overwrite
    run(steps, static_cast<int>(steps));
  }

  void measure(const MeasureRequest& request, const MeasurementSink& sink) override {
    flush();
    pending_.emplace(request, sink);
  }

  void flush() override {
    if (!pending_) return;
    const auto [request, sink] = *std::exchange(pending_, std::nullopt);
    for (int m = 0; m < std::ssize(algorithms_); ++m) {
      const DeviceAlgorithm& own = *algorithms_[m];
      const int partner = plan_.algorithms[m].partner;
      statistics_.measure({m, batch_.first, batch_.count}, own.title,
                          {own.theta.as<double>(), own.increment.as<double>(), own.guarded.as<double>(),
                           partner >= 0 ? algorithms_[partner]->theta.as<double>() : nullptr, own.measures.as<double>(),
                           own.measure_count, plan_.algorithms[m].from_equations != nullptr},
                          request, sink);
    }
  }

  [[nodiscard]] Snapshot snapshot_of(int algorithm, std::int64_t offset, std::int64_t count) override {
    const DeviceAlgorithm& own = *algorithms_[algorithm];
    const auto rows = [&](const Buffer& buffer, int width) {
      return own.stream.download(buffer.as<double>() + offset * width, std::min(count, batch_.count - offset) * width);
    };
    return {rows(own.theta, d_), rows(own.increment, d_), rows(own.guarded, 1), rows(own.measures, own.measure_count)};
  }

 private:
  void find_capacity() {
    double state_bytes = 0;
    double copied_bytes = 0;  // one algorithm's whole state passes through the host when it is saved or loaded
    double device_bytes = statistics_.bytes_per_replication(most_measures_) + DevicePath::kBytesPerReplication;
    for (const auto& own : algorithms_) {
      state_bytes += static_cast<double>(own->saved_slots) * sizeof(double);
      copied_bytes = std::max(copied_bytes, own->state_bytes);
      device_bytes += own->state_bytes + own->scratch_bytes + (2.0 * d_ + 1 + own->measure_count) * sizeof(double);
    }
    // The rest is for tables, longer paths, covariances and cuBLAS.
    const auto fitting = static_cast<std::int64_t>(
        std::min<double>(0.8 * static_cast<double>(limits_.bytes) / device_bytes, kLargestBatch));
    const std::int64_t chunk = fitting >= statistics_.chunk() ? statistics_.chunk() : kSmallestChunk;
    if (fitting < chunk) {
      throw InputError("The run needs " + std::to_string(std::lround(device_bytes * kSmallestChunk / 0.8e6)) +
                       " MB of GPU memory, and " + std::to_string(limits_.bytes / 1'000'000) +
                       " MB are free for it. Run fewer algorithms at once, use those that keep no matrix, or use " +
                       cpu_option() + ".");
    }
    capacity_ = {chunk, fitting / chunk * chunk, limits_.filling(), copied_bytes, state_bytes};
  }

  void wait() const {
    for (const auto& algorithm : algorithms_) algorithm->stream.wait();
  }

  // Draws the samples and tabulates the steps of the launch that follows the one under way.
  void prepare(int count, int window, int window_done, bool are_last) {
    const LaunchSteps steps{batch_.steps, count,       reads_path_ ? path_.draw(batch_.steps, count) : Path{},
                            window,       window_done, are_last};
    for (const auto& algorithm : algorithms_) algorithm->prepare(steps, uploads_);
    path_.wait();
    batch_.steps += count;
  }

  void run(std::int64_t steps, int window) {
    std::int64_t timed_steps = 0;  // of the launch under way, unless statistics are taken beside it
    Stopwatch since_launch;
    const auto finish = [&] {
      wait();
      if (timed_steps > 0) per_launch_.record(timed_steps, since_launch.seconds());
    };
    for (std::int64_t done = 0, count = 0; done < steps; done += count) {
      count = std::min({fixed_steps_ > 0 ? fixed_steps_ : per_launch_.steps(), longest_launch_, steps - done});
      // Random words come in fours, so a launch that begins amid four ends with them.
      if (batch_.steps % 4 != 0 && !plan_.counts_episodes) count = std::min(count, 4 - batch_.steps % 4);
      if (fixed_steps_ == 0 && count > 4 && count < steps - done) count -= count % 4;
      prepare(static_cast<int>(count), window, window > 0 ? static_cast<int>(done) : 0, done + count == steps);
      finish();
      since_launch = {};
      timed_steps = pending_ ? 0 : count;
      for (const auto& algorithm : algorithms_) algorithm->enqueue();
      flush();
    }
    finish();
  }

  Host host_;
  const Plan& plan_;
  std::future<void> loading_;
  KernelCompiler compiler_;
  DeviceLimits limits_;
  int d_, most_measures_ = 0;
  bool reads_path_ = reads_path(plan_);
  std::int64_t fixed_steps_;
  DeviceMemory memory_;
  GeneratedAlgorithms generated_{host_, plan_, limits_};
  DevicePath path_;
  Stream uploads_;
  DeviceStatistics statistics_;
  std::vector<std::unique_ptr<DeviceAlgorithm>> algorithms_;
  Capacity capacity_;
  BatchState batch_;  // without its state, which is on the device
  StepsPerCall per_launch_{kLaunchSeconds, 1};
  std::int64_t longest_launch_ = 1;
  std::optional<std::pair<MeasureRequest, MeasurementSink>> pending_;
};

}  // namespace

std::unique_ptr<Simulator> make_simulator(const Host& host, const Plan& plan, const DeviceRequest& request) {
  return std::make_unique<DeviceSimulator>(host, plan, request);
}

std::vector<KernelUse> kernels_of(const Host& host, const Plan& plan, const DeviceLimits& device,
                                  std::int64_t replications) {
  std::vector<KernelUse> uses;
  if (reads_path(plan)) {
    const PathShape path(plan.sampler, device, replications);
    for (const ShapedKernel& kernel : path.kernels(path.longest_launch))
      uses.push_back({KernelUse::Role::path, 0, kernel});
  }
  const GeneratedAlgorithms generated(host, plan, device);
  for (std::size_t m = 0; m < plan.algorithms.size(); ++m) {
    std::ranges::copy(plan.algorithms[m].from_equations ? generated.uses(m, replications)
                                                        : precompiled_uses(plan, m, device, replications),
                      std::back_inserter(uses));
  }
  return uses;
}

}  // namespace lyapsim::cuda

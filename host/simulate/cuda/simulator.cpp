#include "host/simulate/cuda/simulator.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>

#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/cuda/generated.hpp"
#include "host/simulate/cuda/precompiled.hpp"
#include "host/simulate/plan/steps_per_call.hpp"
#include "kernels/cuda/path.hpp"
#include "kernels/cuda/statistics.hpp"
#include "lyapsim/error.hpp"

namespace lyapsim::cuda {
namespace {

constexpr std::chrono::milliseconds kLaunchTime(100);  // well within a display's watchdog

// Every algorithm has its own stream, so that a few replications of several algorithms fill the GPU together. All
// streams are idle between calls; only the statistics of a checkpoint wait, for the next launch to be under way.
class DeviceSimulator final : public Simulator {
 public:
  DeviceSimulator(const Plan& plan, const DeviceRequest& request, GeneratedSources sources)
      : plan_(plan),
        limits_(use_device(request)),
        d_(plan.dimension()),
        fixed_steps_(request.steps_per_launch),
        sources_(std::move(sources)),
        path_(plan.sampler, plan.seed, limits_, memory_),
        draws_(plan),
        statistics_(plan.bellman, plan.theta_star, memory_) {
    MakePrecompiled make_precompiled;
    PlacedTables placed;
    for (std::size_t m = 0; m < plan.algorithms.size(); ++m) {
      const FittedAlgorithm& algorithm = plan.algorithms[m];
      if (algorithm.from_equations) {
        draws_.add(algorithm.from_equations->kernel.draws, algorithm.title);
        algorithms_.push_back(make_generated(plan, algorithm, sources_.at(m), limits_, draws_, memory_, placed));
      } else {
        if (!make_precompiled) make_precompiled = place_precompiled(plan, limits_, memory_);
        algorithms_.push_back(make_precompiled(algorithm));
      }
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
    longest_launch_ = std::min(path_.most_steps_after(0), most_drawn_steps());
    for (std::size_t m = 0; m < algorithms_.size(); ++m) {
      DeviceAlgorithm& algorithm = *algorithms_[m];
      for (Buffer* rows : {&algorithm.theta, &algorithm.increment}) rows->room_for<double>(batch.count * d_);
      algorithm.guarded.room_for<double>(batch.count);
      algorithm.measures.room_for<double>(batch.count * algorithm.measure_count);
      algorithm.start(batch.first, batch.count, batch.algorithms.empty() ? nullptr : &batch.algorithms[m]);
      longest_launch_ = std::min(longest_launch_, algorithm.longest_launch);
    }
    per_launch_ = StepsPerCall(kLaunchTime, longest_launch_);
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

  [[nodiscard]] Snapshot snapshot(int algorithm) override {
    const DeviceAlgorithm& own = *algorithms_[algorithm];
    const auto rows = [&](const Buffer& buffer, int width) {
      return width > 0 ? own.stream.download(buffer.as<double>(), batch_.count * width) : std::vector<double>();
    };
    return {rows(own.theta, d_), rows(own.increment, d_), rows(own.guarded, 1), rows(own.measures, own.measure_count)};
  }

 private:
  void find_capacity() {
    double state_bytes = 0;
    double copied_bytes = 0;  // one algorithm's whole state passes through the host when it is saved or loaded
    double device_bytes =
        statistics_.bytes_per_replication(most_measures_) + DevicePath::kBytesPerReplication + draws_.bytes();
    for (const auto& own : algorithms_) {
      state_bytes += static_cast<double>(own->saved_slots) * sizeof(double);
      copied_bytes = std::max(copied_bytes, own->state_bytes);
      device_bytes += own->state_bytes + own->scratch_bytes + (2.0 * d_ + 1 + own->measure_count) * sizeof(double);
    }
    // The rest is for tables, longer paths and draws, covariances and cuBLAS.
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

  [[nodiscard]] std::int64_t most_drawn_steps() const {
    const double room = std::min(512e6, static_cast<double>(limits_.bytes) / 16);
    return static_cast<std::int64_t>(
        std::clamp<double>(room / (draws_.bytes() * static_cast<double>(batch_.count)), 1, DevicePath::kLongestLaunch));
  }

  void wait() const {
    for (const auto& algorithm : algorithms_) algorithm->stream.wait();
  }

  // Draws the samples and tabulates the steps of the launch that follows the one under way.
  void prepare(int count, int window, int window_done, bool are_last) {
    const LaunchSteps steps{batch_.steps, count, path_.draw(batch_.steps, count), window, window_done, are_last};
    draws_.draw(batch_.first, batch_.count, steps);
    for (const auto& algorithm : algorithms_) algorithm->prepare(steps, uploads_);
    path_.wait();
    draws_.wait();
    batch_.steps += count;
  }

  void run(std::int64_t steps, int window) {
    std::int64_t timed_steps = 0;  // of the launch under way, unless statistics are taken beside it
    StepsPerCall::Clock::time_point start;
    const auto finish = [&] {
      wait();
      if (timed_steps > 0) per_launch_.record(timed_steps, StepsPerCall::Clock::now() - start);
    };
    for (std::int64_t done = 0, count = 0; done < steps; done += count) {
      count = std::min({fixed_steps_ > 0 ? fixed_steps_ : per_launch_.steps(), longest_launch_,
                        path_.most_steps_after(batch_.steps), steps - done});
      if (fixed_steps_ == 0 && count > 4 && count < steps - done) count -= count % 4;
      prepare(static_cast<int>(count), window, window > 0 ? static_cast<int>(done) : 0, done + count == steps);
      finish();
      start = StepsPerCall::Clock::now();
      timed_steps = pending_ ? 0 : count;
      for (const auto& algorithm : algorithms_) algorithm->enqueue();
      flush();
    }
    finish();
  }

  const Plan& plan_;
  DeviceLimits limits_;
  int d_, most_measures_ = 0;
  std::int64_t fixed_steps_;
  GeneratedSources sources_;
  DeviceMemory memory_;
  DevicePath path_;
  DeviceDraws draws_;
  Stream uploads_;
  DeviceStatistics statistics_;
  std::vector<std::unique_ptr<DeviceAlgorithm>> algorithms_;
  Capacity capacity_;
  BatchState batch_;  // without its state, which is on the device
  StepsPerCall per_launch_{kLaunchTime, 1};
  std::int64_t longest_launch_ = 1;
  std::optional<std::pair<MeasureRequest, MeasurementSink>> pending_;
};

}  // namespace

std::unique_ptr<Simulator> make_simulator(const Plan& plan, const DeviceRequest& request, GeneratedSources sources) {
  return std::make_unique<DeviceSimulator>(plan, request, std::move(sources));
}

std::vector<KernelUse> kernels_of(const Plan& plan, const DeviceLimits& device, std::int64_t replications) {
  std::vector<KernelUse> uses;
  const PathShape path(plan.sampler, device, replications);
  for (const ShapedKernel& kernel : path.kernels(path.longest_launch))
    uses.push_back({KernelUse::Role::path, 0, kernel});
  for (std::size_t m = 0; m < plan.algorithms.size(); ++m) {
    std::ranges::copy(plan.algorithms[m].from_equations ? generated_uses(plan, m, replications)
                                                        : precompiled_uses(plan, m, device, replications),
                      std::back_inserter(uses));
  }
  return uses;
}

}  // namespace lyapsim::cuda

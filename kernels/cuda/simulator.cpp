#include "kernels/cuda/simulator.hpp"

#include <algorithm>
#include <bit>
#include <optional>
#include <platform.cuh>
#include <string>

#include "host/plan/fast_paths.hpp"
#include "host/plan/steps_per_call.hpp"
#include "kernels/cuda/rules.hpp"
#include "kernels/cuda/shape.hpp"
#include "kernels/cuda/statistics.hpp"
#include "lyapsim/error.hpp"

namespace lyapsim::cuda {
namespace {

constexpr std::chrono::milliseconds kLaunchTime(100);  // well within a display's watchdog
constexpr std::int64_t kLongestLaunch = 1 << 20;
constexpr double kLargestBatch = 1 << 20;

DeviceLimits limits_of(int device) {
  check(cudaSetDevice(device), "starting");
  cudaDeviceProp p{};
  check(cudaGetDeviceProperties(&p, device), "starting");
  return {p.multiProcessorCount, p.maxThreadsPerMultiProcessor, static_cast<std::int64_t>(p.sharedMemPerMultiprocessor),
          static_cast<std::int64_t>(p.sharedMemPerBlockOptin)};
}

std::vector<RowBlock> single_rows(const std::vector<RowBlock>& blocks) {
  std::vector<RowBlock> rows;
  for (const RowBlock& b : blocks) {
    for (int r = 0; r < b.height; ++r)
      rows.push_back({b.first_row + r, 1, b.first_column, b.width, b.first_entry + r * b.width});
  }
  return rows;
}

// Every algorithm has its own stream, so that a few replications of several algorithms fill the GPU together. All
// streams are idle between calls; only the statistics of a checkpoint wait, for the next launch to be under way.
template <class Tables>
class DeviceSimulator final : public Simulator {
  using Model = typename Tables::Model;
  using Number = typename Model::Number;
  static constexpr bool kTabular = std::is_same_v<Model, TabularModel<Number>>;

 public:
  DeviceSimulator(const Plan& plan, const Tables& tables, int device, std::int64_t steps_per_launch)
      : plan_(plan),
        limits_(limits_of(device)),
        d_(plan.dimension()),
        fixed_steps_(steps_per_launch),
        statistics_(plan, memory_),
        parts_(plan.algorithms.size()) {
    Launch<Model> launch{.model = tables.place(memory_),
                         .cells = memory_(plan.sampler.cells),
                         .noise = plan.sampler.place_noise(memory_),
                         .seed = plan.seed,
                         .origin = memory_(plan.origin())};
    if constexpr (kTabular) {
      launch.model.blocks = memory_(single_rows(tables.blocks));
      launch.model.block_count = tables.blocks.empty() ? 0 : d_;
    }
    Launch<Model> whitened = launch;
    if constexpr (std::is_same_v<Tables, FeatureTables>) {
      whitened.model = plan.whitened.model.place(memory_);
      whitened.to_user = memory_(plan.whitened.to_user);
    }
    for (std::size_t m = 0; m < parts_.size(); ++m) {
      const FittedAlgorithm& algorithm = plan.algorithms[m];
      Part& part = parts_[m];
      part.kernels = kernels_of<Model>(algorithm.runs_as->name, fast_path_of(plan, algorithm).representation);
      part.rule_slots = part.kernels.slots(launch.model);
      part.launch = algorithm.whitened ? whitened : launch;
      part.start_theta = memory_(plan.start_from_origin(algorithm));
      part.launch.setup = place_setup<Number>(plan, algorithm, memory_, Division::slow);
      part.launch.slots = static_cast<int>(part.rule_slots + kernel_slots(d_, launch.noise.rank));
    }
    find_capacity();
  }

  [[nodiscard]] Capacity capacity() const override { return capacity_; }

  void start(const BatchState& batch) override {
    flush();
    batch_ = {batch.first, batch.count, batch.steps};
    per_launch_ = StepsPerCall(kLaunchTime, kLongestLaunch);
    statistics_.reserve(batch.count);
    const std::vector<Mode> modes = batch.modes.empty() ? std::vector(batch.count, plan_.sampler.start) : batch.modes;
    for (std::size_t m = 0; m < parts_.size(); ++m) {
      Part& part = parts_[m];
      allocate(part);
      part.stream.upload(std::span(modes).first(batch.count), part.launch.modes);
      if (batch.algorithms.empty()) {
        part.stream.zero(part.launch.state, state_size(part) * sizeof(Number));
        Launch<Model> first = part.launch;
        first.start_theta = part.start_theta;
        enqueue(part, first);
      } else {
        load(part, batch.algorithms[m]);
      }
    }
    for (const Part& part : parts_) part.stream.wait();
  }

  [[nodiscard]] BatchState save() override {
    BatchState batch = batch_;
    batch.modes = parts_.front().stream.download(parts_.front().launch.modes, batch.count);
    for (const Part& part : parts_) {
      const std::vector<Number> state = part.stream.download(part.launch.state, state_size(part));
      AlgorithmState& saved =
          batch.algorithms.emplace_back(AlgorithmState{part.kernels.representation, part.rule_slots});
      saved.values.reserve(batch.count * saved.slots);
      each_place(part, [&](std::int64_t place) { saved.values.push_back(state[place]); });
    }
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
    for (int m = 0; m < std::ssize(parts_); ++m) {
      const Launch<Model>& own = parts_[m].launch;
      const int partner = plan_.algorithms[m].partner;
      statistics_.measure(
          {m, batch_.first, batch_.count},
          {own.theta, own.increment, own.guarded, partner >= 0 ? parts_[partner].launch.theta : nullptr}, request,
          sink);
    }
  }

  [[nodiscard]] Snapshot snapshot(int algorithm) override {
    const Part& part = parts_[algorithm];
    return {part.stream.download(part.launch.theta, batch_.count * d_),
            part.stream.download(part.launch.increment, batch_.count * d_),
            part.stream.download(part.launch.guarded, batch_.count)};
  }

 private:
  struct Part {
    Stream stream;
    RuleKernels<Model> kernels{};
    std::int64_t rule_slots = 0;
    const double* start_theta = nullptr;
    Shape shape{};
    Launch<Model> launch{};
    Buffer state, modes, steps, theta, increment, guarded;
  };

  void find_capacity() {
    double state_bytes = 0;
    double device_bytes = statistics_.bytes_per_replication();
    for (const Part& part : parts_) {
      state_bytes += static_cast<double>(part.rule_slots) * sizeof(double);
      device_bytes += 1.0 * part.launch.slots * sizeof(Number) + (2.0 * d_ + 2) * sizeof(double);
    }
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "starting");
    // The rest is for step sizes, covariances and cuBLAS.
    const auto fitting =
        static_cast<std::int64_t>(std::min(0.8 * static_cast<double>(free) / device_bytes, kLargestBatch));
    const std::int64_t chunk = fitting >= statistics_.chunk() ? statistics_.chunk() : kSmallestChunk;
    if (fitting < chunk) {
      throw InputError("The run needs " + std::to_string(std::lround(device_bytes * kSmallestChunk / 0.8e6)) +
                       " MB of GPU memory, and " + std::to_string(free / 1'000'000) +
                       " MB are free. Run fewer algorithms at once, use those that keep no matrix, or use " +
                       cpu_option() + ".");
    }
    capacity_ = {chunk, fitting / chunk * chunk, limits_.multiprocessors * limits_.threads_each / 4, 0, state_bytes};
  }

  [[nodiscard]] std::int64_t state_size(const Part& part) const {
    return (batch_.count + kWarp - 1) / kWarp * kWarp * part.launch.slots;
  }

  void allocate(Part& part) {
    Launch<Model>& launch = part.launch;
    part.shape = choose_shape(
        limits_, {part.kernels.cost, kTabular, d_, launch.slots * std::int64_t{sizeof(Number)}, batch_.count});
    launch.first = batch_.first;
    launch.count = static_cast<int>(batch_.count);
    launch.in_shared = part.shape.shared_bytes > 0;
    launch.state = part.state.template room_for<Number>(state_size(part));
    launch.modes = part.modes.template room_for<Mode>(batch_.count);
    launch.theta = part.theta.template room_for<double>(batch_.count * d_);
    launch.increment = part.increment.template room_for<double>(batch_.count * d_);
    launch.guarded = part.guarded.template room_for<double>(batch_.count);
    // Algorithms may share a kernel, so each asks for all that there is.
    check(cudaFuncSetAttribute(reinterpret_cast<const void*>(kernel(part)), cudaFuncAttributeMaxDynamicSharedMemorySize,
                               static_cast<int>(limits_.shared_in_block)),
          "preparing a kernel");
  }

  static auto kernel(const Part& part) { return part.kernels.by_team[static_cast<int>(part.shape.team)]; }

  static void enqueue(const Part& part, const Launch<Model>& launch) {
    check(launch_kernel(kernel(part), part.shape.blocks, part.shape.threads, part.shape.shared_bytes,
                        part.stream.handle(), launch),
          "launching a kernel");
  }

  // Calls body(place in the state) for each of the rule's slots of each replication.
  template <class Body>
  void each_place(const Part& part, Body body) const {
    const std::int64_t slots = part.launch.slots;
    for (std::int64_t r = 0; r < batch_.count; ++r) {
      for (std::int64_t k = 0; k < part.rule_slots; ++k) {
        body(part.shape.team == TeamKind::thread ? (r / kWarp * slots + k) * kWarp + r % kWarp : r * slots + k);
      }
    }
  }

  void load(const Part& part, const AlgorithmState& saved) const {
    saved.check(part.kernels.representation, part.rule_slots);
    std::vector<Number> state(state_size(part));
    auto next = saved.values.begin();
    each_place(part, [&](std::int64_t place) { state[place] = static_cast<Number>(*next++); });
    part.stream.upload(std::span<const Number>(state), part.launch.state);
  }

  void run(std::int64_t steps, int window) {
    for (std::int64_t done = 0, count = 0; done < steps; done += count) {
      count = std::min(fixed_steps_ > 0 ? fixed_steps_ : per_launch_.steps(), steps - done);
      for (Part& part : parts_)
        part.steps.template room_for<Step<Number>>(std::bit_ceil(static_cast<std::uint64_t>(count)));
      const auto start = StepsPerCall::Clock::now();
      for (std::size_t m = 0; m < parts_.size(); ++m) {
        const Part& part = parts_[m];
        const std::vector<Step<Number>> sizes =
            tabulate_steps<Number>(plan_, plan_.algorithms[m], batch_.steps + 1, count);
        part.stream.upload(std::span(sizes), part.steps.template as<Step<Number>>());
        Launch<Model> launch = part.launch;
        launch.steps_done = batch_.steps;
        launch.steps = part.steps.template as<Step<Number>>();
        launch.step_count = static_cast<int>(count);
        launch.window = window;
        launch.window_done = window > 0 ? static_cast<int>(done) : 0;
        enqueue(part, launch);
      }
      const bool undisturbed = !pending_;
      flush();
      for (const Part& part : parts_) part.stream.wait();
      if (undisturbed) per_launch_.record(count, StepsPerCall::Clock::now() - start);
      batch_.steps += count;
    }
  }

  const Plan& plan_;
  DeviceLimits limits_;
  int d_;
  std::int64_t fixed_steps_;
  DeviceMemory memory_;
  DeviceStatistics statistics_;
  std::vector<Part> parts_;
  Capacity capacity_;
  BatchState batch_;  // without its state, which is on the device
  StepsPerCall per_launch_{kLaunchTime, kLongestLaunch};
  std::optional<std::pair<MeasureRequest, MeasurementSink>> pending_;
};

}  // namespace

std::unique_ptr<Simulator> make_simulator(const Plan& plan, int device, std::int64_t steps_per_launch,
                                          const std::string& way_to_cpu) {
  cpu_option() = way_to_cpu;
  return std::visit(
      [&]<class Tables>(const Tables& tables) -> std::unique_ptr<Simulator> {
        return std::make_unique<DeviceSimulator<Tables>>(plan, tables, device, steps_per_launch);
      },
      plan.model);
}

}  // namespace lyapsim::cuda

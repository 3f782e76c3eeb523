#include "host/simulate/cuda/generated.hpp"

#include <algorithm>
#include <bit>

#include "host/model/algorithms/rule_equations.hpp"
#include "kernels/core/generated/float_pairs.hpp"
#include "kernels/cuda/device/generated_launch.hpp"
#include "kernels/cuda/record.hpp"

namespace lyapsim::cuda {

// The last of those that share a kernel launches it for all, on its own stream.
class GeneratedAlgorithm final : public DeviceAlgorithm {
 public:
  GeneratedAlgorithm(const SharedByAlgorithms& shared, const FittedAlgorithm& algorithm, GeneratedAlgorithms& all)
      : shared_(shared),
        algorithm_(algorithm),
        kernel_(algorithm.from_equations->kernel),
        all_(all),
        previous_(std::exchange(all.last_, this)),
        recording_{.slots = kernel_.slots,
                   .failed = kernel_.failed,
                   .estimate = kernel_.estimate,
                   .increment = kernel_.increment,
                   .measures = kernel_.measures,
                   .dimension = kernel_.dimension,
                   .in_pairs = shared.plan.single(),
                   .sign = algorithm.from_equations->sign,
                   .to_user = shared.memory(shared.plan.to_user(algorithm))} {
    measure_count = kernel_.slots - kernel_.measures;
    saved_slots = kernel_.slots;
    state_bytes = 8.0 * kernel_.slots;
    // Only a large batch can be too much for the memory.
    scratch_bytes = 8.0 * static_cast<double>(scratch_slots(all.kernels_for(algorithm, kLargestBatch)));
    if (kernel_.row_size > 0)
      longest_launch =
          std::max<std::int64_t>(kMostTabulated / std::ssize(shared.plan.algorithms) / kernel_.row_size, 4);
  }

  void start(std::int64_t first, std::int64_t count, const AlgorithmState* saved) override {
    if (saved != nullptr) saved->check(Representation::plain, saved_slots);
    if (count != layout_.replications) choose_kernels(count);
    const std::vector<double> new_rows =
        saved != nullptr ? std::vector<double>()
                         : shared_.host.first_slots(shared_.plan, *algorithm_.from_equations, first, count);
    const std::vector<double> state =
        layout_.from_rows(saved != nullptr ? saved->values : new_rows, [&](double x) { return for_device(x); });
    sharing_ = previous_ != nullptr && has_kernel_of(*previous_) ? std::exchange(previous_->sharing_, {}) : Sharing();
    sharing_.push_back(this);
    launch_ = {.seed = shared_.plan.seed,
               .first_replication = static_cast<std::uint64_t>(first),
               .replications = static_cast<int>(count)};
    stream.upload(std::span(state), state_.room_for<double>(layout_.size()));
    scratch_.room_for<double>(layout_.padded() * scratch_slots(kernels_) + 1);
    Recording& r = recording_;
    r.state = state_.as<double>(), r.interleaved = layout_.interleaved;
    r.first_replication = first, r.replications = count;
    r.theta_rows = theta.as<double>(), r.increment_rows = increment.as<double>();
    r.guarded = guarded.as<double>(), r.measure_rows = measures.as<double>();
    shared_.compiler.loaded(kernels_.plain.kernel, title);
  }

  [[nodiscard]] AlgorithmState save() const override {
    const auto value = [&](double x) { return recording_.in_pairs ? generated::pairs::unpacked(x) : x; };
    return {Representation::plain, saved_slots,
            layout_.to_rows(stream.download(state_.as<double>(), layout_.size()), value)};
  }

  void prepare(const LaunchSteps& steps, const Stream& uploads) override {
    steps_ = steps;
    std::swap(rows_, earlier_rows_);
    std::swap(settings_, earlier_settings_);
    std::vector<double> rows(kernel_.episodes ? 0 : static_cast<std::size_t>(steps.count) * kernel_.row_size);
    if (kernel_.episodes) {
      rows = (kernel_.*shared_.host.rows_for)(steps.done + steps.count, steps_for_episodes());
    } else {
      (kernel_.*shared_.host.tabulate)(steps.done + 1, steps.count, rows.data());
    }
    for (double& x : rows) x = for_device(x);
    rows_.room_for<double>(static_cast<std::int64_t>(std::bit_ceil(rows.size() + 1)));
    if (!rows.empty()) uploads.upload<double>(rows, rows_.as<double>());
    std::vector<GeneratedSetting> settings;
    for (const auto tables : {&GeneratedAlgorithm::plain_tables_, &GeneratedAlgorithm::observed_tables_}) {
      for (const GeneratedAlgorithm* own : sharing_)
        settings.push_back(
            {own->state_.as<double>(), own->scratch_.as<double>(), own->*tables, own->rows_.as<double>()});
    }
    if (!settings.empty())
      uploads.upload<GeneratedSetting>(settings, settings_.room_for<GeneratedSetting>(std::ssize(settings)));
  }

  // The last step of an advance is observed too, since the next increment is measured from its estimate.
  void enqueue() override {
    if (sharing_.empty()) return;
    const auto* const settings = settings_.as<GeneratedSetting>();
    if (kernel_.episodes) return finish_episode(settings);
    const int observed = steps_.window > 0 ? steps_.count : static_cast<int>(steps_.are_last);
    if (observed < steps_.count) take(kernels_.plain.kernel, settings, 0, steps_.count - observed);
    for (int k = steps_.count - observed; k < steps_.count; ++k) {
      take(kernels_.observed.kernel, settings + sharing_.size(), k, 1);
      record(k);
    }
  }

 private:
  using Sharing = std::vector<const GeneratedAlgorithm*>;
  static constexpr std::int64_t kMostTabulated = 1 << 24;  // numbers, for a launch of all algorithms

  [[nodiscard]] bool has_kernel_of(const GeneratedAlgorithm& other) const {
    return kernels_.plain.kernel.source == other.kernels_.plain.kernel.source;
  }

  // After this step of the launch.
  void record(int step) const {
    for (const GeneratedAlgorithm* own : steps_.window > 0 ? sharing_ : Sharing()) {
      Recording recording = own->recording_;
      recording.window = steps_.window;
      recording.steps_left = steps_.window - 1 - (steps_.window_done + step);
      launch(recording_kernel(recording.replications), own->title, stream, recording);
    }
  }

  [[nodiscard]] int steps_for_episodes() const { return 32 * std::clamp(steps_.count, 2, 128); }

  // It launches until every replication waits at the last step of the launch's last episode.
  void finish_episode(const GeneratedSetting* settings) {
    launch_.unfinished = unfinished_.room_for<int>(1);
    for (bool has_more = true; has_more; has_more = stream.download(launch_.unfinished, 1).front() != 0) {
      stream.zero(launch_.unfinished, sizeof(int));
      take(kernels_.plain.kernel, settings, 0, steps_for_episodes());
    }
    take(kernels_.observed.kernel, settings + sharing_.size(), 0, 1);
    record(steps_.count - 1);
  }

  static std::int64_t scratch_slots(const equations::GpuKernels& kernels) {
    return std::max(kernels.plain.global_scratch, kernels.observed.global_scratch);
  }

  [[nodiscard]] double for_device(double x) const { return recording_.in_pairs ? generated::pairs::packed(x) : x; }

  void choose_kernels(std::int64_t count) {
    kernels_ = all_.kernels_for(algorithm_, count);
    layout_ = {count, saved_slots, saved_slots, kernels_.interleaved};
    plain_tables_ = place_tables(kernels_.plain.step);
    observed_tables_ = place_tables(kernels_.observed.step);
  }

  const double* const* place_tables(const equations::Generated& step) {
    std::vector<const double*> tables;
    for (const auto& table : step.tables) {
      if (!all_.placed_.contains(table)) {
        std::vector<double> values = *table;
        for (double& x : values) x = step.integer_tables.contains(tables.size()) ? x : for_device(x);
        all_.placed_[table] = shared_.memory(std::move(values));
      }
      tables.push_back(all_.placed_[table]);
    }
    return shared_.memory(std::move(tables));
  }

  // Some of the launch's steps.
  void take(ShapedKernel kernel, const GeneratedSetting* settings, int first, int count) const {
    GeneratedLaunch job = launch_;
    job.settings = settings;
    job.blocks = kernel.shape.blocks;
    kernel.shape.blocks *= sharing_.size();
    job.path = steps_.path;
    job.steps_done = steps_.done + first;
    job.steps = count;
    job.earlier_steps = first;
    shared_.compiler.launch(kernel, title, stream, job);
  }

  SharedByAlgorithms shared_;
  const FittedAlgorithm& algorithm_;
  const equations::Kernel& kernel_;
  GeneratedAlgorithms& all_;
  GeneratedAlgorithm* previous_;
  Recording recording_;
  // For the batch.
  equations::GpuKernels kernels_;
  StateLayout layout_;
  const double *const *plain_tables_ = nullptr, *const *observed_tables_ = nullptr;
  Sharing sharing_;  // those for which it launches, which end with itself; or none
  GeneratedLaunch launch_{};

  LaunchSteps steps_{};
  Buffer state_, scratch_, unfinished_;
  // Of the launch that is being prepared, and of the one under way.
  Buffer rows_, earlier_rows_;
  Buffer settings_, earlier_settings_;  // for the plain steps, and then for the observed ones
};

GeneratedAlgorithms::GeneratedAlgorithms(const Host& host, const Plan& plan, const DeviceLimits& device)
    : host_(host), plan_(plan), device_(device) {
  for (const FittedAlgorithm& algorithm : plan.algorithms) {
    if (algorithm.from_equations) ++settings_[algorithm.from_equations->script->source.text];
  }
}

std::unique_ptr<DeviceAlgorithm> GeneratedAlgorithms::make(const SharedByAlgorithms& shared,
                                                           const FittedAlgorithm& algorithm) {
  return std::make_unique<GeneratedAlgorithm>(shared, algorithm, *this);
}

equations::GpuKernels GeneratedAlgorithms::kernels_for(const FittedAlgorithm& algorithm,
                                                       std::int64_t replications) const {
  const RuleEquations& own = *algorithm.from_equations;
  return host_.gpu_kernels(own.kernel, plan_.single() ? Precision::single_precision : Precision::double_precision,
                           device_, replications, settings_.at(own.script->source.text));
}

std::vector<KernelUse> GeneratedAlgorithms::uses(std::size_t algorithm, std::int64_t replications) const {
  using enum KernelUse::Role;
  const equations::GpuKernels kernels = kernels_for(plan_.algorithms[algorithm], replications);
  return {{steps, algorithm, kernels.plain.kernel},
          {observed_steps, algorithm, kernels.observed.kernel},
          {records, algorithm, recording_kernel(replications)}};
}

}  // namespace lyapsim::cuda

#include "host/simulate/cuda/generated.hpp"

#include <algorithm>
#include <bit>

#include "host/model/algorithms/rule_equations.hpp"
#include "kernels/core/generated/float_pairs.hpp"
#include "kernels/cuda/device/generated_launch.hpp"
#include "kernels/cuda/record.hpp"

namespace lyapsim::cuda {
namespace {

equations::GpuKernels kernels_for(const Host& host, const Plan& plan, const FittedAlgorithm& algorithm,
                                  const DeviceLimits& device, std::int64_t replications) {
  return host.gpu_kernels(algorithm.from_equations->kernel,
                          plan.single() ? Precision::single_precision : Precision::double_precision, device,
                          replications);
}

class GeneratedAlgorithm final : public DeviceAlgorithm {
 public:
  GeneratedAlgorithm(const SharedByAlgorithms& shared, const FittedAlgorithm& algorithm, PlacedTables& placed)
      : shared_(shared),
        algorithm_(algorithm),
        kernel_(algorithm.from_equations->kernel),
        placed_(placed),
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
    scratch_bytes = 8.0 * static_cast<double>(scratch_slots(
                              kernels_for(shared.host, shared.plan, algorithm, shared.device, kLargestBatch)));
  }

  void start(std::int64_t first, std::int64_t count, const AlgorithmState* saved) override {
    if (saved != nullptr) saved->check(Representation::plain, saved_slots);
    if (count != layout_.replications) choose_kernels(count);
    const std::vector<double> new_rows =
        saved != nullptr ? std::vector<double>()
                         : shared_.host.first_slots(shared_.plan, *algorithm_.from_equations, first, count);
    const std::vector<double> state =
        layout_.from_rows(saved != nullptr ? saved->values : new_rows, [&](double x) { return for_device(x); });
    launch_ = {.state = state_.room_for<double>(layout_.size()),
               .scratch = scratch_.room_for<double>(layout_.padded() * scratch_slots(kernels_) + 1),
               .seed = shared_.plan.seed,
               .first_replication = static_cast<std::uint64_t>(first),
               .replications = static_cast<int>(count)};
    stream.upload(std::span(state), launch_.state);
    Recording& r = recording_;
    r.state = launch_.state, r.interleaved = layout_.interleaved;
    r.first_replication = first, r.replications = count;
    r.theta_rows = theta.as<double>(), r.increment_rows = increment.as<double>();
    r.guarded = guarded.as<double>(), r.measure_rows = measures.as<double>();
    shared_.compiler.loaded(kernels_.plain.kernel, title);
  }

  [[nodiscard]] AlgorithmState save() const override {
    const auto value = [&](double x) { return recording_.in_pairs ? generated::pairs::unpacked(x) : x; };
    return {Representation::plain, saved_slots, layout_.to_rows(stream.download(launch_.state, layout_.size()), value)};
  }

  void prepare(const LaunchSteps& steps, const Stream& uploads) override {
    steps_ = steps;
    std::swap(rows_, earlier_rows_);
    std::vector<double> rows(static_cast<std::size_t>(steps.count) * kernel_.row_size + 1);
    (kernel_.*shared_.host.tabulate)(steps.done + 1, steps.count, rows.data());
    for (double& x : rows) x = for_device(x);
    uploads.upload<double>(rows, rows_.room_for<double>(static_cast<std::int64_t>(std::bit_ceil(rows.size()))));
  }

  // The last step of an advance is observed too, since the next increment is measured from its estimate.
  void enqueue() override {
    const int observed = steps_.window > 0 ? steps_.count : static_cast<int>(steps_.are_last);
    if (observed < steps_.count) take(kernels_.plain.kernel, plain_tables_, 0, steps_.count - observed);
    for (int k = steps_.count - observed; k < steps_.count; ++k) {
      take(kernels_.observed.kernel, observed_tables_, k, 1);
      if (steps_.window == 0) continue;
      recording_.window = steps_.window;
      recording_.steps_left = steps_.window - 1 - (steps_.window_done + k);
      launch(recording_kernel(recording_.replications), title, stream, recording_);
    }
  }

 private:
  static std::int64_t scratch_slots(const equations::GpuKernels& kernels) {
    return std::max(kernels.plain.global_scratch, kernels.observed.global_scratch);
  }

  [[nodiscard]] double for_device(double x) const { return recording_.in_pairs ? generated::pairs::packed(x) : x; }

  void choose_kernels(std::int64_t count) {
    kernels_ = kernels_for(shared_.host, shared_.plan, algorithm_, shared_.device, count);
    layout_ = {count, saved_slots, saved_slots, kernels_.interleaved};
    plain_tables_ = place_tables(kernels_.plain.step);
    observed_tables_ = place_tables(kernels_.observed.step);
  }

  const double* const* place_tables(const equations::Generated& step) {
    std::vector<const double*> tables;
    for (const auto& table : step.tables) {
      if (!placed_.contains(table)) {
        std::vector<double> values = *table;
        for (double& x : values) x = step.integer_tables.contains(tables.size()) ? x : for_device(x);
        placed_[table] = shared_.memory(std::move(values));
      }
      tables.push_back(placed_[table]);
    }
    return shared_.memory(std::move(tables));
  }

  // Some of the launch's steps.
  void take(const ShapedKernel& kernel, const double* const* tables, int first, int count) const {
    GeneratedLaunch job = launch_;
    job.tables = tables;
    job.per_step = rows_.as<double>() + std::int64_t{first} * kernel_.row_size;
    job.path = steps_.path;
    job.steps_done = steps_.done + first;
    job.steps = count;
    job.earlier_steps = first;
    shared_.compiler.launch(kernel, title, stream, job);
  }

  SharedByAlgorithms shared_;
  const FittedAlgorithm& algorithm_;
  const equations::Kernel& kernel_;
  PlacedTables& placed_;
  Recording recording_;
  // For the batch.
  equations::GpuKernels kernels_;
  StateLayout layout_;
  const double *const *plain_tables_ = nullptr, *const *observed_tables_ = nullptr;
  GeneratedLaunch launch_{};

  LaunchSteps steps_{};
  Buffer state_, scratch_;
  Buffer rows_, earlier_rows_;  // of the launch that is being prepared, and of the one under way
};

}  // namespace

std::unique_ptr<DeviceAlgorithm> make_generated(const SharedByAlgorithms& shared, const FittedAlgorithm& algorithm,
                                                PlacedTables& placed) {
  return std::make_unique<GeneratedAlgorithm>(shared, algorithm, placed);
}

std::vector<KernelUse> generated_uses(const Host& host, const Plan& plan, std::size_t algorithm,
                                      const DeviceLimits& device, std::int64_t replications) {
  using enum KernelUse::Role;
  const equations::GpuKernels kernels = kernels_for(host, plan, plan.algorithms[algorithm], device, replications);
  return {{steps, algorithm, kernels.plain.kernel},
          {observed_steps, algorithm, kernels.observed.kernel},
          {records, algorithm, recording_kernel(replications)}};
}

}  // namespace lyapsim::cuda

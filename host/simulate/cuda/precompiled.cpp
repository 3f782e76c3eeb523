#include "host/simulate/cuda/precompiled.hpp"

#include <algorithm>
#include <bit>

#include "host/simulate/cuda/algorithm_kernels.hpp"
#include "kernels/cuda/launch_kernel.hpp"
#include "lyapsim/error.hpp"

namespace lyapsim::cuda {
namespace {

std::vector<PackedOutcome> packed_outcomes(const TabularTables<double>& tables) {
  std::vector<PackedOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes)
    outcomes.push_back({o.reward, o.discount, o.pair, o.next_pair, static_cast<std::int32_t>(o.next_actions), o.entry});
  return outcomes;
}

std::vector<RowBlock> single_rows(const std::vector<RowBlock>& blocks) {
  std::vector<RowBlock> rows;
  for (const RowBlock& b : blocks) {
    for (int r = 0; r < b.height; ++r)
      rows.push_back({b.first_row + r, 1, b.first_column, b.width, b.first_entry + r * b.width});
  }
  return rows;
}

template <class Tables>
class PrecompiledAlgorithm final : public DeviceAlgorithm {
  using Model = typename Tables::Model;
  using Number = typename Model::Number;

 public:
  PrecompiledAlgorithm(const Plan& plan, const FittedAlgorithm& algorithm, const DeviceLimits& device,
                       const Launch<Model>& shared, DeviceMemory& memory)
      : plan_(plan),
        algorithm_(algorithm),
        device_(device),
        kernels_(plan, algorithm, device, 1),
        launch_(shared),
        start_theta_(memory(plan.start_from_origin(algorithm))) {
    launch_.setup = place_setup<Number>(plan, algorithm, memory, Division::slow);
    saved_slots = kernels_.rule_slots;
    state_bytes = static_cast<double>(kernels_.slots) * sizeof(Number);
    if (kernels_.watchdog.can_be_kept) return;
    throw InputError("This GPU drives a display, so the system ends any kernel after a few seconds, and one step of " +
                     std::string(algorithm.runs_as->name) + " on this model can take longer. Use another GPU, or " +
                     cpu_option() + ".");
  }

  void start(std::int64_t first, std::int64_t count, const AlgorithmState* saved) override {
    kernels_ = {plan_, algorithm_, device_, count};
    longest_launch = kernels_.watchdog.steps;
    launch_.first = first;
    launch_.count = static_cast<int>(count);
    launch_.slots = static_cast<int>(kernels_.slots);
    launch_.state = state_.room_for<Number>(state_size());
    launch_.theta = theta.template as<double>();
    launch_.increment = increment.template as<double>();
    launch_.guarded = guarded.template as<double>();
    // Algorithms may share a kernel, so each asks for all that there is.
    for (const ShapedKernel& kernel : {kernels_.generic, kernels_.fast.value_or(kernels_.generic)}) {
      check(
          cudaFuncSetAttribute(reinterpret_cast<const void*>(kernel.function),
                               cudaFuncAttributeMaxDynamicSharedMemorySize, static_cast<int>(device_.shared_in_block)),
          "preparing " + kernel.title() + " for " + title);
    }
    if (saved != nullptr) return load(*saved);
    stream.zero(launch_.state, state_size() * sizeof(Number));
    Launch<Model> job = launch_;
    job.start_theta = start_theta_;
    enqueue(job);
  }

  [[nodiscard]] AlgorithmState save() const override {
    const std::vector<Number> state = stream.download(launch_.state, state_size());
    AlgorithmState saved{kernels_.representation, saved_slots};
    saved.values.reserve(launch_.count * saved_slots);
    each_place([&](std::int64_t place) { saved.values.push_back(state[place]); });
    return saved;
  }

  void prepare(const LaunchSteps& steps, const Stream& uploads) override {
    std::swap(sizes_, earlier_sizes_);
    const std::vector<Step<Number>> sizes =
        tabulate_steps<Number>(plan_, algorithm_, steps.done + 1, steps.count + kReadPastSteps);
    auto* const table = sizes_.room_for<Step<Number>>(std::bit_ceil(sizes.size()));
    uploads.upload(std::span(sizes), table);
    launch_.steps_done = steps.done;
    launch_.path = steps.path;
    launch_.steps = table;
    launch_.step_count = steps.count;
    launch_.window = steps.window;
    launch_.window_done = steps.window_done;
  }

  void enqueue() override { enqueue(launch_); }

 private:
  [[nodiscard]] std::int64_t state_size() const {
    return (std::int64_t{launch_.count} + kWarp - 1) / kWarp * kWarp * launch_.slots;
  }

  void enqueue(Launch<Model> job) const {
    if (kernels_.fast && job.start_theta == nullptr && job.window == 0)
      return launch(*kernels_.fast, title, stream, job);
    ShapedKernel some = kernels_.generic;
    for (std::int64_t left = some.shape.blocks; left > 0; left -= some.shape.blocks) {
      job.first_block = static_cast<int>(kernels_.generic.shape.blocks - left);
      some.shape.blocks = static_cast<unsigned>(std::min(left, kernels_.watchdog.blocks));
      launch(some, title, stream, job);
    }
  }

  // Calls body(place in the state) for each of the rule's slots of each replication.
  template <class Body>
  void each_place(Body body) const {
    const std::int64_t slots = launch_.slots;
    for (std::int64_t r = 0; r < launch_.count; ++r) {
      for (std::int64_t k = 0; k < saved_slots; ++k)
        body(kernels_.interleaved ? (r / kWarp * slots + k) * kWarp + r % kWarp : r * slots + k);
    }
  }

  void load(const AlgorithmState& saved) const {
    saved.check(kernels_.representation, saved_slots);
    std::vector<Number> state(state_size());
    auto next = saved.values.begin();
    each_place([&](std::int64_t place) { state[place] = static_cast<Number>(*next++); });
    stream.upload(std::span<const Number>(state), launch_.state);
  }

  const Plan& plan_;
  const FittedAlgorithm& algorithm_;
  DeviceLimits device_;
  AlgorithmKernels<Tables> kernels_;  // for the batch
  Launch<Model> launch_;
  const double* start_theta_;
  Buffer state_;
  Buffer sizes_, earlier_sizes_;  // of the launch that is being prepared, and of the one under way
};

template <class Tables>
MakePrecompiled place_tables(const Plan& plan, const Tables& tables, const DeviceLimits& device, DeviceMemory& memory) {
  Launch<typename Tables::Model> plain{.model = tables.place(memory),
                                       .noise = plan.sampler.place_noise(memory),
                                       .seed = plan.seed,
                                       .origin = memory(plan.origin()),
                                       .to_user = memory(plan.projection)};
  if constexpr (std::is_same_v<Tables, TabularTables<double>>) plain.packed_outcomes = memory(packed_outcomes(tables));
  if constexpr (AlgorithmKernels<Tables>::kTabular) {
    plain.model.blocks = memory(single_rows(tables.blocks));
    plain.model.block_count = tables.blocks.empty() ? 0 : plan.dimension();
  }
  auto whitened = plain;
  if constexpr (std::is_same_v<Tables, FeatureTables>) {
    whitened.model = plan.whitened.model.place(memory);
    whitened.to_user = memory(plan.whitened.to_user);
  }
  return [&plan, &memory, device, plain, whitened](const FittedAlgorithm& algorithm) {
    return std::make_unique<PrecompiledAlgorithm<Tables>>(plan, algorithm, device,
                                                          algorithm.whitened ? whitened : plain, memory);
  };
}

}  // namespace

MakePrecompiled place_precompiled(const Plan& plan, const DeviceLimits& device, DeviceMemory& memory) {
  return std::visit([&](const auto& tables) { return place_tables(plan, tables, device, memory); }, plan.model);
}

std::vector<KernelUse> precompiled_uses(const Plan& plan, std::size_t algorithm, const DeviceLimits& device,
                                        std::int64_t replications) {
  return std::visit(
      [&]<class Tables>(const Tables& /*tables*/) -> std::vector<KernelUse> {
        using enum KernelUse::Role;
        const AlgorithmKernels<Tables> kernels(plan, plan.algorithms[algorithm], device, replications);
        if (!kernels.fast) return {{steps, algorithm, kernels.generic}};
        return {{steps, algorithm, *kernels.fast}, {observed_steps, algorithm, kernels.generic}};
      },
      plan.model);
}

}  // namespace lyapsim::cuda

#include "host/simulate/cuda/precompiled.hpp"

#include <algorithm>
#include <bit>

#include "host/simulate/cuda/specialised.hpp"
#include "host/simulate/plan/fast_paths.hpp"
#include "kernels/cuda/rules.hpp"
#include "lyapsim/error.hpp"

namespace lyapsim::cuda {
namespace {

// Sizes alone, for what needs no table.
class NoMemory final : public TableMemory {
  const void* copy(std::span<const std::byte> /*bytes*/) override { return nullptr; }
};

// The kernels that run one algorithm of a plan on a batch. Choosing them needs no GPU.
template <class Tables>
struct AlgorithmKernels {
  using Model = typename Tables::Model;
  static constexpr bool kTabular = std::is_same_v<Model, TabularModel<typename Model::Number>>;

  AlgorithmKernels(const Plan& plan, const FittedAlgorithm& algorithm, const DeviceLimits& device,
                   std::int64_t replications) {
    const FastPath path = fast_path_of(plan, algorithm);
    const GenericKernels<Model> all = generic_kernels<Model>(algorithm.runs_as->name, path.representation);
    const Tables& tables = plan.tables_for<Tables>(algorithm);
    const int d = plan.dimension();
    NoMemory nowhere;
    representation = path.representation;
    rule_slots = all.slots(tables.place(nowhere));
    slots = rule_slots + kernel_slots(d, plan.sampler.noise_rank);
    const Layout layout =
        choose_layout(device, {all.cost, kTabular, d, slots * std::int64_t{sizeof(typename Model::Number)},
                               replications, all.scratch_bytes(tables.place(nowhere))});
    interleaved = layout.team == TeamKind::thread;
    generic = {"advance", layout.division(),
               erased(all.by_layout[static_cast<int>(layout.team)][static_cast<int>(layout.placement)]), layout.shape};
    if constexpr (std::is_same_v<Tables, TabularTables<double>>) {
      if (algorithm.running().estimated_momentum() && path.loop != FastLoopKind::none)
        fast = pattern_kernel(plan, algorithm, device, replications);
      if (!fast) fast = fast_kernel(path.loop, tables, device, replications);
    }
    const bool inverts = representation == Representation::frozen || representation == Representation::tracking ||
                         representation == Representation::counting ||
                         (std::is_same_v<Tables, LinearTables> && algorithm.running().inverts_estimate());
    const double plain_bytes = 16.0 * d * d;
    if (inverts) watchdog = WatchdogLimits(device, plain_bytes * d, plain_bytes, replications);
    if (!fast && representation == Representation::plain && watchdog.blocks >= replications)
      fast = sized_kernel(plan, algorithm, {all.rule, all.cost, rule_slots, interleaved}, device, replications);
  }

  Representation representation;
  std::int64_t rule_slots, slots;  // of a replication: the rule's, and those with the kernel's own
  bool interleaved;                // the state of each 32 replications
  ShapedKernel generic;
  std::optional<ShapedKernel> fast;
  WatchdogLimits watchdog;
};

std::vector<PackedOutcome> packed_outcomes(const TabularTables<double>& tables) {
  std::vector<PackedOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes)
    outcomes.push_back({o.reward, o.discount, o.pair, o.next_pair, static_cast<std::int32_t>(o.next_actions), o.entry});
  return outcomes;
}

template <class Tables>
class PrecompiledAlgorithm final : public DeviceAlgorithm {
  using Model = typename Tables::Model;
  using Number = typename Model::Number;

 public:
  PrecompiledAlgorithm(const SharedByAlgorithms& shared, const FittedAlgorithm& algorithm, const Launch<Model>& tables)
      : shared_(shared),
        algorithm_(algorithm),
        kernels_(shared.plan, algorithm, shared.device, 1),
        launch_(tables),
        start_theta_(shared.memory(shared.plan.start_from_origin(algorithm))) {
    launch_.setup = place_setup<Number>(shared.plan, algorithm, shared.memory, Division::slow);
    saved_slots = kernels_.rule_slots;
    state_bytes = static_cast<double>(kernels_.slots) * sizeof(Number);
    if (kernels_.watchdog.can_be_kept) return;
    throw InputError("This GPU drives a display, so the system ends any kernel after a few seconds, and one step of " +
                     std::string(algorithm.runs_as->name) + " on this model can take longer. Use another GPU, or " +
                     cpu_option() + ".");
  }

  void start(std::int64_t first, std::int64_t count, const AlgorithmState* saved) override {
    kernels_ = {shared_.plan, algorithm_, shared_.device, count};
    layout_ = {count, kernels_.slots, saved_slots, kernels_.interleaved};
    longest_launch = kernels_.watchdog.steps;
    launch_.first = first;
    launch_.count = static_cast<int>(count);
    launch_.rule_slots = static_cast<int>(saved_slots);
    launch_.slots = static_cast<int>(kernels_.slots);
    launch_.state = state_.room_for<Number>(layout_.size());
    launch_.theta = theta.template as<double>();
    launch_.increment = increment.template as<double>();
    launch_.guarded = guarded.template as<double>();
    // Algorithms may share a kernel, so each asks for all that there is.
    for (const ShapedKernel& kernel : {kernels_.generic, kernels_.fast.value_or(kernels_.generic)}) {
      if (kernel.function == nullptr) {
        shared_.compiler.loaded(kernel, title);
        continue;
      }
      check(cudaFuncSetAttribute(reinterpret_cast<const void*>(kernel.function),
                                 cudaFuncAttributeMaxDynamicSharedMemorySize,
                                 static_cast<int>(shared_.device.shared_in_block)),
            "preparing " + kernel.title() + " for " + title);
    }
    if (saved != nullptr) return load(*saved);
    stream.zero(launch_.state, layout_.size() * sizeof(Number));
    Launch<Model> job = launch_;
    job.start_theta = start_theta_;
    launch_generic(job);
  }

  [[nodiscard]] AlgorithmState save() const override {
    return {kernels_.representation, saved_slots,
            layout_.to_rows(stream.download(launch_.state, layout_.size()), std::identity())};
  }

  void prepare(const LaunchSteps& steps, const Stream& uploads) override {
    std::swap(sizes_, earlier_sizes_);
    const std::vector<Step<Number>> sizes =
        tabulate_steps<Number>(shared_.plan, algorithm_, steps.done + 1, steps.count + kReadPastSteps);
    auto* const table = sizes_.room_for<Step<Number>>(std::bit_ceil(sizes.size()));
    uploads.upload(std::span(sizes), table);
    launch_.steps_done = steps.done;
    launch_.path = steps.path;
    launch_.steps = table;
    launch_.step_count = steps.count;
    launch_.window = steps.window;
    launch_.window_done = steps.window_done;
  }

  void enqueue() override {
    if (kernels_.fast && launch_.window == 0) return shared_.compiler.launch(*kernels_.fast, title, stream, launch_);
    launch_generic(launch_);
  }

 private:
  void launch_generic(Launch<Model> job) const {
    ShapedKernel some = kernels_.generic;
    for (std::int64_t left = some.shape.blocks; left > 0; left -= some.shape.blocks) {
      job.first_block = static_cast<int>(kernels_.generic.shape.blocks - left);
      some.shape.blocks = static_cast<unsigned>(std::min(left, kernels_.watchdog.blocks));
      launch(some, title, stream, job);
    }
  }

  void load(const AlgorithmState& saved) const {
    saved.check(kernels_.representation, saved_slots);
    const std::vector<Number> state = layout_.from_rows(saved.values, [](double x) { return static_cast<Number>(x); });
    stream.upload(std::span<const Number>(state), launch_.state);
  }

  SharedByAlgorithms shared_;
  const FittedAlgorithm& algorithm_;
  AlgorithmKernels<Tables> kernels_;  // for the batch, as is the layout
  StateLayout layout_;
  Launch<Model> launch_;
  const double* start_theta_;
  Buffer state_;
  Buffer sizes_, earlier_sizes_;  // of the launch that is being prepared, and of the one under way
};

template <class Tables>
MakePrecompiled place_tables(const SharedByAlgorithms& shared, const Tables& tables) {
  const Plan& plan = shared.plan;
  DeviceMemory& memory = shared.memory;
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
  return [shared, plain, whitened](const FittedAlgorithm& algorithm) {
    return std::make_unique<PrecompiledAlgorithm<Tables>>(shared, algorithm, algorithm.whitened ? whitened : plain);
  };
}

}  // namespace

MakePrecompiled place_precompiled(const SharedByAlgorithms& shared) {
  return std::visit([&](const auto& tables) { return place_tables(shared, tables); }, shared.plan.model);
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

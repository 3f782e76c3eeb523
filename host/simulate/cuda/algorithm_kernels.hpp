#pragma once

#include "host/simulate/cuda/specialised.hpp"
#include "host/simulate/plan/fast_paths.hpp"
#include "kernels/cuda/rules.hpp"

namespace lyapsim::cuda {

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
    representation = all.representation;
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

}  // namespace lyapsim::cuda

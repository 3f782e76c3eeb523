#pragma once

#include <cstdint>
#include <variant>

#include "kernels/cpu/rows/tables.hpp"
#include "kernels/plan.hpp"
#include "kernels/state.hpp"

// The entry points of kernels.cpp and rows/kernels.cpp, which are compiled once for each instruction set.
namespace lyapsim::cpu {

// Replications run in groups of this many on every instruction set: one AVX-512 vector, or several narrower ones,
// whose independent work hides each other's latency.
inline constexpr int kLanes = 8;

// One number of each replication of a group.
struct alignas(64) Slot {
  double lane[kLanes];
};

// One step's outcome for each replication of a group.
struct alignas(32) Draws {
  std::int32_t lane[kLanes];
};

struct PathRequest {
  static constexpr int kMaxSteps = 512;
  const AliasCell* cells;
  std::uint64_t seed;
  std::uint64_t first_replication;
  std::uint64_t steps_done;
  int steps;
};

// Consecutive steps of a group.
template <class Number>
struct Stretch {
  const Draws* path;
  Slot* noise;  // d slots a step, if the problem has Gaussian noise
  const Step<Number>* steps;
  int count;
  Slot* scratch;  // d slots, or as many as the kernel asks for
};

// Where a kernel writes θ and Δθ after a step, less the plan's origin, and the count of samples left out.
struct Observation {
  Slot* theta;
  Slot* increment;
  Slot* guarded;
};

// One method on one group.
template <class Tables>
struct Job {
  using Number = typename Tables::Number;
  PlacedModel<Tables> model;
  Setup<Number> setup;
  RowModel rows;
  Slot* state;
  std::int64_t slots;
};

enum class Layout : std::uint8_t {
  lanes,  // slot by slot
  rows,   // replication by replication, in the plan's precision
};

template <class Tables>
struct RuleKernel {
  Form form;
  Layout layout;
  std::int64_t (*slots)(const PlacedModel<Tables>& model);
  void (*start)(const Job<Tables>& job, const double* initial_theta);
  // A stretch that is observed has one step.
  void (*advance)(const Job<Tables>& job, const Stretch<typename Tables::Number>& stretch, const Observation* out);
  // If not null, a faster way through a stretch that is not observed, with the same bits.
  void (*sprint)(const Job<Tables>& job, const Stretch<typename Tables::Number>& stretch) = nullptr;
  std::int64_t (*scratch)(const Job<Tables>& job) = nullptr;
};

struct RowKernels {
  RuleKernel<TabularTables<double>> sa, watkins, drifting_nesa, polsa, polsa_d, snr, frozen_snr, zap;
};

// In the order of the Rule variant. Those that do not run on these tables, or that run in rows, are null.
template <class Tables>
struct RuleKernels {
  RuleKernel<Tables> rules[std::variant_size_v<Rule>];
};

struct Kernels : RuleKernels<TabularTables<double>>,
                 RuleKernels<TabularTables<float>>,
                 RuleKernels<FeatureTables>,
                 RuleKernels<LinearTables> {
  void (*draw_path)(const PathRequest& request, Mode* modes, Draws* path);
  // `scratch` has room for a step's Gaussians, rounded up to whole blocks.
  void (*draw_noise)(const PathRequest& request, const LinearModel& model, Slot* scratch, Slot* noise);
  const RowKernels* rows;
};

extern const Kernels portable_kernels;
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
extern const RowKernels portable_row_kernels;
extern const RowKernels avx2_row_kernels;
extern const RowKernels avx512_row_kernels;

}  // namespace lyapsim::cpu

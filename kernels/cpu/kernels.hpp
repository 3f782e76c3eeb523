#pragma once

#include <cstdint>
#include <variant>

#include "kernels/cpu/path.hpp"
#include "kernels/cpu/sprints/compiled_product.hpp"
#include "kernels/cpu/sprints/tables.hpp"
#include "kernels/plan.hpp"
#include "kernels/state.hpp"

// The entry points of kernels.cpp, path.cpp and sprints/kernels.cpp, which are compiled once for each instruction set.
namespace lyapsim::cpu {

// Consecutive steps of a group.
template <class Number>
struct Stretch {
  const Draws* path;
  Slot* noise;  // d slots a step, if the problem has Gaussian noise
  const Step<Number>* steps;
  int count;
  Slot* scratch;  // d slots, or as many as a sprint asks for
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
  CompiledProduct* product;  // for sparse PolSA
};

enum class Layout : std::uint8_t {
  lanes,  // slot by slot
  rows,   // replication by replication, in the plan's precision
};

// A faster way through steps that are not observed, with the same bits. It has a scratch of its own, and may keep
// the state there from `enter` to `leave`.
template <class Tables>
struct Sprint {
  std::int64_t (*scratch)(const Job<Tables>& job) = nullptr;
  void (*run)(const Job<Tables>& job, const Stretch<typename Tables::Number>& stretch) = nullptr;
  void (*enter)(const Job<Tables>& job, Slot* scratch) = nullptr;
  void (*leave)(const Job<Tables>& job, Slot* scratch) = nullptr;
};

template <class Tables>
struct RuleKernel {
  Form form;
  Layout layout;
  std::int64_t (*slots)(const PlacedModel<Tables>& model);
  void (*start)(const Job<Tables>& job, const double* initial_theta);
  // A stretch that is observed has one step.
  void (*advance)(const Job<Tables>& job, const Stretch<typename Tables::Number>& stretch, const Observation* out);
  Sprint<Tables> sprint{};
};

struct RowKernels {
  RuleKernel<TabularTables<double>> sa, harmonic_watkins, watkins, drifting_nesa, dense_polsa, dense_polsa_d, snr,
      frozen_snr, zap;
  RuleKernel<TabularTables<double>> sparse_polsa,
      sparse_polsa_d;  // what replaces parts of the kernels on lanes, if not null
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
  const PathKernels* paths;
  const RowKernels* rows;
};

extern const Kernels portable_kernels;
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
extern const PathKernels portable_path_kernels;
extern const PathKernels avx2_path_kernels;
extern const PathKernels avx512_path_kernels;
extern const RowKernels portable_row_kernels;
extern const RowKernels avx2_row_kernels;
extern const RowKernels avx512_row_kernels;

}  // namespace lyapsim::cpu

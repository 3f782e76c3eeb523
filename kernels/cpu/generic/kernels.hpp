#pragma once

#include <cstdint>
#include <span>
#include <variant>

#include "kernels/cpu/generic/group.hpp"
#include "kernels/interface/fast_path.hpp"
#include "kernels/interface/tables.hpp"
#include "kernels/rules/description.hpp"

// What a kernel of the CPU is, and the entry points of kernels.cpp, which is compiled once for each instruction set.
namespace lyapsim::cpu {

class CompiledPass;
struct FastTables;

// Consecutive steps of a group.
template <class Number>
struct StepBlock {
  const Draws* path;
  Lanes* noise;  // d slots a step, if the problem has Gaussian noise
  const Step<Number>* steps;
  int count;
  Lanes* scratch;  // d slots, or as many as a fast loop asks for
};

// Where a kernel writes θ and Δθ after a step, less the plan's origin, and the count of samples left out.
struct Observation {
  Lanes* theta;
  Lanes* increment;
  Lanes* guarded;
};

// One algorithm on one group.
template <class Tables>
struct Job {
  using Number = typename Tables::Number;
  typename Tables::Model model;
  Setup<Number> setup;
  const FastTables* fast_tables;
  Lanes* state;
  std::int64_t slots;
  CompiledPass* passes;  // for sparse PolSA, one for each vector of the group
};

enum class Interleaving : std::uint8_t {
  lanes,  // slot by slot
  rows,   // replication by replication, in the plan's precision
};

// A faster way through steps that are not observed, with the same bits. It has a scratch of its own, and may keep
// the state there from `enter` to `leave`.
template <class Tables>
struct FastLoop {
  std::int64_t (*scratch)(const Job<Tables>& job) = nullptr;
  void (*run)(const Job<Tables>& job, const StepBlock<typename Tables::Number>& step_block) = nullptr;
  void (*enter)(const Job<Tables>& job, Lanes* scratch) = nullptr;
  void (*leave)(const Job<Tables>& job, Lanes* scratch) = nullptr;
};

template <class Tables>
struct RuleKernel {
  Interleaving interleaving;
  std::int64_t (*slots)(const typename Tables::Model& model);
  void (*start)(const Job<Tables>& job, const double* initial_theta);
  // A block of steps that is observed has one step.
  void (*advance)(const Job<Tables>& job, const StepBlock<typename Tables::Number>& step_block, const Observation* out);
  FastLoop<Tables> loop{};
};

template <class Tables>
struct NamedKernel {
  const char* rule;
  RuleKernel<Tables> kernel;  // null if the rule does not run on these tables
};

// The generic kernels of the built-in rules on one kind of tables.
template <class Tables>
using RuleKernels = std::span<const NamedKernel<Tables>>;

template <class... Tables>
struct EachRuleKernels;
template <class... Tables>
struct EachRuleKernels<std::variant<Tables...>> : RuleKernels<Tables>... {};
using GenericKernels = EachRuleKernels<ModelTables>;

extern const GenericKernels portable_generic_kernels, avx2_generic_kernels, avx512_generic_kernels;

}  // namespace lyapsim::cpu

#pragma once

#include <cstdint>
#include <variant>

#include "kernels/random/alias.hpp"
#include "kernels/rules/registry.hpp"
#include "kernels/tabular/model.hpp"

// The entry points of kernels.cpp, which is compiled once for each instruction set.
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
  static constexpr int kMaxSteps = 256;
  const AliasCell* cells;
  std::uint64_t seed;
  std::uint64_t first_replication;
  std::uint64_t steps_done;
  int steps;
};

// One method on one group.
struct Job {
  TabularModel<double> model;
  Parameters parameters;
  Slot* state;
};

struct RuleKernel {
  std::int64_t (*slots)(const TabularModel<double>& model);
  void (*start)(const Job& job, const double* initial_theta);
  void (*advance)(const Job& job, const Draws* path, const Step<double>* steps, int count);
  void (*observe)(const Job& job, const Draws& draws, const Step<double>& step, Slot* theta, Slot* increment);
};

struct Kernels {
  void (*draw_path)(const PathRequest& request, Mode* modes, Draws* path);
  RuleKernel rules[std::variant_size_v<Rule>];
  RuleKernel frozen_snr;
};

extern const Kernels portable_kernels;
#ifdef LYAPSIM_X86
extern const Kernels sse4_kernels;
extern const Kernels avx2_kernels;
extern const Kernels avx512_kernels;
#endif

}  // namespace lyapsim::cpu

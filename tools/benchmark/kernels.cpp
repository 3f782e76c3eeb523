// Single kernels on one core, beside the naive reference and the processor's peak.
#include <benchmark/benchmark.h>

#include <array>
#include <cmath>

#include "host/simulate/backend_check.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/reference/reference.hpp"

namespace {

using namespace lyapsim;

Plan plan_of(const char* problem, const char* algorithm) {
  Experiment experiment;
  experiment.algorithms = {Algorithm(algorithm)};
  return plan_for(Problem::load(problem), experiment);
}

void count(benchmark::State& state, const char* what, double each_turn) {
  state.counters[what] = {each_turn, benchmark::Counter::kIsIterationInvariantRate};
}

// Each turn starts again after `steps_done`, since a tabular step gets cheaper as the policy settles. `multiply_adds`
// are those of a step's matrix products, where their number is fixed.
void tuned(benchmark::State& state, const char* problem, const char* algorithm, std::int64_t steps_done,
           double multiply_adds = 0, std::int64_t steps = 4096) {
  const Plan plan = plan_of(problem, algorithm);
  const auto simulator = cpu::make_simulator(plan, cpu::instruction_sets().front(), 1);
  simulator->start({0, 64});
  simulator->advance(steps_done);
  const BatchState saved = simulator->save();
  for ([[maybe_unused]] const auto turn : state) {
    simulator->start(saved);
    simulator->advance(steps);
  }
  count(state, "steps", 64 * steps);
  if (multiply_adds > 0) count(state, "multiply-adds", 64 * steps * multiply_adds);
}

void reference(benchmark::State& state, const char* problem, const char* algorithm) {
  const Plan plan = plan_of(problem, algorithm);
  for ([[maybe_unused]] const auto turn : state) benchmark::DoNotOptimize(run_reference(plan, 0, 0, {1000}));
  count(state, "steps", 1000);
}

// Twelve independent chains on the widest vectors. This file alone is built for the machine that it runs on.
void peak(benchmark::State& state) {
#ifdef __AVX512F__
  constexpr int kWidth = 8;
#else
  constexpr int kWidth = 4;
#endif
  using Wide [[gnu::vector_size(kWidth * sizeof(double))]] = double;
  Wide sums[12]{};
  Wide factor = Wide{} + 0.5;
  benchmark::DoNotOptimize(factor);
  for (int k = 0; k < 12; ++k) sums[k] += k;
  for ([[maybe_unused]] const auto turn : state) {
    for (int round = 0; round < 10'000; ++round) {
#pragma GCC unroll 12
      for (Wide& sum : sums) sum = sum * factor + factor;
    }
  }
  benchmark::DoNotOptimize(sums);
  count(state, "multiply-adds", 10'000.0 * 12 * kWidth);
}

BENCHMARK(peak);
BENCHMARK_CAPTURE(tuned, six_state_sa, "six-state", "sa", 500'000);
BENCHMARK_CAPTURE(tuned, six_state_watkins, "six-state", "watkins", 500'000);
BENCHMARK_CAPTURE(tuned, six_state_nesa, "six-state", "nesa", 500'000);
BENCHMARK_CAPTURE(tuned, six_state_snr, "six-state", "snr", 500'000);
BENCHMARK_CAPTURE(tuned, six_state_polsa_d_early, "six-state", "polsa-d", 4000);
// Long turns, since each writes its machine code anew.
BENCHMARK_CAPTURE(tuned, six_state_polsa_d_late, "six-state", "polsa-d", 100'000, 0, 400'000);
BENCHMARK_CAPTURE(tuned, six_state_zap_early, "six-state", "zap", 1000);
BENCHMARK_CAPTURE(tuned, six_state_zap_late, "six-state", "zap", 500'000);
BENCHMARK_CAPTURE(tuned, graph_117_zap_early, "graph:seed=23", "zap", 1000);
// Aθ, (I + ζA)Δθ and the triangular Lξ.
BENCHMARK_CAPTURE(tuned, linear_64_polsa, "linear:dimension=64", "polsa", 0, 2 * 64 * 64 + 32 * 65);
BENCHMARK_CAPTURE(tuned, linear_16_polsa, "linear:dimension=16", "polsa", 0, 2 * 16 * 16 + 8 * 17);
BENCHMARK_CAPTURE(reference, linear_16_polsa, "linear:dimension=16", "polsa");
BENCHMARK_CAPTURE(tuned, linear_16_nesa, "linear:dimension=16", "nesa", 0, 2 * 16 * 16 + 8 * 17);
BENCHMARK_CAPTURE(reference, linear_16_nesa, "linear:dimension=16", "nesa");
BENCHMARK_CAPTURE(tuned, mixture_16_nesa, "mixture:dimension=16", "nesa:zeta=0.5", 0, 2 * 16 * 16);
BENCHMARK_CAPTURE(reference, mixture_16_nesa, "mixture:dimension=16", "nesa:zeta=0.5");

}  // namespace

BENCHMARK_MAIN();

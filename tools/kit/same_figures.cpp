// Holds a run on a GPU to the same run on the CPU, and prints a row of a Markdown table for each algorithm.
//
//   lyapsim_same_figures GPU_FOLDER CPU_FOLDER
#include <fmt/core.h>

#include <cmath>
#include <iostream>

#include "host/base/text/wording.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/reference/expectation.hpp"
#include "lyapsim/lyapsim.hpp"

namespace lyapsim {
namespace {

// Rounding may break a tie between actions another way, after which a replication differs. On six-state, which has many
// equal rewards, that befalls about one in a thousand.
constexpr double kShareThatMayDiffer = 0.01;

std::int64_t differing_rows(const Matrix& found, const Matrix& expected) {
  std::int64_t count = 0;
  for (std::size_t r = 0; r < expected.rows; ++r) {
    const auto row = [&](const Matrix& of) { return std::span(of.values).subspan(r * of.columns, of.columns); };
    count += relative_difference(row(expected), row(found)) > Expectation::kDoubleRounding ? 1 : 0;
  }
  return count;
}

// Of the mean and the two covariances, at every checkpoint.
double largest_gap(const AlgorithmResult& found, const AlgorithmResult& expected) {
  double gap = 0;
  for (std::size_t k = 0; k < expected.checkpoints.size(); ++k) {
    const Checkpoint& own = found.checkpoints.at(k);
    const Checkpoint& cpu = expected.checkpoints[k];
    gap = std::max(gap,
                   own.overflowed == cpu.overflowed ? relative_difference(cpu.mean_error, own.mean_error) : HUGE_VAL);
    for (const auto spread : {&Checkpoint::error, &Checkpoint::increment})
      gap = std::max(
          gap, relative_difference((cpu.*spread).covariance.value().values, (own.*spread).covariance.value().values));
  }
  return gap;
}

// A replication has about an equal part in each figure. One more is allowed for, which may have differed only early on.
bool compare(const AlgorithmResult& found, const AlgorithmResult& expected, const Result& run) {
  const auto replications = static_cast<double>(run.settings.replications);
  const std::int64_t differing = differing_rows(found.final_parameters, expected.final_parameters);
  const double gap = largest_gap(found, expected);
  const bool same = static_cast<double>(differing) <= std::ceil(kShareThatMayDiffer * replications) &&
                    gap <= static_cast<double>(differing + 1) / replications;
  const auto trace = [](const AlgorithmResult& of) {
    return fmt::format("{}, {}", figure(of.checkpoints.back().error.trace.value), name(of.comparison.value().verdict));
  };
  std::cout << fmt::format("| {} | {} | {} | {} | {:.0e} | {} of {} | {} |\n", run.problem.name, expected.label,
                           trace(found), trace(expected), gap, differing, figure(replications),
                           same ? "same" : "DIFFERENT");
  return same;
}

}  // namespace
}  // namespace lyapsim

int main(int argc, char** argv) try {
  using namespace lyapsim;
  if (argc != 3) refuse("Give the folder of a run on a GPU, and that of the same run on the CPU.");
  const Result gpu = load(argv[1]);
  const Result cpu = load(argv[2]);
  if (gpu.settings.backend != Backend::cuda || cpu.settings.backend != Backend::cpu)
    refuse("The first run must have been on a GPU, and the second on the CPU.");
  const auto size = [](const Result& of) {
    return std::tuple(of.algorithms.size(), of.problem.dimension, of.settings.replications, of.settings.iterations);
  };
  if (size(gpu) != size(cpu)) refuse("The two runs differ in size. Give them the same options.");
  bool same = true;
  for (std::size_t a = 0; a < cpu.algorithms.size(); ++a) same &= compare(gpu.algorithms[a], cpu.algorithms[a], cpu);
  return same ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << "lyapsim: " << error.what() << '\n';
  return 2;
}

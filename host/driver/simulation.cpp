#include "host/driver/simulation.hpp"

#include <algorithm>
#include <chrono>

#include "host/driver/algorithm.hpp"
#include "host/driver/machine.hpp"
#include "host/driver/tables.hpp"
#include "host/statistics/recorder.hpp"
#include "host/text/wording.hpp"
#include "kernels/cpu/simulator.hpp"

namespace lyapsim {
namespace {

constexpr int kLargestWithMatrix = 30'000;       // dimension whose square kernels can index
constexpr int kLargestWithAllCovariances = 200;  // above it, most checkpoints keep variances alone
constexpr int kLargestUnpredicted = 1000;        // above it, even the last does, unless there is a prediction to judge
constexpr double kBatchBytes = 64e6;
constexpr std::int64_t kLargestBatch = 16'384;
constexpr std::int64_t kLongestStride = 32'768;
constexpr std::size_t kFinalParameterBytes = 64U << 20U;

void choose_hardware(Settings& settings) {
  if (settings.backend == Backend::cuda) refuse("This build has no CUDA back end. Use --backend cpu.");
  settings.backend = Backend::cpu;
  const std::vector<InstructionSet> available = cpu::instruction_sets();
  if (settings.instructions == InstructionSet::automatic) settings.instructions = available.front();
  if (std::ranges::find(available, settings.instructions) == available.end()) {
    refuse("This processor does not run {}. Its widest instruction set is {}, which --simd auto takes.",
           name(settings.instructions), name(available.front()));
  }
  if (settings.threads == 0) settings.threads = cpu::default_threads();
}

std::vector<Method> methods_of(const std::vector<Algorithm>& algorithms, int dimension) {
  std::vector<Method> methods;
  for (const Algorithm& algorithm : algorithms) {
    if (algorithm.definition().info().keeps_matrix && dimension > kLargestWithMatrix) {
      refuse(
          "{} keeps a matrix in every replication, which is too large for memory in {} dimensions; the limit is {}. "
          "Use -a watkins or -a nesa, which keep none.",
          quote(algorithm.label()), figure(dimension), figure(kLargestWithMatrix));
    }
    methods.push_back(algorithm.definition().method);
  }
  return methods;
}

void keep_final_parameters(const Snapshot& snapshot, std::size_t dimension, Matrix& kept) {
  const std::size_t room = kFinalParameterBytes / sizeof(double) / dimension - kept.rows;
  const std::size_t rows = std::min(room, snapshot.theta.size() / dimension);
  kept.values.insert(kept.values.end(), snapshot.theta.data(), snapshot.theta.data() + rows * dimension);
  kept.rows += rows;
  kept.columns = dimension;
}

}  // namespace

Simulation::Simulation(const Mdp& mdp, const Chain& chain, const std::vector<Algorithm>& algorithms, Settings& settings)
    : schedule_(settings.iterations) {
  choose_hardware(settings);
  settings_ = settings;
  plan_ = make_plan(mdp, chain, methods_of(algorithms, mdp.dimension()), settings.seed);
  simulator_ = cpu::make_simulator(plan_, settings.instructions, settings.threads);
  choose_batch_size();
}

bool Simulation::has_covariances(std::size_t checkpoint, bool predicted) const {
  const bool judged = checkpoint + 1 == schedule_.checkpoints.size() || checkpoint == schedule_.decade_before;
  const int d = plan_.dimension();
  return d <= kLargestWithAllCovariances || (judged && (predicted || d <= kLargestUnpredicted));
}

void Simulation::choose_batch_size() {
  constexpr std::int64_t kChunk = Simulator::kChunk;
  const double d = plan_.dimension();
  const auto methods = static_cast<double>(plan_.methods.size());
  // A checkpoint has four sums, then four results, which are copied once more when they are saved.
  double numbers = 0;
  for (std::size_t k = 0; k < schedule_.checkpoints.size(); ++k) numbers += 8 * d * (has_covariances(k, false) ? d : 2);
  const double finals =
      std::min(static_cast<double>(settings_.replications) * d * sizeof(double), 1.0 * kFinalParameterBytes);
  const double fixed = methods * (numbers * sizeof(double) + 2 * finals);
  const double each = simulator_->bytes_per_replication() + 2 * d * sizeof(double);

  const double limit = 0.9 * memory_limit();
  const auto fewest = static_cast<double>(std::min(kChunk, (settings_.replications + 7) / 8 * 8));
  if (fixed + fewest * each > limit) {
    refuse(
        "The run needs {} of memory, and {} are available. Run fewer algorithms at once, use those that keep no "
        "matrix (watkins, sa, averaged and nesa), or take a smaller model.",
        byte_size(fixed + fewest * each), byte_size(limit));
  }
  // Small enough to stay lean, but with work for every thread if memory allows.
  const double wanted = std::max(std::min(kBatchBytes / each, 1.0 * kLargestBatch), 16.0 * settings_.threads);
  batch_size_ = std::max(static_cast<std::int64_t>(std::min(wanted, (limit - fixed) / each)) / kChunk * kChunk, kChunk);
}

void Simulation::advance(std::int64_t& step, std::int64_t target, const std::function<void(std::int64_t)>& report) {
  using namespace std::chrono_literals;
  while (step < target) {
    const std::int64_t steps = std::min(stride_, target - step);
    const auto start = std::chrono::steady_clock::now();
    simulator_->advance(steps);
    const auto elapsed = std::chrono::steady_clock::now() - start;
    if (elapsed < 100ms && steps == stride_) stride_ = std::min(2 * stride_, kLongestStride);
    if (elapsed > 400ms) stride_ = std::max<std::int64_t>(steps / 2, 1);
    report(step += steps);
  }
}

void Simulation::run(const std::vector<double>& theta_star, std::vector<AlgorithmResult>& algorithms,
                     const Monitor& monitor) {
  const std::vector<std::int64_t>& checkpoints = schedule_.checkpoints;
  std::vector<std::vector<Recorder>> recorders(algorithms.size());
  for (std::size_t a = 0; a < algorithms.size(); ++a) {
    for (std::size_t k = 0; k < checkpoints.size(); ++k) {
      const bool full = has_covariances(k, algorithms[a].prediction.covariance.has_value());
      recorders[a].emplace_back(theta_star, full ? Detail::covariances : Detail::variances);
    }
  }
  // At a given n, every replication is at the same position of a clock. The predictions average over the positions.
  const std::int64_t positions = settings_.sampling == Sampling::clock ? plan_.dimension() : 1;
  const auto iterations = static_cast<double>(settings_.iterations);

  for (std::int64_t first = 0; first < settings_.replications; first += batch_size_) {
    const std::int64_t count = std::min(batch_size_, settings_.replications - first);
    const auto report = [&](std::int64_t step) {
      if (!monitor.on_progress) return;
      monitor.on_progress(
          static_cast<double>(first) * iterations + static_cast<double>(count) * static_cast<double>(step),
          static_cast<double>(settings_.replications) * iterations);
    };
    simulator_->start(first, count);
    std::int64_t step = 0;
    for (std::size_t k = 0; k < checkpoints.size(); ++k) {
      const std::int64_t window = std::min({positions, checkpoints[k] - step, settings_.replications});
      advance(step, checkpoints[k] - window, report);
      simulator_->observe(window);
      report(step += window);
      for (std::size_t a = 0; a < algorithms.size(); ++a) {
        const Snapshot snapshot = simulator_->snapshot(static_cast<int>(a));
        recorders[a][k].add(snapshot);
        if (step == settings_.iterations)
          keep_final_parameters(snapshot, theta_star.size(), algorithms[a].final_parameters);
      }
    }
  }
  simulator_.reset();
  for (std::size_t a = 0; a < algorithms.size(); ++a) {
    for (std::size_t k = 0; k < checkpoints.size(); ++k) {
      algorithms[a].checkpoints.push_back(
          recorders[a][k].finish(checkpoints[k], algorithms[a].prediction.scaling_exponent));
    }
    recorders[a].clear();
  }
}

}  // namespace lyapsim

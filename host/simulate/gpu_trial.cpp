#include "host/simulate/gpu_trial.hpp"

#include <algorithm>
#include <cmath>
#include <future>

#include "host/base/system/communicator.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/run_time.hpp"
#include "kernels/cpu/generic/group.hpp"

namespace lyapsim {
namespace {

constexpr double kSecondsToStartGpu = 0.3;  // of loading the module and making a context
constexpr double kSecondsWorthAdvice = 5;
constexpr double kGainWorthAdvice = 1.5;

double cores_at_work(const Hardware& hardware, std::int64_t replications) {
  const std::int64_t groups = (replications + cpu::kLanes - 1) / cpu::kLanes;
  return static_cast<double>(std::min<std::int64_t>(threads_of(hardware), groups));
}

bool runs_in_single(const Instance& instance, const std::vector<Algorithm>& algorithms,
                    const std::vector<FittedAlgorithm>& fitted, std::int64_t iterations) {
  const auto can = [&](const Algorithm& a) { return !obstacle(a, instance, Precision::single_precision); };
  const auto lasts = [&](const FittedAlgorithm& a) {
    return !obstacle_to_single(a) &&
           (a.runs_as->single_fault.empty() || static_cast<double>(iterations) <= a.runs_as->most_single_steps);
  };
  return instance.problem.info().tabular() && std::ranges::all_of(algorithms, can) &&
         std::ranges::all_of(fitted, lasts);
}

// Of the settings' replications, on each rank.
std::int64_t share_of_rank(const Settings& settings) {
  const int ranks = communicator_of(settings) != nullptr ? communicator_of(settings)->size : 1;
  return (settings.replications + ranks - 1) / ranks;
}

}  // namespace

void check_gpu(Simulator& gpu, const Hardware& hardware, const Plan& plan, std::int64_t replications) {
  // A small part of the run, and of a second on the CPU.
  const std::int64_t squared = std::int64_t{plan.dimension()} * plan.dimension();
  const std::int64_t steps = std::clamp<std::int64_t>(std::min(plan.iterations / 16, 4'000'000 / squared), 2, 1024);
  const std::int64_t count = trial_batch(gpu, replications);
  std::string fault = check_batch(gpu, gpu_of(hardware).limits, plan, count, steps).fault;
  // Nothing tells whether a written rule has met a tie, so it gets a second check from a θ_0 at which no actions tie.
  const bool is_tabular = plan.single() || std::holds_alternative<TabularTables<double>>(plan.model);
  if (!fault.empty() && is_tabular &&
      std::ranges::any_of(plan.algorithms, [](const auto& one) { return bool(one.from_equations); })) {
    Plan untied = plan;
    for (int k = 0; k < plan.dimension(); ++k) untied.initial_theta[k] += std::sin(k * k + 1.0);
    fault = check_batch(*make_simulator(untied, hardware), gpu_of(hardware).limits, untied, count, steps).fault;
  }
  if (!fault.empty()) {
    throw std::runtime_error(
        fmt::format("The GPU failed its check. {} Run `lyapsim selftest`, and please report what it prints; {} does "
                    "without the GPU.",
                    fault, spelled("backend", "cpu")));
  }
}

std::unique_ptr<Simulator> make_run_simulator(const Plan& plan, const Settings& settings) {
  const GpuUse use{settings.estimator == Estimator::plain ? 1 : 1 - kNoiseShareOfGpu, share_of_rank(settings)};
  std::unique_ptr<Simulator> simulator = make_simulator(plan, settings, cpu::Execution::compiled, use);
  if (settings.backend == Backend::cuda) check_gpu(*simulator, settings, plan, use.replications);
  return simulator;
}

// The CPU is timed on one core, since in so short a trial its threads would mostly wait for each other.
double seconds_of_run(Simulator& simulator, const Plan& plan, const Hardware& hardware, std::int64_t replications) {
  const double cores = hardware.backend == Backend::cpu ? cores_at_work(hardware, replications) : 1;
  return static_cast<double>(replications) * static_cast<double>(plan.iterations) / cores /
         measure_speed(simulator, trial_batch(simulator, replications));
}

ChosenGpu choose_backend(const Instance& instance, const std::vector<Algorithm>& algorithms,
                         const std::vector<FittedAlgorithm>& fitted, Settings& settings, const Warn& warn,
                         const RunTimer& seconds) {
  const bool demanded = settings.backend == Backend::cuda || settings.device;
  const bool in_doubles = settings.precision == Precision::double_precision;
  const std::int64_t replications = share_of_rank(settings);
  double on_one_core = 0;
  for (const FittedAlgorithm& one : fitted)
    on_one_core += static_cast<double>(replications) * estimate_seconds(one, instance, settings.iterations);
  if (!demanded && in_doubles && !settings.until_error &&
      on_one_core / cores_at_work(settings, replications) < kSecondsToStartGpu)
    settings.backend = Backend::cpu;
  const std::string device = choose_hardware(settings, warn);
  if (settings.backend == Backend::cpu) return {};

  Hardware cpu = static_cast<const Hardware&>(settings);
  cpu.backend = Backend::cpu;
  cpu.device.reset();
  const auto give_way = [&](const std::string& why) {
    warn(fmt::format("The run is on the CPU and not on {}. {}", device, why));
    static_cast<Hardware&>(settings) = cpu;
    return ChosenGpu{};
  };
  ChosenGpu gpu{device, std::make_unique<const Plan>(make_plan(instance, fitted, settings))};
  const Plan& plan = *gpu.plan;
  const bool competes = !demanded && in_doubles;
  // The CPU is timed while the GPU starts.
  std::future<double> cpu_trial = std::async(competes ? std::launch::async : std::launch::deferred, [&] {
    return seconds(*make_simulator(plan, {Backend::cpu, cpu.instructions, 1}), plan, cpu, replications);
  });
  try {
    gpu.simulator = make_run_simulator(plan, settings);
    if (!competes) return gpu;
    const double on_gpu = seconds(*gpu.simulator, plan, settings, replications);
    const double on_cpu = cpu_trial.get();
    if (const double best = std::min(on_gpu, on_cpu);
        best > kSecondsWorthAdvice && runs_in_single(instance, algorithms, fitted, settings.iterations)) {
      Settings single = settings;
      single.precision = Precision::single_precision;
      const Plan other = make_plan(instance, fit_all(algorithms, instance, single), single);
      const double in_single = seconds(*make_simulator(other, single), other, single, replications);
      if (kGainWorthAdvice * in_single < best) {
        warn(fmt::format("With {}, {} would take about {} in place of {}.", spelled("precision", "single"), device,
                         duration(in_single), duration(best)));
      }
    }
    if (on_gpu <= on_cpu) return gpu;
    return give_way(fmt::format("In a short trial the CPU was {} times as fast; {} takes the GPU all the same.",
                                figure(two_digits(on_gpu / on_cpu)), spelled("backend", "cuda")));
  } catch (const std::runtime_error& failure) {
    if (demanded) throw;
    return give_way(failure.what());
  }
}

}  // namespace lyapsim

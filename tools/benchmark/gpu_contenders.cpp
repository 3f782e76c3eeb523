#include "tools/benchmark/gpu_contenders.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdio>
#include <iterator>
#include <sstream>

#include "host/base/system/child_process.hpp"
#include "host/base/system/stopwatch.hpp"
#include "host/base/text/wording.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/simulation.hpp"

namespace lyapsim::benchmark {
namespace {

// With its hardware filled in.
struct PlannedJob {
  PlannedJob(const Job& job, Backend backend) {
    experiment.algorithms = {job.algorithms.begin(), job.algorithms.end()};
    experiment.replications = job.replications;
    experiment.iterations = job.iterations;
    experiment.counts_episodes = job.subject.counts_episodes;
    experiment.backend = backend;
    choose_hardware(experiment, [](const std::string& /*warning*/) {});
    plan = plan_for(Problem::load(job.subject.problem), experiment);
  }

  [[nodiscard]] double seconds_of(const std::function<void()>& work) const {
    if (experiment.backend == Backend::cuda) return cuda_backend().seconds_on_device(experiment.device.value(), work);
    const Stopwatch stopwatch;
    work();
    return stopwatch.seconds();
  }

  Experiment experiment;
  Plan plan;
};

std::string output_of(const std::string& command) {
  std::FILE* const pipe = popen(command.c_str(), "r");
  if (pipe == nullptr) throw std::runtime_error("This could not be started: " + command);
  std::string text;
  for (int letter = 0; (letter = std::fgetc(pipe)) != EOF;) text += static_cast<char>(letter);
  if (pclose(pipe) != 0)
    throw std::runtime_error(
        joined("This failed: " + command + ".", text.substr(std::min(text.find("lyapsim: "), text.size()))));
  return text;
}

Timing simulate(const Job& job, Backend backend) {
  const PlannedJob planned(job, backend);
  std::unique_ptr<Simulator> simulator = make_simulator(planned.plan, planned.experiment);
  const bool at_full_speed = simulator->notice().empty();
  Progress progress;
  const Monitor monitor;
  Simulation simulation(planned.plan, std::move(simulator), planned.experiment, progress, nullptr, monitor);
  simulation.begin();
  const double seconds = planned.seconds_of([&] { simulation.run(std::vector(job.algorithms.size(), true)); });
  return {seconds, progress.records.front().back().finish(job.iterations, {}).error.trace, at_full_speed};
}

// Of all replications, once SNR is past its plain steps. This also loads the kernels.
double seconds_per_iteration(const Job& job) {
  const PlannedJob planned(job, Backend::cuda);
  const std::unique_ptr<Simulator> simulator = make_simulator(planned.plan, planned.experiment);
  const std::int64_t batch = std::min(job.replications, simulator->capacity().batch);
  const std::int64_t steps = std::min<std::int64_t>(job.iterations, 2000);
  simulator->start({0, batch});
  simulator->advance(steps);
  return planned.seconds_of([&] { simulator->advance(steps); }) * static_cast<double>(job.replications) /
         static_cast<double>(steps * batch);
}

}  // namespace

std::vector<double> repeated(double seconds, const std::function<double()>& time) {
  std::vector<double> times{time()};
  while (times.size() < 3 && static_cast<double>(times.size() + 1) * times.front() <= seconds) times.push_back(time());
  std::ranges::sort(times);
  return times;
}

Timing simulate_on_cpu(const Job& job) { return simulate(job, Backend::cpu); }

double trace_on_gpu(const Job& job) {
  return std::stod(in_child_process([&] { return fmt::to_string(simulate(job, Backend::cuda).trace.value); }));
}

std::vector<double> times_on_gpu(Job& job, double seconds) {
  std::istringstream words(in_child_process([&] {
    const double each = seconds_per_iteration(job);
    while (job.iterations >= 10'000 && each * static_cast<double>(job.iterations) > seconds) job.iterations /= 10;
    const std::vector<double> times = repeated(seconds, [&] { return simulate(job, Backend::cuda).seconds; });
    return fmt::format("{} {}", job.iterations, fmt::join(times, " "));
  }));
  words >> job.iterations;
  return {std::istream_iterator<double>(words), {}};
}

double Programs::whole_process(const Job& job) const {
  const Stopwatch stopwatch;
  output_of(fmt::format("{} run {} -a {} --backend cuda --replications {} --{} {} 2>&1", lyapsim, job.subject.problem,
                        fmt::join(job.algorithms, " -a "), job.replications,
                        job.subject.counts_episodes ? "episodes" : "iterations", job.iterations));
  return stopwatch.seconds();
}

Timing Programs::run_plain(const Job& job) const {
  std::istringstream words(
      output_of(fmt::format("{} {} 0.8 {} {} {}{}", plain, shell_word(model), job.algorithms.front(), job.replications,
                            job.iterations, plain_on_host ? " host" : "")));
  Timing timing{};
  if (std::string word; !(words >> word >> word >> timing.seconds >> word >> word >> word >> timing.trace.value))
    throw std::runtime_error("plain.cu gave no finite trace for " + job.algorithms.front() + ".");
  return timing;
}

std::map<std::pair<std::string, std::int64_t>, Programs::JaxTiming> Programs::run_jax(
    const Job& checked, const std::vector<std::int64_t>& replications) const {
  std::istringstream words(output_of(fmt::format(
      "{} --model {} --algorithms {} --replications {} --checked {} {}", jax, shell_word(model),
      fmt::join(checked.algorithms, " "), fmt::join(replications, " "), checked.replications, checked.iterations)));
  std::map<std::pair<std::string, std::int64_t>, JaxTiming> timings;
  std::pair<std::string, std::int64_t> key;
  for (JaxTiming one{}; words >> key.first >> key.second >> one.unroll >> one.seconds_per_iteration >> one.trace;)
    timings[key] = one;
  if (timings.size() != checked.algorithms.size() * replications.size())
    throw std::runtime_error("JAX gave no finite figures for some of the work.");
  return timings;
}

}  // namespace lyapsim::benchmark

#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "lyapsim/lyapsim.hpp"

// The ways in which the GPU's benchmark does the same work. All throw std::runtime_error.
namespace lyapsim::benchmark {

// The rivals have six-state alone.
struct Subject {
  std::string problem = "six-state";
  bool counts_episodes = false;
};

struct Job {
  std::vector<std::string> algorithms;
  std::int64_t replications, iterations;
  Subject subject;
};

struct Timing {
  double seconds;
  Estimate trace;             // of the first algorithm's scaled covariance. A rival's has no interval.
  bool at_full_speed = true;  // which a written rule is not on a CPU that has no compiler
};

// Up to three times, while they fit in these seconds, in ascending order.
std::vector<double> repeated(double seconds, const std::function<double()>& time);

// These have all of a run's statistics, but neither its theory nor the start of its back end.
Timing simulate_on_cpu(const Job& job);
double trace_on_gpu(const Job& job);
// By device events, and repeated. It first cuts the job's iterations tenfold until they fit in these seconds.
std::vector<double> times_on_gpu(Job& job, double seconds);

// Commands are as a shell takes them.
struct Programs {
  std::string lyapsim, plain, jax;
  std::string model;  // six-state.csv
  bool plain_on_host = false;

  [[nodiscard]] double whole_process(const Job& job) const;
  // The job has one algorithm.
  [[nodiscard]] Timing run_plain(const Job& job) const;

  struct JaxTiming {
    int unroll;
    double seconds_per_iteration;
    double trace;  // of the checked job
  };
  // By algorithm and replications.
  [[nodiscard]] std::map<std::pair<std::string, std::int64_t>, JaxTiming> run_jax(
      const Job& checked, const std::vector<std::int64_t>& replications) const;
};

}  // namespace lyapsim::benchmark

// Times the CUDA back end beside its rivals, and prints Markdown tables row by row. docs/gpu.md has the
// method. tools/benchmark/run and the GPU kit call it.
#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>
#include <iostream>
#include <set>

#include "host/base/text/wording.hpp"
#include "host/simulate/backends.hpp"
#include "tools/benchmark/gpu_contenders.hpp"

namespace lyapsim::benchmark {
namespace {

struct Work {
  std::string title;
  std::vector<std::string> algorithms, rivals_rules;
  double allowances = 1;  // that its simulation may take
  Subject subject;

  // An episode counts as 100 steps, since the first ones are long.
  [[nodiscard]] Job job(std::int64_t replications, std::int64_t steps) const {
    return {algorithms, replications, subject.counts_episodes ? std::max<std::int64_t>(steps / 100, 1) : steps,
            subject};
  }
};

const std::vector<std::string> kRules{"snr", "polsa-d", "nesa", "zap", "watkins"};
const std::vector<std::string> kDefaultRun(kRules.begin(), kRules.begin() + 3);

// Long enough that plain.cu's other start of SNR's sum no longer shows.
const Job kChecked{kRules, 1000, 10'000};

std::vector<Work> all_work(bool with_written) {
  std::vector<Work> all{{"the default run", kDefaultRun, kDefaultRun, 9}};
  for (const std::string& rule : kRules) all.push_back({rule, {rule}, {rule}});
  if (!with_written) return all;
  all.insert(all.end(),
             {{"watkins.rule", {"watkins.rule"}, {"watkins"}},
              {"sarsa.rule on the cliff", {"sarsa.rule"}, {}, 1, {"cliff"}},
              {"sarsa.rule on the cliff by episodes", {"sarsa.rule"}, {}, 1, {"cliff", true}},
              {"sarsa.rule on 600 pairs", {"sarsa.rule"}, {}, 1, {"garnet:states=100,actions=6,branching=1"}},
              {"actor-critic.rule", {"actor-critic.rule"}, {}, 1, {"garnet:states=3,actions=2"}}});
  return all;
}

struct Options {
  Programs programs;
  std::vector<std::int64_t> replications{1000, 100'000};
  std::int64_t iterations = 1'000'000;
  double seconds = 2;
  bool with_written = true;
};

double median(const std::vector<double>& sorted) {
  return (sorted[(sorted.size() - 1) / 2] + sorted[sorted.size() / 2]) / 2;
}

std::string count_text(std::int64_t count) { return figure(static_cast<double>(count)); }

std::string against(std::optional<double> rival, double own) {
  return rival ? fmt::format("{} ({}×)", figure(*rival), figure(two_digits(*rival / own))) : "not timed";
}

class Benchmark {
 public:
  explicit Benchmark(Options options) : options_(std::move(options)) {}

  // Returns whether all went well. One failure costs only the rows that need what failed.
  bool run() {
    std::cout << fmt::format(
                     "Each contender must first give the CPU's trace. These are the ratios to it, and the factors by "
                     "which they may be off. "
                     "The GPU runs {} replications of {} iterations on the CPU's paths. A rival runs {} of {} on paths "
                     "of its own.\n\n",
                     count_text(options_.replications.front()),
                     count_text(std::min(options_.iterations, kChecked.iterations)), count_text(kChecked.replications),
                     count_text(kChecked.iterations))
              << "| rule | lyapsim on the GPU | plain.cu |\n| --- | --- | --- |\n";
    for (const Work& work : all_work(options_.with_written)) {
      if (work.algorithms.size() == 1) attempt(work.title, [&] { check_traces(work); });
    }
    std::cout << fmt::format(
                     "\nTimes are in seconds, and beside a rival's stands its ratio to the simulation's.\n\n"
                     "| work | replications | iterations | simulation | whole process | CPU, {} threads | plain.cu |\n",
                     threads_of({}))
              << "| --- | --- | --- | --- | --- | --- | --- |\n";
    for (const std::int64_t replications : options_.replications) {
      for (const Work& work : all_work(options_.with_written)) {
        if (all_agree("the GPU", work.algorithms.size() == 1 ? std::vector{work.title} : work.algorithms))
          attempt(work.title, [&] { time_row(work, replications); });
      }
    }
    if (!options_.programs.jax.empty()) attempt("JAX", [&] { time_jax(); });
    for (const std::string& failure : failures_) std::cout << '\n' << failure << '\n';
    return failures_.empty();
  }

 private:
  struct Row {
    Work work;
    Job job;
    double seconds;
  };

  void attempt(const std::string& subject, const std::function<void()>& part) {
    std::cout.flush();
    try {
      part();
    } catch (const std::runtime_error& failure) {
      failures_.insert(fmt::format("FAILED on {}. {}", subject, failure.what()));
    }
  }

  // Returns the cell.
  std::string hold(const std::string& contender, const std::string& rule, double ratio, double limit) {
    if (ratio > 1 / limit && ratio < limit) {
      agreeing_.emplace(contender, rule);
    } else {
      failures_.insert(
          fmt::format("FAILED on {}. The trace from {} is not the CPU's, so that is not timed.", rule, contender));
    }
    return fmt::format("{:.3f} ({:.3f})", ratio, limit);
  }

  // A rival has other random numbers. It gets four standard errors, from a larger run's interval, since NeSA is not
  // Gaussian.
  std::string hold_rival(const std::string& contender, const std::string& rule, double trace) {
    constexpr int kLarger = 16;
    if (!traces_.contains(rule))
      traces_[rule] = simulate_on_cpu({{rule}, kLarger * kChecked.replications, kChecked.iterations}).trace;
    const Estimate& cpu = traces_[rule];
    return hold(contender, rule, trace / cpu.value,
                std::pow(cpu.interval.upper / cpu.value, 4 * std::sqrt(1 + kLarger) / 1.96));
  }

  [[nodiscard]] bool all_agree(const std::string& contender, const std::vector<std::string>& rules) const {
    return std::ranges::all_of(rules, [&](const std::string& rule) { return agreeing_.contains({contender, rule}); });
  }

  // The GPU has the CPU's paths, and may differ by one replication's part, which a tie can change.
  void check_traces(const Work& work) {
    const Job job = work.job(options_.replications.front(), std::min(options_.iterations, kChecked.iterations));
    const std::string own = hold("the GPU", work.title, trace_on_gpu(job) / simulate_on_cpu(job).trace.value,
                                 1 + 1 / static_cast<double>(job.replications));
    std::string plain;
    if (work.rivals_rules == work.algorithms) {
      attempt(work.title, [&] {
        plain = hold_rival(
            "plain.cu", work.title,
            options_.programs.run_plain({work.algorithms, kChecked.replications, kChecked.iterations}).trace.value);
      });
    }
    std::cout << fmt::format("| {} | {} | {} |\n", work.title, own, plain);
  }

  // Its time is in proportion to the replications once every core is busy, so it runs no more of them than fit.
  // The lesser of two times errs against the GPU.
  [[nodiscard]] std::optional<double> on_cpu(const Job& job) const {
    Job fewer = job;
    fewer.replications = std::min(job.replications, std::max<std::int64_t>(1024, 64 * threads_of({})));
    const Timing first = simulate_on_cpu(fewer);
    if (!first.at_full_speed) return std::nullopt;
    double each = first.seconds / static_cast<double>(fewer.replications);
    if (const auto times = static_cast<std::int64_t>(options_.seconds / 2 / first.seconds); times > 0) {
      fewer.replications = std::min(job.replications, times * fewer.replications);
      each = std::min(each, simulate_on_cpu(fewer).seconds / static_cast<double>(fewer.replications));
    }
    return each * static_cast<double>(job.replications);
  }

  // Its steps all cost the same, so it runs fewer.
  std::optional<double> with_plain(const Work& work, const Job& job) {
    if (work.rivals_rules.empty() || !all_agree("plain.cu", work.rivals_rules)) return std::nullopt;
    double seconds = 0;
    for (const std::string& rule : work.rivals_rules) {
      const auto per_iteration = [&](std::int64_t iterations) {
        return options_.programs.run_plain({{rule}, job.replications, iterations}).seconds /
               static_cast<double>(iterations);
      };
      double& known = plain_seconds_[{rule, job.replications}];
      if (known == 0)
        known = per_iteration(std::llround(std::clamp(options_.seconds / 5 / per_iteration(500), 500.0, 1e6)));
      seconds += known * static_cast<double>(job.iterations);
    }
    return seconds;
  }

  void time_row(const Work& work, std::int64_t replications) {
    const double allowed = work.allowances * options_.seconds;
    Job job = work.job(replications, options_.iterations);
    const std::vector<double> times = times_on_gpu(job, allowed);
    const double own = median(times);
    rows_.push_back({work, job, own});
    const std::string range =
        times.size() > 1 ? fmt::format(" ({} to {})", figure(times.front()), figure(times.back())) : "";
    const double whole = median(repeated(allowed / 2, [&] { return options_.programs.whole_process(job); }));
    const std::optional<double> cpu = on_cpu(job);
    std::cout << fmt::format("| {} | {} | {} | {}{} | {} | {} | {} |\n", work.title, count_text(replications),
                             count_text(job.iterations), figure(own), range, figure(whole), against(cpu, own),
                             against(with_plain(work, job), own));
  }

  void time_jax() {
    const auto timings = options_.programs.run_jax(kChecked, options_.replications);
    std::cout << "\n| work | replications | iterations | JAX | its best unrolling | its trace |\n| --- | --- | --- | "
                 "--- | --- | --- |\n";
    for (const auto& [work, job, own] : rows_) {
      if (work.rivals_rules.empty()) continue;
      double seconds = 0;
      std::vector<std::string> unrolls;
      std::string trace;
      for (const std::string& rule : work.rivals_rules) {
        const Programs::JaxTiming& timing = timings.at({rule, job.replications});
        seconds += timing.seconds_per_iteration * static_cast<double>(job.iterations);
        unrolls.push_back(std::to_string(timing.unroll));
        trace = hold_rival("JAX", rule, timing.trace);
      }
      std::cout << fmt::format(
          "| {} | {} | {} | {} | {} | {} |\n", work.title, count_text(job.replications), count_text(job.iterations),
          against(all_agree("JAX", work.rivals_rules) ? std::optional(seconds) : std::nullopt, own), listing(unrolls),
          unrolls.size() == 1 ? trace : "");
    }
  }

  Options options_;
  std::map<std::string, Estimate> traces_;                                // of the CPU's larger runs
  std::set<std::pair<std::string, std::string>> agreeing_;                // contenders and rules
  std::map<std::pair<std::string, std::int64_t>, double> plain_seconds_;  // of an iteration, by rule and replications
  std::vector<Row> rows_;
  std::set<std::string> failures_;
};

}  // namespace
}  // namespace lyapsim::benchmark

int main(int argc, char** argv) try {
  using namespace lyapsim::benchmark;
  Options options;
  CLI::App app("Times the CUDA back end beside its rivals.");
  app.add_option("--lyapsim", options.programs.lyapsim, "The command for lyapsim")->required();
  app.add_option("--plain", options.programs.plain, "The command for plain.cu, compiled for 18 pairs")->required();
  app.add_flag("--plain-on-host", options.programs.plain_on_host, "Have that run on the CPU");
  app.add_option("--jax", options.programs.jax, "The command for gpu_jax.py, if there is JAX");
  app.add_option("--model", options.programs.model, "The path of six-state.csv")->required();
  app.add_option("--replications", options.replications, "(1000 100000)")->check(CLI::Range(8, 100'000'000));
  app.add_option("--iterations", options.iterations, "The most (1000000)")->check(CLI::PositiveNumber);
  app.add_option("--seconds", options.seconds, "That one rule's simulation may take (2)")->check(CLI::PositiveNumber);
  app.add_flag("!--no-written", options.with_written, "Leave out the written rule");
  CLI11_PARSE(app, argc, argv);
  return Benchmark(options).run() ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << "lyapsim: " << error.what() << '\n';
  return 2;
}

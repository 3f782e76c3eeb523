#include "tools/cli/arguments.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <limits>

#include "host/text/number.hpp"
#include "host/text/wording.hpp"

namespace lyapsim::cli {
namespace {

constexpr const char* kExamples = R"(Examples:
  lyapsim run six-state
  lyapsim run six-state -a zap -a nesa:offset=200 --sampling iid --iterations 1e5
  lyapsim run my-model.csv --discount 0.9 --replications 2000 --out results
  lyapsim predict graph:nodes=25,p=0.08,seed=3 -a watkins:gain=5 -a polsa:zeta=2
  lyapsim list

Exit status: 0 for a finished run whatever its verdicts, 2 for bad input, 1 for any other failure.)";

// Adds options whose values are checked here, so that every message names the option and what it takes.
class Options {
 public:
  explicit Options(CLI::App& command) : command_(command) {}

  template <class Whole>
  void count(const std::string& flag, Whole& target, const std::string& help) {
    add(flag, "N", help, [flag, &target](const std::string& text) {
      const std::optional<std::uint64_t> value = parse_count(text);
      if (!value || *value > static_cast<std::uint64_t>(std::numeric_limits<Whole>::max())) {
        refuse("{} takes a whole number that is neither negative nor huge, such as 4, 1e6 or 1_000, not {}.", flag,
               quote(text));
      }
      target = static_cast<Whole>(*value);
    });
  }

  template <class Target>
  void number(const std::string& flag, Target& target, const std::string& help) {
    add(flag, "X", help, [flag, &target](const std::string& text) {
      const std::optional<double> value = parse_number(text);
      if (!value) refuse("{} takes a number, such as 0.5 or 50%, not {}.", flag, quote(text));
      target = *value;
    });
  }

  template <class Target, class Choice>
  void choice(const std::string& flag, Target& target, std::vector<Choice> choices, const std::string& help) {
    std::string names;
    for (const Choice one : choices) names.append(names.empty() ? "" : "|").append(name(one));
    add(flag, names, help, [flag, &target, choices, names](const std::string& text) {
      const auto found = std::find_if(choices.begin(), choices.end(), [&](Choice one) { return name(one) == text; });
      if (found == choices.end()) refuse("{} takes one of {}, not {}.", flag, names, quote(text));
      target = *found;
    });
  }

  void add(const std::string& flag, const std::string& type, const std::string& help,
           const std::function<void(const std::string&)>& take) {
    command_.add_option_function<std::string>(flag, take, help)->type_name(type);
  }

 private:
  CLI::App& command_;
};

void add_experiment_options(CLI::App& command, Request& request, std::vector<std::string>& algorithms) {
  Experiment& e = request.experiment;
  command.add_option("PROBLEM", request.problem, "A built-in problem (see `lyapsim list`) or a CSV transition table")
      ->required()
      ->type_name("");
  command.add_option("-a,--algorithm", algorithms, "NAME[:key=value,...], once for each (snr, polsa-d, nesa)")
      ->type_name("SPEC")
      ->allow_extra_args(false);
  Options options(command);
  options.number("--discount", request.problem_options.discount, "At least 0 and below 1; a table needs one");
  options.choice("--sampling", e.sampling, std::vector{Sampling::online, Sampling::iid, Sampling::clock},
                 "One trajectory, independent pairs, or pairs in turn (online)");
  options.count("--replications", e.replications, "Independent runs of each algorithm (1000)");
  options.count("--iterations", e.iterations, "Sampled transitions in each (1e6)");
  options.count("--seed", e.seed, "Picks the sample paths (1)");
  options.number("--tolerance", e.tolerance, "How far beyond sampling noise a covariance still agrees (10%)");
  command.add_flag("--full-theory", e.full_theory, "Compute even predictions that take many minutes or gigabytes");
  options.choice("--backend", e.backend, std::vector{Backend::automatic, Backend::cpu, Backend::cuda},
                 "Where to simulate (auto)");
  using enum InstructionSet;
  options.choice("--simd", e.instructions, std::vector{automatic, avx512, avx2, sse4, portable},
                 "The CPU's instruction set (auto)");
  options.count("--threads", e.threads, "Results do not depend on it (every core)");
  options.add("--out", "DIR", "Write result.json and result.npz there",
              [&](const std::string& text) { request.out = text; });
  command.add_flag("--json", request.json, "Print the result document, and nothing else, on standard output");
}

}  // namespace

std::optional<Request> parse_arguments(int argc, const char* const* argv) {
  Request request;
  std::vector<std::string> algorithms;
  CLI::App app("Measures how noisy a stochastic approximation algorithm's answer is, and whether theory gets it right.",
               "lyapsim");
  app.get_formatter()->column_width(32);
  app.footer(kExamples);
  app.set_version_flag("--version", "lyapsim " + std::string(version()));
  app.require_subcommand(0, 1);
  const auto add_command = [&](Command command, const std::string& name, const std::string& help) -> CLI::App& {
    return *app.add_subcommand(name, help)->callback([&request, command] { request.command = command; });
  };
  add_experiment_options(add_command(Command::run, "run", "Simulate, and compare with theory"), request, algorithms);
  add_experiment_options(add_command(Command::predict, "predict", "Theory alone"), request, algorithms);
  add_command(Command::list, "list", "The built-in problems, the algorithms and their parameters");
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& answer) {
    app.exit(answer);
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    const std::vector<CLI::App*> given = app.get_subcommands();
    refuse("{}. See `lyapsim {}--help`.", error.what(), given.empty() ? "" : given.front()->get_name() + " ");
  }
  if (app.get_subcommands().empty()) refuse("No command is given. Try `lyapsim run six-state`, or `lyapsim --help`.");
  if (!algorithms.empty()) request.experiment.algorithms = std::vector<Algorithm>(algorithms.begin(), algorithms.end());
  return request;
}

}  // namespace lyapsim::cli

#include "tools/cli/arguments.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>

#include "host/base/text/wording.hpp"

namespace lyapsim::cli {
namespace {

constexpr const char* kExamples = R"(Examples:
  lyapsim run six-state
  lyapsim run six-state -a zap -a nesa:offset=200 --sampling iid --iterations 1e5
  lyapsim run my-model.csv --discount 0.9 --replications 2000 --out results
  lyapsim resume results --replications 4000
  lyapsim run linear -a snr-ideal -a polsa:zeta=0.5/1/1.5/1.9
  lyapsim run quantile.problem:level=0.95 -a sa:gain=10,offset=10 -a adam.rule:gain=5
  lyapsim predict graph:nodes=12,p=0.08,seed=3 -a watkins:gain=5 -a polsa:zeta=2
  lyapsim run td:seed=1..10 --discount 0.8/0.9 -a 'sa:gain=geomspace(1,64,7),offset=100' --iterations 1e4
  lyapsim run linear -a 'sa:gain=tune(0.1,100),offset=tune(0,1000)' --iterations 1e4
  lyapsim inspect my-model.csv --discount 0.9
  lyapsim list

Exit status: 0 for a finished run whatever its verdicts, 2 for bad input, 1 for any other failure.)";

using Group = Option::Group;

void add_shared(CLI::App& command, Request& request, std::initializer_list<Group> groups) {
  constexpr std::array kTitles{"The problem", "The experiment", "Its size", "The hardware"};
  for (const Option& option : shared_options()) {
    if (std::find(groups.begin(), groups.end(), option.group) == groups.end()) continue;
    const auto take = [&](const std::vector<std::string>& values) {
      for (const std::string& value : values) request.options.emplace_back(&option, value);
    };
    CLI::Option* added =
        option.takes.empty()
            ? command.add_flag_callback(
                  "--" + option.name, [take] { take({"true"}); }, option.help)
            : command.add_option_function<std::vector<std::string>>("--" + option.name, take, option.help)
                  ->type_name(option.takes)
                  ->expected(1)
                  ->allow_extra_args(false)
                  ->take_all();
    added->group(kTitles.at(static_cast<std::size_t>(option.group)));
  }
}

CLI::Option* add_text(CLI::App& command, const std::string& name, const std::string& takes, const std::string& help,
                      const std::function<void(const Option::Text&)>& take) {
  return command
      .add_option_function<std::string>(
          name,
          [=](const std::string& value) {
            take({name, value});
          },
          help)
      ->type_name(takes);
}

void add_list(CLI::App& command, const std::string& name, const std::string& takes, const std::string& help,
              std::vector<std::string>& list) {
  command.add_option(name, list, help)->type_name(takes)->expected(1)->allow_extra_args(false)->take_all();
}

void add_options(CLI::App& app, Command command, Request& request) {
  using enum Command;
  const auto among = [&](std::initializer_list<Command> some) {
    return std::find(some.begin(), some.end(), command) != some.end();
  };
  const auto set_folder = [&request](const Option::Text& text) { request.folder = text.value; };
  if (among({run, predict, inspect})) {
    app.add_option("PROBLEM", request.problem,
                   "A built-in problem (see `lyapsim list`), a model file, FILE.problem or an experiment file")
        ->required()
        ->type_name("");
    add_list(app, "-a,--algorithm", "SPEC",
             "NAME or FILE.rule, with [:key=value,...], once for each (snr, polsa-d, nesa)", request.algorithms);
    add_shared(app, request, {Group::problem, Group::experiment});
  }
  if (among({convert})) {
    app.add_option("--rewards", request.rewards, "Which of PRISM's reward structures to take, as in FILE2.srew")
        ->type_name("N");
    app.add_option("FILE", request.problem, "A model in Cassandra's format, or a PRISM .tra file")
        ->required()
        ->type_name("");
  }
  if (among({resume, report})) add_text(app, "DIR", "", "The --out folder of a run", set_folder)->required();
  if (among({run, predict, inspect, resume})) {
    add_shared(app, request, {Group::size, Group::hardware});
    app.add_flag("--json", request.json, "Print the result document, and nothing else, on standard output");
  }
  if (among({selftest})) {
    add_list(app, "--only", "TEXT", "Run the trials whose names hold this text, once for each (all)",
             request.trials.only);
    add_list(app, "--skip", "TEXT", "Leave out the trials whose names hold this text, once for each",
             request.trials.skip);
    add_shared(app, request, {Group::hardware});
  }
  if (among({run, predict}))
    add_text(app, "--out", "DIR", "Keep the results, the report and the checkpoint file there", set_folder);
  if (among({run, predict, resume, report})) {
    add_list(app, "--coordinate", "LABEL|N", "One for the report to show, once for each (the most telling)",
             request.coordinates);
  }
  FolderOptions& folder = request.folder_options;
  if (among({run, resume})) {
    add_text(app, "--checkpoint-interval", "SECONDS", "How often the state is saved (60)",
             [&](const auto& text) { folder.checkpoint_seconds = number_in(text); });
    add_text(app, "--keep-state", "yes|no", "Keep what more iterations need (yes, up to 64 MiB)",
             [&](const auto& text) { folder.keep_state = flag_in(text); });
  }
  if (among({run, predict})) app.add_flag("--overwrite", folder.overwrite, "Replace another run in the --out folder");
}

}  // namespace

std::string as_flag(std::string_view option, std::string_view value) {
  return fmt::format("{}{}{}", option == "algorithm" ? "-a" : fmt::format("--{}", option), value.empty() ? "" : " ",
                     value);
}

std::pair<std::vector<Problem>, Experiment> Request::describe() const {
  std::pair<std::vector<Problem>, Experiment> described = ExperimentRequest::describe();
  std::string chosen;
  for (const std::string& algorithm : algorithms) chosen += " -a " + shell_word(algorithm);
  described.second.command = fmt::format("lyapsim {} {}{}{}", command == Command::run ? "run" : "predict",
                                         shell_word(problem), chosen, flags());
  described.second.base_command = "lyapsim run " + shell_word(problem) + flags();
  return described;
}

std::string Request::flags() const {
  std::string line;
  for (const auto& [option, value] : options) {
    if (option->group == Group::size || option->group == Group::hardware) continue;
    line +=
        " --" + option->name + (option->takes.empty() ? "" : (value.starts_with('-') ? "=" : " ") + shell_word(value));
  }
  return line;
}

std::optional<Request> parse_arguments(int argc, const char* const* argv) {
  Request request;
  CLI::App app("Measures how noisy a stochastic approximation algorithm's answer is, and whether theory gets it right.",
               "lyapsim");
  app.get_formatter()->column_width(32);
  app.footer(kExamples);
  app.set_version_flag("--version", "lyapsim " + std::string(version()));
  app.require_subcommand(0, 1);
  const auto add_command = [&](Command command, const std::string& name, const std::string& help) {
    add_options(*app.add_subcommand(name, help)->callback([&request, command] { request.command = command; }), command,
                request);
  };
  add_command(Command::run, "run", "Simulate, and compare with theory");
  add_command(Command::predict, "predict", "Theory alone");
  add_command(Command::inspect, "inspect", "What was read and how, the solution, and what will be hard");
  add_command(Command::resume, "resume", "Finish a stopped run, or extend a finished one");
  add_command(Command::report, "report", "Make the report and its figures again, from stored results");
  add_command(Command::convert, "convert", "Print a Cassandra or PRISM model as a transition table");
  add_command(Command::list, "list", "The built-in problems, the algorithms and their parameters");
  add_command(Command::devices, "devices", "This machine's processor and GPUs");
  add_command(Command::selftest, "selftest", "Check every rule on each back end against a reference, and time it");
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
  const FolderOptions& folder = request.folder_options;
  if (!request.folder &&
      (folder.checkpoint_seconds || folder.keep_state || folder.overwrite || !request.coordinates.empty())) {
    refuse("--checkpoint-interval, --keep-state, --overwrite and --coordinate apply to a folder. Add --out DIR.");
  }
  return request;
}

}  // namespace lyapsim::cli

#include "tools/cli/commands.hpp"

#include <csignal>
#include <functional>
#include <iostream>

#include "host/base/text/wording.hpp"
#include "host/io/read/other_formats.hpp"
#include "tools/cli/progress_bar.hpp"
#include "tools/cli/self_test.hpp"
#include "tools/cli/signals.hpp"

namespace lyapsim::cli {
namespace {

Result compute(const Request& request, RunFolder* folder, Cluster& cluster) {
  ProgressBar bar;
  bool has_work = false;  // that a stop must wait to save
  const std::string farewell =
      "Stopped, and the work is saved. To go on: lyapsim resume " + shell_word(request.folder.value_or("").string());
  const Monitor monitor{.on_warning =
                            [&](const std::string& warning) {
                              bar.clear();
                              std::cerr << "warning: " << warning << '\n';
                            },
                        .on_progress =
                            [&](double done, double total) {
                              has_work = true;
                              bar.show(done, total);
                            },
                        .should_stop = signals::stop_requested,
                        .on_checkpoint = [&] { signals::arm(farewell); },
                        .on_theory =
                            [&](const std::string& task, double seconds) {
                              if (!has_work) signals::stop_at_once();
                              bar.show_theory(task, seconds);
                            }};
  try {
    if (request.command == Command::resume) {
      Resumption changes = request.resumption();
      changes.cluster = &cluster;
      return folder->resume(changes, monitor);
    }
    auto [problems, experiment] = request.describe();
    experiment.cluster = &cluster;
    for (const Problem& problem : problems) find_coordinates(problem.labels(), request.coordinates);
    if (request.command != Command::run)
      return folder != nullptr ? folder->predict(problems, experiment, monitor)
                               : predict(problems, experiment, monitor);
    return folder != nullptr ? folder->run(problems, experiment, monitor) : run(problems, experiment, monitor);
  } catch (const Interrupted&) {
    throw std::runtime_error(farewell);
  }
}

void report(const Request& request, const Result& result) {
  const std::vector<std::size_t> shown = find_coordinates(reported_run(result).problem.labels, request.coordinates);
  if (const auto failure = write_report(result, request.folder.value(), shown))
    std::cerr << "warning: " << *failure << '\n';
  if (!request.json) std::cout << "The report is " << (request.folder.value() / "report.html").string() << '\n';
}

void experiment(const Request& request, Cluster& cluster) {
  std::signal(SIGXFSZ, SIG_IGN);
  std::optional<RunFolder> folder;
  if (request.folder) folder.emplace(*request.folder, request.folder_options);
  const Result result = compute(request, folder ? &*folder : nullptr, cluster);
  // Neither a closed pipe nor a full disk may cost the other copy of the result.
  std::signal(SIGPIPE, SIG_IGN);
  std::exception_ptr unsaved;
  try {
    if (folder) folder->save(result);
  } catch (const std::exception& failure) {
    unsaved = std::make_exception_ptr(std::runtime_error(failure.what()));
  }
  std::cout << (request.json ? to_json(result) : summary(result)) << std::flush;
  if (unsaved) std::rethrow_exception(unsaved);
  if (!folder) return;
  if (!request.json) std::cout << "\nSaved result.json, result.npz and summary.csv. ";
  report(request, result);
}

}  // namespace

void serve(const Request& request, Cluster& cluster) {
  if (request.command == Command::list) {
    std::cout << catalogue();
  } else if (request.command == Command::convert) {
    std::cout << convert_to_table(request.problem, request.rewards);
  } else if (request.command == Command::devices) {
    std::cout << describe_devices();
  } else if (request.command == Command::selftest) {
    test_self(request.resumption(), request.trials);
  } else if (request.command == Command::report) {
    report(request, load(request.folder.value()));
  } else if (request.command == Command::inspect && !request.json) {
    const auto [problems, experiment] = request.describe();
    ProgressBar bar;
    const std::string text =
        inspect(problems.front(), experiment, {.on_theory = std::bind_front(&ProgressBar::show_theory, &bar)});
    bar.clear();
    std::cout << text;
  } else {
    experiment(request, cluster);
  }
}

}  // namespace lyapsim::cli

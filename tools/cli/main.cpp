#include <csignal>
#include <iostream>
#include <new>

#include "lyapsim/lyapsim.hpp"
#include "tools/cli/arguments.hpp"
#include "tools/cli/progress_bar.hpp"

namespace lyapsim::cli {
namespace {

constexpr int kFailure = 1;
constexpr int kBadInput = 2;

Result compute(const Request& request) {
  const Problem problem = Problem::load(request.problem, request.problem_options);
  ProgressBar bar;
  const Monitor monitor{.on_warning =
                            [&](const std::string& warning) {
                              bar.clear();
                              std::cerr << "warning: " << warning << '\n';
                            },
                        .on_progress = [&](double done, double total) { bar.show(done, total); }};
  return (request.command == Command::run ? run : predict)(problem, request.experiment, monitor);
}

void serve(const Request& request) {
  if (request.command == Command::list) {
    std::cout << catalogue();
    return;
  }
  if (request.out) check_writable(*request.out);
  const Result result = compute(request);
  // Neither a closed pipe nor a full disk may cost the other copy of the result.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  std::exception_ptr unsaved;
  try {
    if (request.out) save(result, *request.out);
  } catch (const std::exception& failure) {
    unsaved = std::make_exception_ptr(std::runtime_error(failure.what()));
  }
  std::cout << (request.json ? to_json(result) : summary(result)) << std::flush;
  if (unsaved) std::rethrow_exception(unsaved);
  if (request.out && !request.json)
    std::cout << "\nSaved result.json and result.npz in " << request.out->string() << '\n';
}

int fail(int status, const char* message) {
  std::cerr << "lyapsim: " << message << '\n';
  return status;
}

}  // namespace
}  // namespace lyapsim::cli

int main(int argc, char** argv) {
  using namespace lyapsim::cli;
  try {
    if (const std::optional<Request> request = parse_arguments(argc, argv)) serve(*request);
    return std::cout.flush() ? 0 : fail(kFailure, "Standard output could not be written.");
  } catch (const lyapsim::InputError& error) {
    return fail(kBadInput, error.what());
  } catch (const std::bad_alloc&) {
    return fail(kFailure, "Out of memory. Run fewer algorithms at once, or take a smaller model.");
  } catch (const std::exception& error) {
    return fail(kFailure, error.what());
  }
}

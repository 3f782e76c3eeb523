#include "host/api/replacement.hpp"

#include <optional>

#include "host/base/text/wording.hpp"
#include "host/io/checkpoint_files/envelope.hpp"
#include "host/io/checkpoint_files/parts.hpp"
#include "host/io/result_files/own_files.hpp"
#include "host/io/result_files/save.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

constexpr std::array kResultFiles{kDocumentFile, kArraysFile, kTableFile, kReportFile};

std::optional<Result> result_in(const fs::path& directory) try { return load(directory); } catch (const InputError&) {
  return std::nullopt;
}

bool holds_unfinished_run(const fs::path& directory) {
  return fs::exists(directory / kLatest) || fs::exists(directory / kPrevious);
}

// The same problem, algorithms and settings, at any size.
bool is_same_run(const NewResult& arriving, const Result& stored) {
  return arriving.simulated && stored.simulated && !arriving.fingerprint.empty() &&
         stored.fingerprint == arriving.fingerprint;
}

}  // namespace

NewResult::NewResult(const Study& study)
    : fingerprint(study.fingerprint()),
      replications(study.runs.front().experiment.replications),
      iterations(study.runs.front().experiment.iterations),
      simulated(study.simulated),
      inputs(study.runs.front().problem.definition().files) {}

NewResult::NewResult(const Result& result)
    : fingerprint(result.fingerprint),
      replications(result.settings.replications),
      iterations(result.settings.iterations),
      simulated(result.simulated),
      inputs(result.inputs) {}

bool NewResult::repeats_run_in(const fs::path& directory) const {
  const std::optional<Result> stored = holds_unfinished_run(directory) ? std::nullopt : result_in(directory);
  return stored && is_same_run(*this, *stored) && stored->settings.replications == replications &&
         stored->settings.iterations == iterations;
}

// A prediction is soon made again, and so it may be replaced.
void NewResult::check_replacing(const fs::path& directory, bool overwrite) const {
  for (const char* name : kResultFiles) {
    for (const fs::path& input : inputs) {
      if (std::error_code absent; fs::equivalent(input, directory / name, absent))
        refuse("{} is an input, and the results would replace it. Choose another {} folder.",
               quote((directory / name).string()), spelled("out"));
    }
  }
  check_own_files(directory);
  if (overwrite || repeats_run_in(directory)) return;
  if (holds_unfinished_run(directory)) {
    refuse(
        "{} holds an unfinished run. Go on with `lyapsim resume {}`, choose another {} folder, or replace it with {}.",
        quote(directory.string()), shell_word(directory.string()), spelled("out"), spelled("overwrite"));
  }
  const std::optional<Result> stored = result_in(directory);
  const auto is_there = [&](const char* name) { return fs::exists(directory / name); };
  const bool has_results = is_there(kDocumentFile) || is_there(kArraysFile) || is_there(kTableFile);
  if (!is_there(kFinished) && (stored ? !stored->simulated : !has_results)) return;
  const bool differs_in_size = stored && is_same_run(*this, *stored);
  refuse("{} holds {}. {} another {} folder, or replace it with {}.", quote(directory.string()),
         differs_in_size ? fmt::format("this run with {} replications of {} iterations",
                                       figure(static_cast<double>(stored->settings.replications)),
                                       figure(static_cast<double>(stored->settings.iterations)))
                         : "the results of another run",
         differs_in_size ? fmt::format("Extend it with `lyapsim resume {}`, choose", shell_word(directory.string()))
                         : "Choose",
         spelled("out"), spelled("overwrite"));
}

void check_own_files(const fs::path& directory) {
  for (const char* name : kResultFiles) {
    if (!is_own_file(directory / name)) refuse_foreign_file(directory / name);
  }
  for (const char* name : kCheckpointFiles) {
    if (!is_absent_or_begins_with(directory / name, kFirstLine)) refuse_foreign_file(directory / name);
  }
}

void save(const Result& result, const fs::path& directory, bool overwrite) {
  check_writable(directory);
  const NewResult arriving(result);
  arriving.check_replacing(directory, overwrite);
  const bool repeats = arriving.repeats_run_in(directory);
  save_with(result, directory, [](Staging& /*staging*/) {});
  if (repeats) return;
  // Or else `resume` would put the run that was replaced back over this one.
  for (const char* name : kCheckpointFiles) fs::remove(directory / name);
  PartsFolder(directory).keep_only({});
}

}  // namespace lyapsim

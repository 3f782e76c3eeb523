#include "lyapsim/folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>

#include "host/api/checks.hpp"
#include "host/api/kept_run.hpp"
#include "host/api/replacement.hpp"
#include "host/api/study.hpp"
#include "host/base/system/stopwatch.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/checkpoint_files/file.hpp"
#include "host/io/checkpoint_files/migration.hpp"
#include "host/io/checkpoint_files/parts.hpp"
#include "host/io/result_files/save.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

constexpr double kLargestKeptState = 64 << 20;

void apply(const Resumption& changes, Settings& settings) {
  if (changes.counts_episodes && !settings.counts_episodes)
    refuse("The stored run counts iterations, and not episodes. Extend it with {}.", spelled("iterations"));
  if (changes.iterations && !changes.counts_episodes && settings.counts_episodes)
    refuse("The stored run counts episodes, and not iterations. Extend it with {}.", spelled("episodes"));
  static_cast<Hardware&>(settings) = static_cast<const Hardware&>(changes);
  settings.replications = changes.replications.value_or(settings.replications);
  settings.iterations = changes.iterations.value_or(settings.iterations);
  settings.max_replications = changes.max_replications.value_or(settings.max_replications);
  if (changes.until_error) settings.until_error = changes.until_error;
}

}  // namespace

// Holds all that a checkpoint file would, and writes none.
class MemoryStore : public ProgressStore {
 public:
  Result run(const Study& study, std::optional<bool> keep_state, const Monitor& monitor) {
    run_ = {{}, std::vector<Progress>(study.runs.size()), study.refused, keep_state};
    for (const auto& [problem, experiment] : study.runs)
      run_.descriptions.push_back(Description::of(problem, experiment));
    return study.carry_out(run_.progress, this, monitor);
  }

  // One whose rows are in parts stays with its folder.
  KeptRun keep(Result result) {
    if (!parts_of(run_.progress).empty()) return {std::move(result)};
    return {std::move(result), std::make_shared<const StoredStudy>(std::move(run_))};
  }

  [[nodiscard]] bool keeps_state(double bytes) const override {
    return run_.keep_state.value_or(bytes * static_cast<double>(run_.progress.size()) <= kLargestKeptState);
  }
  [[nodiscard]] bool is_due() const override { return false; }
  [[nodiscard]] std::optional<fs::path> claim_folder() override { return std::nullopt; }
  [[nodiscard]] BatchState with_rows(BatchState batch) const override { return batch; }

  void write() override {}
  void aim(const Progress& progress, const Settings& settings) override {
    Settings& stored = run_.descriptions.at(&progress - run_.progress.data()).settings;
    const std::optional<Sampling> as_asked = stored.sampling;  // so that a resumed run gives the same warnings
    stored = settings;
    stored.sampling = as_asked;
  }

 protected:
  StoredStudy run_;  // with no runs until one is started or resumed
};

class FolderStore : public MemoryStore {
 public:
  FolderStore(fs::path directory, const FolderOptions& options) : directory_(std::move(directory)), options_(options) {
    if (!(options.checkpoint_seconds.value_or(0) >= 0))
      refuse("{} must be 0 or more seconds.", spelled("checkpoint-interval"));
    check_writable(directory_);
    if (fs::exists(directory_)) lock();
  }
  ~FolderStore() override {
    if (lock_ >= 0) close(lock_);
  }
  FolderStore(const FolderStore&) = delete;
  FolderStore& operator=(const FolderStore&) = delete;

  Result run(const Study& study, const Monitor& monitor) {
    arriving_.emplace(study).check_replacing(directory_, options_.overwrite);
    return noted(MemoryStore::run(study, options_.keep_state, monitor));
  }

  Result resume(const Resumption& changes, const Monitor& monitor) {
    std::vector<fs::path> found;
    for (const char* name : kCheckpointFiles) {
      if (fs::exists(directory_ / name)) found.push_back(directory_ / name);
    }
    if (found.empty())
      refuse("{} holds no checkpoint file to resume. Start a run with {}.", quote(directory_.string()),
             spelled("out", "DIR"));
    run_ = read_checkpoint_file(
        found[0], found.size() > 1
                      ? fmt::format("Delete it, and resume goes on from the last good state, {}.", found[1].string())
                      : fmt::format("Restore it from a copy, or start the run anew with {}.", spelled("overwrite")));
    parts().check(run_.progress);
    migrate(run_, parts());
    if (options_.keep_state) run_.keep_state = options_.keep_state;
    Study study{.refused = run_.refused};
    for (std::size_t k = 0; k < run_.descriptions.size(); ++k) {
      Description& description = run_.descriptions[k];
      apply(changes, description.settings);
      study.runs.push_back({Problem(description.problem), description.experiment()});
      run_.progress[k].check_growth(checked_settings(study.runs.back().experiment));
    }
    check_own_files(directory_);
    lock();
    return noted(study.carry_out(run_.progress, this, monitor));
  }

  Result predict(const Study& study, const Monitor& monitor) {
    NewResult(study).check_replacing(directory_, options_.overwrite);
    return study.carry_out(monitor);
  }

  void save(const Result& result) {
    if (run_.progress.empty() || !result.simulated || result.fingerprint != fingerprint_) return save(KeptRun{result});
    check_own_files(directory_);
    save_with_checkpoint(result, run_);
  }

  void save(const KeptRun& kept) {
    lock();
    if (!kept.stored) return lyapsim::save(kept.result, directory_, options_.overwrite);
    NewResult(kept.result).check_replacing(directory_, options_.overwrite);
    save_with_checkpoint(kept.result, *kept.stored);
  }

  KeptRun save_and_keep(Result result) {
    save(result);
    return keep(std::move(result));
  }

  [[nodiscard]] std::optional<fs::path> claim_folder() override {
    claim();
    return directory_;
  }
  [[nodiscard]] BatchState with_rows(BatchState batch) const override { return parts().with_rows(std::move(batch)); }

  [[nodiscard]] bool is_due() const override {
    return !has_written_ ||
           since_written_.seconds() >= options_.checkpoint_seconds.value_or(std::max(60.0, 100 * write_seconds_));
  }

  void write() override {
    const Stopwatch stopwatch;
    claim();
    try {
      Staging staging(directory_);
      write_checkpoint_file(staging.stage(kLatest), run_);
      // The first write adds no work, and the state before must outlast any fault that the parts turn out to have.
      staging.commit(has_written_ ? kPrevious : "");
    } catch (const std::system_error& failure) {
      throw std::runtime_error(fmt::format(
          "A checkpoint could not be written to {}: {}. Any earlier result there is unchanged, and so is the last good "
          "checkpoint file. Free some space, then resume the run or start it again.",
          quote(directory_.string()), failure.code().message()));
    }
    if (std::exchange(has_written_, true)) named_parts_[kPrevious] = named_parts_[kLatest];
    named_parts_[kLatest] = parts_of(run_.progress);
    if (std::ranges::all_of(run_.progress, [](const Progress& own) { return own.steps_done() == 0; })) {
      fs::remove(directory_ / kPrevious);  // that of a run which this one replaces
      named_parts_[kPrevious].clear();
    }
    remove_unused_parts();
    since_written_ = {};
    write_seconds_ = stopwatch.seconds();
  }

 private:
  [[nodiscard]] PartsFolder parts() const { return PartsFolder(directory_); }

  void remove_unused_parts() {
    if (!parts().exists()) return;
    std::set<std::string> used;
    for (const char* name : kCheckpointFiles) {
      try {
        if (!named_parts_.contains(name))
          named_parts_[name] = parts_of(read_checkpoint_file(directory_ / name, "").progress);
      } catch (const InputError&) {
        if (fs::exists(directory_ / name)) return;  // it may yet be repaired, or read by a newer lyapsim
      }
      used.insert(named_parts_[name].begin(), named_parts_[name].end());
    }
    parts().keep_only(used);
  }

  // The system drops the lock with the process, however that ends. A file system without locks goes unguarded.
  void lock() {
    if (lock_ >= 0) return;
    fs::create_directories(directory_);
    const int descriptor = open((directory_ / ".lock").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (descriptor < 0) throw std::system_error(errno, std::generic_category(), directory_.string());
    if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
      close(descriptor);
      refuse("{} is busy: another run is using it. Wait for that one, or choose another {} folder.",
             quote(directory_.string()), spelled("out"));
    }
    lock_ = descriptor;
    Staging::sweep_up(directory_);
  }

  // If the folder is new, another run may have made it first.
  void claim() {
    if (lock_ >= 0) return;
    lock();
    arriving_.value().check_replacing(directory_, options_.overwrite);
  }

  Result noted(Result result) {
    fingerprint_ = result.fingerprint;
    return result;
  }

  void save_with_checkpoint(const Result& result, const StoredStudy& own) {
    lock();
    save_with(result, directory_, [&](Staging& staging) { write_checkpoint_file(staging.stage(kFinished), own); });
    fs::remove(directory_ / kPrevious);
    fs::remove(directory_ / kLatest);
    named_parts_ = {{kFinished, parts_of(own.progress)}, {kLatest, {}}, {kPrevious, {}}};
    remove_unused_parts();
  }

  fs::path directory_;
  FolderOptions options_;
  std::optional<NewResult> arriving_;
  std::string fingerprint_;  // of the run that this has finished
  int lock_ = -1;
  std::map<std::string, std::set<std::string>> named_parts_;  // by each checkpoint file, where that is known
  bool has_written_ = false;
  Stopwatch since_written_;
  double write_seconds_ = 0;
};

class RunFolder::Store final : public FolderStore {
 public:
  using FolderStore::FolderStore;
};

RunFolder::RunFolder(const fs::path& directory, const FolderOptions& options)
    : store_(std::make_unique<Store>(directory, options)) {}

RunFolder::~RunFolder() = default;

Result RunFolder::run(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  return run(std::vector{problem}, experiment, monitor);
}

Result RunFolder::predict(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  return predict(std::vector{problem}, experiment, monitor);
}

Result RunFolder::run(const std::vector<Problem>& problems, const Experiment& experiment, const Monitor& monitor) {
  return store_->run(Study::of(problems, experiment, true), monitor);
}

Result RunFolder::predict(const std::vector<Problem>& problems, const Experiment& experiment, const Monitor& monitor) {
  return store_->predict(Study::of(problems, experiment, false), monitor);
}

Result RunFolder::resume(const Resumption& resumption, const Monitor& monitor) {
  return store_->resume(resumption, monitor);
}

void RunFolder::save(const Result& result) { store_->save(result); }

void KeptRun::save(const fs::path& directory, bool overwrite) const {
  FolderStore(directory, {.overwrite = overwrite}).save(*this);
}

KeptRun run_and_keep(const std::vector<Problem>& problems, const Experiment& experiment,
                     const std::optional<fs::path>& directory, const FolderOptions& options, const Monitor& monitor) {
  const Study study = Study::of(problems, experiment, true);
  if (!directory) {
    MemoryStore memory;
    return memory.keep(memory.run(study, options.keep_state, monitor));
  }
  FolderStore folder(*directory, options);
  return folder.save_and_keep(folder.run(study, monitor));
}

KeptRun resume_and_keep(const Resumption& changes, const fs::path& directory, const FolderOptions& options,
                        const Monitor& monitor) {
  FolderStore folder(directory, options);
  return folder.save_and_keep(folder.resume(changes, monitor));
}

}  // namespace lyapsim

#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include "lyapsim/experiment.hpp"

namespace lyapsim {

struct FolderOptions {
  /// Between checkpoint files. By default a minute, or longer if writing one would take over 1 % of the time.
  std::optional<double> checkpoint_seconds;
  /// Whether a finished run keeps what more iterations need. By default it does up to 64 MiB.
  std::optional<bool> keep_state;
  /// Lets a new result replace a run that is unfinished, or that differs from it in more than its hardware.
  bool overwrite = false;
};

/// How to go on with a stored run. What is not set stays as it was, but for the hardware.
struct Resumption : Hardware {
  std::optional<std::int64_t> replications;
  std::optional<std::int64_t> iterations;
  std::optional<double> until_error;
  std::optional<std::int64_t> max_replications;
  bool counts_episodes = false;  ///< `iterations` are episodes, as those of the stored run must then be
};

/// A folder in which a run keeps checkpoint files, so that it survives being killed and can be extended. No other run
/// can use the folder while this object has it. The members throw InputError for a folder that cannot serve.
class RunFolder {
 public:
  explicit RunFolder(const std::filesystem::path& directory, const FolderOptions& options = {});
  ~RunFolder();
  RunFolder(const RunFolder&) = delete;
  RunFolder& operator=(const RunFolder&) = delete;

  Result run(const Problem& problem, const Experiment& experiment = {}, const Monitor& monitor = {});
  /// As lyapsim::predict, once it is sure that the folder can take the result.
  Result predict(const Problem& problem, const Experiment& experiment = {}, const Monitor& monitor = {});
  /// The same two for a study of several problems.
  Result run(const std::vector<Problem>& problems, const Experiment& experiment = {}, const Monitor& monitor = {});
  Result predict(const std::vector<Problem>& problems, const Experiment& experiment = {}, const Monitor& monitor = {});
  Result resume(const Resumption& resumption = {}, const Monitor& monitor = {});

  /// As lyapsim::save, and marks the run that gave this result as finished.
  void save(const Result& result);

 private:
  class Store;
  std::unique_ptr<Store> store_;
};

}  // namespace lyapsim

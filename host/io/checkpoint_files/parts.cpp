#include "host/io/checkpoint_files/parts.hpp"

#include <unistd.h>

#include <random>

#include "host/base/system/output_file.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/checkpoint_files/envelope.hpp"
#include "host/io/checkpoint_files/fields.hpp"

namespace lyapsim {
namespace {

constexpr std::string_view kPartEnding = ".part";

// A rank of a job that was killed may still be writing, so no name is used twice.
std::string unique_name(const std::string& stem) {
  std::random_device random;
  return fmt::format("{}-{:08x}{:08x}{}", stem, random(), random(), kPartEnding);
}

}  // namespace

PartsFolder::PartsFolder(const std::filesystem::path& run_folder)
    : run_folder_(std::filesystem::absolute(run_folder)), folder_(run_folder_ / "checkpoint.parts") {}

BatchState PartsFolder::write(const BatchState& batch) const try {
  const std::string file = unique_name(fmt::format("{}-{}", batch.steps, batch.first));
  std::filesystem::create_directories(folder_);
  write_envelope(folder_ / file, [&](std::ostream& fields) { cereal::PortableBinaryOutputArchive{fields}(batch); });
  sync_folder(folder_);
  return {batch.first, batch.count, batch.steps, {}, {}, {{file, batch.first, batch.count}}};
} catch (const std::system_error& failure) {
  throw std::runtime_error(fmt::format(
      "A part of a checkpoint could not be written to {}: {}. The last good checkpoint is unchanged. Free some space, "
      "then resume the run.",
      quote(folder_.string()), failure.code().message()));
}

BatchState PartsFolder::with_rows(BatchState batch) const {
  if (batch.parts.empty()) return batch;
  BatchState whole;
  for (const StatePart& part : batch.parts) {
    BatchState stored;
    OpenedEnvelope file = open_envelope(folder_ / part.file, remedy());
    cereal::PortableBinaryInputArchive{file.fields}(stored);
    if (stored.steps != batch.steps || part.first < stored.first ||
        part.first + part.count > stored.first + stored.count)
      refuse("{} belongs to another checkpoint. {}", (folder_ / part.file).string(), remedy());
    if (part.count != stored.count) stored = stored.slice(part.first - stored.first, part.count);
    whole.count == 0 ? void(whole = std::move(stored)) : whole.append(stored);
  }
  return whole;
}

void PartsFolder::check(const std::vector<Progress>& runs) const {
  for (const std::string& file : parts_of(runs)) open_envelope(folder_ / file, remedy(), Scrutiny::length);
}

std::string PartsFolder::leave_mark() const {
  std::string mark = unique_name("mark");
  std::filesystem::create_directories(folder_);
  write_file(folder_ / mark, "");
  return mark;
}

bool PartsFolder::shares(const std::string& mark) const {
  return access((folder_ / mark).c_str(), R_OK) == 0 && access(folder_.c_str(), W_OK) == 0;
}

bool PartsFolder::exists() const {
  std::error_code error;
  return std::filesystem::is_directory(folder_, error);
}

void PartsFolder::keep_only(const std::set<std::string>& files) const {
  std::error_code ignored;
  for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator(folder_, ignored)) {
    const std::string name = entry.path().filename().string();
    if (name.ends_with(kPartEnding) && !files.contains(name)) std::filesystem::remove(entry.path(), ignored);
  }
  std::filesystem::remove(folder_, ignored);
}

std::string PartsFolder::remedy() const {
  return fmt::format(
      "It is a part of the run's checkpoint, so restore it from a copy. Or, if there is a checkpoint.previous, "
      "delete {} and resume from that.",
      (run_folder_ / "checkpoint").string());
}

std::set<std::string> parts_of(const std::vector<Progress>& runs) {
  std::set<std::string> files;
  for (const Progress& progress : runs) {
    for (const BatchState& range : progress.ranges) {
      for (const StatePart& part : range.parts) files.insert(part.file);
    }
  }
  return files;
}

}  // namespace lyapsim

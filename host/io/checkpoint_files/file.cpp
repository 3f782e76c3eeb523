#include "host/io/checkpoint_files/file.hpp"

#include <cmath>

#include "host/io/checkpoint_files/envelope.hpp"
#include "host/io/checkpoint_files/fields.hpp"

namespace lyapsim {
namespace {

// Where a measure's mean is finite all its values were, and elsewhere their count is unknown.
void fill_in_not_finite(Progress& progress) {
  for (std::vector<Record>& records : progress.records) {
    for (Record& record : records) {
      for (auto& [first, node] : record.nodes) {
        for (const double mean : node.sums.measures.mean) node.sums.not_finite.push_back(std::isfinite(mean) ? 0 : NAN);
      }
    }
  }
}

}  // namespace

void write_checkpoint_file(const std::filesystem::path& path, const StoredRun& run, const Progress& progress) {
  write_envelope(path, [&](std::ostream& fields) {
    cereal::PortableBinaryOutputArchive archive(fields);
    archive(run.description, run.keep_state, progress);
    added_since_format_one(archive, kCheckpointFormat, run.description, progress);
  });
}

StoredRun read_checkpoint_file(const std::filesystem::path& path, const std::string& remedy) {
  auto [fields, format] = open_envelope(path, remedy);
  StoredRun run;
  cereal::PortableBinaryInputArchive archive(fields);
  archive(run.description, run.keep_state, run.progress);
  added_since_format_one(archive, format, run.description, run.progress);
  if (format == 1) run.description.problem.may_whiten = false;
  if (format < 4) run.description.problem.may_track_or_count = false;
  if (format < 6) fill_in_not_finite(run.progress);
  return run;
}

}  // namespace lyapsim

#include "host/io/checkpoint_files/file.hpp"

#include "host/io/checkpoint_files/envelope.hpp"
#include "host/io/checkpoint_files/fields.hpp"

namespace lyapsim {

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
  run.format = format;
  return run;
}

}  // namespace lyapsim

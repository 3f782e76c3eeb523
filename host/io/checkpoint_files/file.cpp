#include "host/io/checkpoint_files/file.hpp"

#include "host/io/checkpoint_files/envelope.hpp"
#include "host/io/checkpoint_files/fields.hpp"

namespace lyapsim {

// Before format 8, a file ended after its first run.
void write_checkpoint_file(const std::filesystem::path& path, const StoredStudy& study) {
  write_envelope(path, [&](std::ostream& fields) {
    cereal::PortableBinaryOutputArchive archive(fields);
    for (std::size_t k = 0; k < study.descriptions.size(); ++k) {
      archive(study.descriptions[k], study.keep_state, study.progress[k]);
      added_since_format_one(archive, kCheckpointFormat, study.descriptions[k], study.progress[k]);
      archive(k + 1 < study.descriptions.size());
    }
    archive(study.refused);
  });
}

StoredStudy read_checkpoint_file(const std::filesystem::path& path, const std::string& remedy) {
  auto [fields, format] = open_envelope(path, remedy);
  StoredStudy study{.format = format};
  cereal::PortableBinaryInputArchive archive(fields);
  for (bool has_more = true; std::exchange(has_more, false);) {
    archive(study.descriptions.emplace_back(), study.keep_state, study.progress.emplace_back());
    added_since_format_one(archive, format, study.descriptions.back(), study.progress.back());
    if (format >= 8) archive(has_more);
  }
  if (format >= 8) archive(study.refused);
  return study;
}

}  // namespace lyapsim

#include "host/checkpoint_files/file.hpp"

#include <zlib.h>

#include <cerrno>
#include <cstring>
#include <fstream>

#include "host/checkpoint_files/fields.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

constexpr std::string_view kFirstLine = "lyapsim checkpoint\n";
constexpr std::streamoff kFieldsAt = kFirstLine.size() + 3 * sizeof(std::uint64_t);

void put_word(std::ostream& file, std::uint64_t word) {
  for (int byte = 0; byte < 8; ++byte, word >>= 8U) file.put(static_cast<char>(word & 0xFFU));
}

std::uint64_t get_word(std::istream& file) {
  std::uint64_t word = 0;
  for (unsigned shift = 0; shift < 64; shift += 8)
    word |= std::uint64_t{static_cast<unsigned char>(file.get())} << shift;
  return word;
}

// The length and checksum of the fields.
std::pair<std::uint64_t, std::uint64_t> digest(std::istream& file) {
  std::vector<char> buffer(1 << 20);
  std::pair<std::uint64_t, std::uint64_t> sums{0, crc32(0, nullptr, 0)};
  for (file.seekg(kFieldsAt); file.read(buffer.data(), std::ssize(buffer)) || file.gcount() > 0;) {
    sums = {sums.first + file.gcount(),
            crc32_z(sums.second, reinterpret_cast<const Bytef*>(buffer.data()), file.gcount())};
  }
  file.clear();
  return sums;
}

}  // namespace

void write_checkpoint_file(const std::filesystem::path& path, const StoredRun& run, const Progress& progress) {
  std::fstream file(path, std::ios::binary | std::ios::in | std::ios::out | std::ios::trunc);
  const auto check = [&] {
    if (!file.flush()) throw std::system_error(errno, std::generic_category());
  };
  file << kFirstLine << std::string(kFieldsAt - kFirstLine.size(), '\0');
  try {
    cereal::PortableBinaryOutputArchive archive(file);
    archive(run.description, run.keep_state, progress);
    added_since_format_one(archive, kCheckpointFormat, run.description, progress);
  } catch (const cereal::Exception&) {
    file.setstate(std::ios::badbit);
  }
  check();
  const auto [length, checksum] = digest(file);
  file.seekp(kFirstLine.size());
  for (const std::uint64_t word : {kCheckpointFormat, length, checksum}) put_word(file, word);
  check();
}

StoredRun read_checkpoint_file(const std::filesystem::path& path, const std::string& remedy) {
  const std::string name = path.string();
  std::ifstream file(path, std::ios::binary);
  if (!file) refuse("{} cannot be opened: {}. Check its permissions.", name, std::strerror(errno));
  std::string first_line(kFirstLine.size(), '\0');
  file.read(first_line.data(), std::ssize(first_line));
  const std::uint64_t format = get_word(file);
  const std::uint64_t length = get_word(file);
  const std::uint64_t checksum = get_word(file);
  if (!file || first_line != kFirstLine)
    refuse("{} is damaged: it is truncated, or is no checkpoint file. {}", name, remedy);
  if (format > kCheckpointFormat) {
    refuse(
        "{} has checkpoint format {}, from a newer lyapsim; this one reads up to format {}. Resume with the newer "
        "one. Or else: {}",
        name, format, kCheckpointFormat, remedy);
  }
  const auto [found_length, found_checksum] = digest(file);
  if (found_length < length)
    refuse("{} is damaged: it is truncated, to {} of {} bytes. {}", name, found_length, length, remedy);
  if (format == 0 || found_length != length || found_checksum != checksum) {
    refuse("{} is damaged: it was altered, and fails its checksum. {}", name, remedy);
  }
  StoredRun run;
  cereal::PortableBinaryInputArchive archive(file.seekg(kFieldsAt));
  archive(run.description, run.keep_state, run.progress);
  added_since_format_one(archive, format, run.description, run.progress);
  if (format == 1) run.description.problem.may_whiten = false;
  if (format < 4) run.description.problem.may_track_or_count = false;
  return run;
}

}  // namespace lyapsim

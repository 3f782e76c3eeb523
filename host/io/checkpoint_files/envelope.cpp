#include "host/io/checkpoint_files/envelope.hpp"

#include <zlib.h>

#include <cerrno>
#include <cstring>
#include <vector>

#include "host/base/system/output_file.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/checkpoint_files/fields.hpp"

namespace lyapsim {
namespace {

constexpr std::streamoff kFieldsAt = kFirstLine.size() + 3 * sizeof(std::uint64_t);
constexpr std::size_t kBufferBytes = 1U << 20U;

std::uint64_t with_bytes(std::uint64_t checksum, const char* bytes, std::size_t count) {
  return crc32_z(checksum, reinterpret_cast<const Bytef*>(bytes), count);
}

class FieldWriter final : public std::streambuf {
 public:
  explicit FieldWriter(const std::filesystem::path& path) : file_(path), buffer_(kBufferBytes) {
    setp(buffer_.data(), buffer_.data() + buffer_.size());
  }

  void finish() {
    overflow(traits_type::eof());
    std::string head(kFirstLine);
    for (std::uint64_t word : {kCheckpointFormat, length_, checksum_}) {
      for (int byte = 0; byte < 8; ++byte, word >>= 8U) head += static_cast<char>(word & 0xFFU);
    }
    file_.write_at(0, head);
    file_.finish();
  }

 private:
  int_type overflow(int_type next) override {
    const std::string_view bytes(pbase(), pptr());
    file_.write_at(kFieldsAt + static_cast<std::int64_t>(length_), bytes);
    length_ += bytes.size();
    checksum_ = with_bytes(checksum_, bytes.data(), bytes.size());
    setp(pbase(), epptr());
    return next == traits_type::eof() ? 0 : sputc(traits_type::to_char_type(next));
  }

  OutputFile file_;
  std::vector<char> buffer_;
  std::uint64_t length_ = 0, checksum_ = 0;
};

std::uint64_t get_word(std::istream& file) {
  std::uint64_t word = 0;
  for (unsigned shift = 0; shift < 64; shift += 8)
    word |= std::uint64_t{static_cast<unsigned char>(file.get())} << shift;
  return word;
}

std::uint64_t checksum_of(std::istream& rest) {
  std::vector<char> buffer(kBufferBytes);
  std::uint64_t checksum = 0;
  while (rest.read(buffer.data(), std::ssize(buffer)) || rest.gcount() > 0)
    checksum = with_bytes(checksum, buffer.data(), rest.gcount());
  rest.clear();
  return checksum;
}

}  // namespace

void write_envelope(const std::filesystem::path& path, const std::function<void(std::ostream&)>& write_fields) {
  FieldWriter writer(path);
  std::ostream fields(&writer);
  fields.exceptions(std::ios::badbit);
  write_fields(fields);
  writer.finish();
}

OpenedEnvelope open_envelope(const std::filesystem::path& path, const std::string& remedy, Scrutiny scrutiny) {
  const std::string name = path.string();
  std::ifstream file(path, std::ios::binary);
  if (!file)
    refuse("{} cannot be opened: {}. {}", name, std::strerror(errno),
           errno == ENOENT ? remedy : "Check its permissions.");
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
  const std::uint64_t found_length = std::filesystem::file_size(path) - kFieldsAt;
  if (found_length < length)
    refuse("{} is damaged: it is truncated, to {} of {} bytes. {}", name, found_length, length, remedy);
  if (format == 0 || found_length != length || (scrutiny == Scrutiny::checksum && checksum_of(file) != checksum)) {
    refuse("{} is damaged: it was altered, and fails its checksum. {}", name, remedy);
  }
  file.seekg(kFieldsAt);
  return {std::move(file), format};
}

}  // namespace lyapsim

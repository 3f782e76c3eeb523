#include "host/io/read/text_file.hpp"

#include <magic.h>
#include <uniconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <memory>

#include "host/base/system/machine.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/array.hpp"

namespace lyapsim {
namespace {

// libmagic goes by byte-order marks and by what is valid, where a statistical detector misreads a short table with one
// accent. It reads only so far, and ASCII tells it nothing. Its names for 8-bit text all fit Windows-1252.
std::string encoding_of(std::string_view bytes) {
  constexpr int kEncodingAlone = MAGIC_MIME_ENCODING | (MAGIC_NO_CHECK_BUILTIN & ~MAGIC_NO_CHECK_ENCODING);
  const std::unique_ptr<magic_set, void (*)(magic_t)> magic(magic_open(kEncodingAlone), magic_close);
  magic_load(magic.get(), "/dev/null");
  const std::string_view rest(std::ranges::find_if(bytes, [](unsigned char c) { return c >= 0x80; }), bytes.end());
  const std::string name = magic_buffer(magic.get(), rest.data(), rest.size());
  if (rest.empty()) return "UTF-8";
  return name.starts_with("utf-") || (name == "binary" && rest.size() > 1) ? name : "WINDOWS-1252";
}

void unify_line_endings(std::string& text) {
  std::size_t kept = 0;
  for (std::size_t k = 0; k < text.size(); ++k) {
    const bool before_newline = text[k] == '\r' && k + 1 < text.size() && text[k + 1] == '\n';
    if (!before_newline) text[kept++] = text[k] == '\r' ? '\n' : text[k];
  }
  text.resize(kept);
}

// Text that is copied from a web page or a chat may keep Markdown's fence. Its lines become blank.
void blank_fences(std::string& text) {
  for (std::size_t at = 0; (at = text.find("```", at)) != std::string::npos; ++at) {
    const std::size_t end = std::min(text.find_first_not_of("`abcdefghijklmnopqrstuvwxyz ", at), text.size());
    if ((at == 0 || text[at - 1] == '\n') && (end == text.size() || text[end] == '\n'))
      text.replace(at, end - at, end - at, ' ');
  }
}

std::string decode_text(std::string bytes, std::string_view name) {
  if (bytes.ends_with('\x1A')) bytes.pop_back();  // the end-of-file mark of DOS
  std::size_t length = 0;
  const std::unique_ptr<std::uint8_t, void (*)(void*)> converted(
      u8_conv_from_encoding(encoding_of(bytes).c_str(), iconveh_error, bytes.data(), bytes.size(), nullptr, nullptr,
                            &length),
      std::free);
  std::string text(converted.get(), converted.get() + length);
  if (!converted || text.find('\0') != std::string::npos) {
    refuse(
        "{} is not a text file, or is damaged. Save it as UTF-8. If it is a spreadsheet or an archive, export the "
        "table as CSV.",
        name);
  }
  constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
  while (text.starts_with(kByteOrderMark)) text.erase(0, kByteOrderMark.size());
  unify_line_endings(text);
  blank_fences(text);
  return text;
}

}  // namespace

std::string read_text_file(const std::filesystem::path& path) {
  const std::string name = path.string();
  std::error_code error;
  if (std::filesystem::is_directory(path, error)) refuse("{} is a folder. Name the model file itself.", name);
  std::ifstream file(path, std::ios::binary);
  if (!file) refuse("{} cannot be opened: {}. Check its path and permissions.", name, std::strerror(errno));
  const double limit = std::min(kLargestInput, memory_limit() / 4);  // decoding makes copies
  const auto check_size = [&](std::uintmax_t size) {
    if (static_cast<double>(size) > limit)
      refuse("{} is over the limit of {}. Use a smaller model.", name, byte_size(limit));
  };
  if (const std::uintmax_t size = std::filesystem::file_size(path, error); !error) check_size(size);
  std::string bytes;
  std::array<char, 1U << 16U> buffer{};
  while (file.read(buffer.data(), buffer.size()) || file.gcount() > 0) {  // in pieces, since a pipe has no size
    bytes.append(buffer.data(), file.gcount());
    check_size(bytes.size());
  }
  if (file.bad()) refuse("{} cannot be read: {}. Check the disk, or copy the file.", name, std::strerror(errno));
  return decode_text(std::move(bytes), name);
}

}  // namespace lyapsim

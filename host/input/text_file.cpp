#include "host/input/text_file.hpp"

#include <iconv.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <optional>

#include "host/input/array.hpp"
#include "host/system/machine.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

using namespace std::string_view_literals;

std::optional<std::string> to_utf8(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text;
  std::array<char, 1U << 16U> buffer{};
  char* in = bytes.data();
  std::size_t in_left = bytes.size();
  bool valid = true;
  while (valid && in_left > 0) {
    char* out = buffer.data();
    std::size_t out_left = buffer.size();
    valid = iconv(converter, &in, &in_left, &out, &out_left) != static_cast<std::size_t>(-1) || errno == E2BIG;
    text.append(buffer.data(), out);
  }
  iconv_close(converter);
  return valid ? std::optional(std::move(text)) : std::nullopt;
}

// From the byte-order mark, or from where the zero bytes of the first ASCII characters are.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (bytes.size() < 4) return nullptr;
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0 && bytes[3] == 0) return "UTF-16LE";
  if (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0 && bytes[3] != 0) return "UTF-16BE";
  return nullptr;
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

}  // namespace

std::string decode_text(std::string bytes, std::string_view name) {
  const char* wide = wide_encoding(bytes);
  std::optional<std::string> text = to_utf8(bytes, wide != nullptr ? wide : "UTF-8");
  if (!text && wide == nullptr) text = to_utf8(bytes, "WINDOWS-1252");
  if (!text && wide == nullptr) text = to_utf8(bytes, "ISO-8859-1");
  if (!text || text->find('\0') != std::string::npos) {
    refuse("{} is not a text file, or is damaged. If it is a spreadsheet or an archive, export the table as CSV.",
           name);
  }
  constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
  while (text->starts_with(kByteOrderMark)) text->erase(0, kByteOrderMark.size());
  if (text->ends_with('\x1A')) text->pop_back();  // the end-of-file mark of DOS
  unify_line_endings(*text);
  blank_fences(*text);
  return std::move(*text);
}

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

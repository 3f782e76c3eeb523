#include "host/io/read/npy.hpp"

#include <zip.h>

#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <fstream>
#include <memory>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

// Fills the buffer, or returns false. An empty buffer asks whether the data have ended in good order.
using ByteSource = std::function<bool(std::span<char>)>;

[[noreturn]] void damaged() { throw std::runtime_error("it is truncated or damaged. Save it again"); }

struct NpyHeader {
  char order = '<';
  char kind = 'V';
  std::size_t width = 0;
  bool fortran = false;
  Shape shape;
};

// What follows 'key': in the header's Python dictionary.
std::string_view value_of(std::string_view header, const std::string& key) {
  const std::size_t key_at = std::min(header.find("'" + key + "'"), header.find('"' + key + '"'));
  const std::size_t colon = header.find(':', key_at);
  if (colon == std::string_view::npos) damaged();
  return trim(header.substr(colon + 1));
}

NpyHeader read_header(const ByteSource& read) {
  std::array<char, 12> start{};
  if (!read(std::span(start).first(10)) || std::string_view(start.data(), 6) != "\x93NUMPY") damaged();
  if (start[6] > 1 && !read(std::span(start).last(2))) damaged();
  std::size_t length = 0;
  for (int k = 11; k >= 8; --k) length = length * 256 + static_cast<unsigned char>(start.at(k));
  std::string text(std::min<std::size_t>(length, 1 << 16), '\0');
  if (length == 0 || length > text.size() || !read(text)) damaged();

  NpyHeader header{.fortran = value_of(text, "fortran_order").starts_with("True")};
  if (const std::string_view type = value_of(text, "descr"); type.size() > 3 && type[0] != '[') {
    header.order = type[1];
    header.kind = type[2];
    header.width = parse_count(type.substr(3, type.find(type[0], 1) - 3)).value_or(0);
  }
  std::string_view sizes = value_of(text, "shape");
  if (!sizes.starts_with('(') || sizes.find(')') == std::string_view::npos) damaged();
  for (sizes = sizes.substr(1, sizes.find(')') - 1); !trim(sizes).empty();) {
    const std::string_view size = sizes.substr(0, sizes.find_first_of(",L"));  // Python 2 wrote 3L
    const std::optional<std::uint64_t> count = parse_count(size);
    if (!count || header.shape.size() == kDeepestNesting) damaged();
    header.shape.push_back(*count);
    sizes.remove_prefix(std::min(sizes.find(','), sizes.size() - 1) + 1);
  }
  return header;
}

std::string content_of(const NpyHeader& header) {
  const bool usual = std::has_single_bit(header.width) && header.width <= 8;
  if (usual &&
      (header.kind == 'b' || header.kind == 'i' || header.kind == 'u' || (header.kind == 'f' && header.width > 1)))
    return "";
  if (header.kind == 'O') return "Python objects";
  if (header.kind == 'U' || header.kind == 'S') return "text";
  return header.kind == 'c' ? "complex numbers" : "values of an unusual type";
}

double decode(const char* bytes, const NpyHeader& header) {
  std::uint64_t bits = 0;
  for (std::size_t k = 0; k < header.width; ++k) {
    bits = bits << 8U | static_cast<unsigned char>(bytes[header.order == '>' ? k : header.width - 1 - k]);
  }
  const std::size_t unused = 64 - 8 * header.width;
  if (header.kind == 'i') return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
  if (header.kind != 'f') return static_cast<double>(bits);
  if (header.width == 8) return std::bit_cast<double>(bits);
  if (header.width == 4) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  const auto exponent = static_cast<int>(bits >> 10U & 31U);
  const auto fraction = static_cast<double>(bits & 1023U);
  const double size = exponent == 31 ? (fraction == 0 ? HUGE_VAL : NAN)
                                     : std::ldexp(fraction + (exponent > 0 ? 1024 : 0), std::max(exponent, 1) - 25);
  return bits >> 15U == 0 ? size : -size;
}

SparseArray read_array(const ByteSource& read, const std::string& name) {
  const NpyHeader header = read_header(read);
  if (header.kind == 'O') {
    throw std::runtime_error(fmt::format(
        "it holds Python objects, and lyapsim never unpickles. Save plain numbers, as in: np.savez('model.npz', "
        "{0}=np.array([x.toarray() if hasattr(x, 'toarray') else x for x in {0}], dtype=float), ...)",
        name));
  }
  if (const std::string content = content_of(header); !content.empty()) {
    throw std::runtime_error(fmt::format("it holds {}. Save real numbers, as with {}.astype(float)", content, name));
  }
  const double count = element_count(header.shape);
  if (!(count * static_cast<double>(header.width) <= kLargestInput)) {
    throw std::runtime_error(
        fmt::format("it claims {}, and the limit is {}. If the file is sound, save the transitions as a table",
                    byte_size(count * static_cast<double>(header.width)), byte_size(kLargestInput)));
  }
  SparseArray array{header.shape};
  std::vector<char> buffer(1 << 16);
  for (std::uint64_t index = 0, end = static_cast<std::uint64_t>(count); index < end;) {
    const std::span<char> piece = std::span(buffer).first(std::min(buffer.size(), (end - index) * header.width));
    if (!read(piece)) damaged();
    const bool blank = piece[0] == 0 && std::memcmp(piece.data(), piece.data() + 1, piece.size() - 1) == 0;
    if (blank) index += piece.size() / header.width;
    for (std::size_t at = 0; !blank && at < piece.size(); at += header.width, ++index) {
      const double value = decode(&piece[at], header);
      if (value != 0) array.add(header.fortran ? from_column_major(index, header.shape) : index, value);
    }
  }
  if (!read({})) damaged();
  if (header.fortran) array.sort();
  return array;
}

StoredArray stored(const std::string& name, const std::function<ByteSource()>& open) {
  StoredArray array{name, {}, "damaged data", [=] { return read_array(open(), name); }};
  try {
    const NpyHeader header = read_header(open());
    array.shape = header.shape;
    array.content = content_of(header);
  } catch (const std::runtime_error&) {  // which `load` will throw again, if the array is needed
  }
  return array;
}

}  // namespace

Container open_npy(const std::filesystem::path& path, const std::string& name) {
  return {path.string(), {stored(name, [path]() -> ByteSource {
            return [file = std::make_shared<std::ifstream>(path, std::ios::binary)](std::span<char> bytes) {
              return file->read(bytes.data(), std::ssize(bytes)).good();
            };
          })}};
}

Container open_npz(const std::filesystem::path& path, std::int64_t most_members) {
  Container container{path.string()};
  zip_t* opened = zip_open(path.c_str(), ZIP_RDONLY, nullptr);
  if (opened == nullptr)
    refuse("{} is not a text file, but a truncated or damaged archive. Save it again with numpy.savez.",
           container.source);
  const std::shared_ptr<zip_t> archive(opened, zip_discard);
  const zip_int64_t count = zip_get_num_entries(opened, 0);
  if (count > most_members)
    refuse("{} has {} members, and the limit is {}. Save the model's arrays alone.", container.source, count,
           most_members);
  for (zip_int64_t index = 0; index < count; ++index) {
    const char* found = zip_get_name(opened, index, 0);
    const std::filesystem::path member = found != nullptr ? found : "";
    if (member.extension() != ".npy" || member.string().starts_with("__MACOSX")) continue;
    container.arrays.push_back(
        stored((member.parent_path() / member.stem()).string(), [archive, index]() -> ByteSource {
          zip_file_t* raw = zip_fopen_index(archive.get(), index, 0);
          if (raw == nullptr) damaged();
          // Reading past the end is what makes libzip compare the checksum.
          return [archive, file = std::shared_ptr<zip_file_t>(raw, zip_fclose)](std::span<char> bytes) {
            char spare = 0;
            return bytes.empty() ? zip_fread(file.get(), &spare, 1) == 0
                                 : zip_fread(file.get(), bytes.data(), bytes.size()) == std::ssize(bytes);
          };
        }));
  }
  if (container.arrays.empty()) {
    refuse(
        "{} is not a text file, but an archive with no NumPy arrays. If it is a spreadsheet, export the table as CSV.",
        container.source);
  }
  return container;
}

}  // namespace lyapsim

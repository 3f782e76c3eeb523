#include "host/io/result_files/npz.hpp"

#include <fmt/core.h>
#include <zip.h>

#include <bit>
#include <ctime>
#include <memory>
#include <stdexcept>

#include "host/base/system/output_file.hpp"

namespace lyapsim {
namespace {

constexpr std::string_view kDouble = "f8";
constexpr std::string_view kInteger = "i8";

// Version 1.0 of the .npy format, padded so that the data are aligned to 64 bytes.
std::string npy_header(std::string_view type, const NpzWriter::Shape& shape) {
  std::string sizes;
  for (const std::size_t size : shape) sizes += fmt::format("{},", size);
  std::string text = fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({}), }}",
                                 std::endian::native == std::endian::little ? '<' : '>', type, sizes);
  constexpr std::size_t kPreamble = 10;
  text.append(63 - (kPreamble + text.size()) % 64, ' ').append("\n");
  return std::string("\x93NUMPY\x01\x00", 8) + static_cast<char>(text.size() % 256) +
         static_cast<char>(text.size() / 256) + text;
}

// Archives store local time, so this is the same in every zone.
std::time_t fixed_time() {
  std::tm noon{};
  noon.tm_year = 100;
  noon.tm_mday = 1;
  noon.tm_hour = 12;
  noon.tm_isdst = -1;
  return std::mktime(&noon);
}

}  // namespace

NpzWriter::Array& NpzWriter::append(const std::string& name, std::string_view type, std::span<const std::byte> bytes) {
  Array& array = arrays_[name];
  array.type = type;
  array.bytes.append(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  return array;
}

void NpzWriter::add_layer(Array& array, const Shape& shape) {
  const std::size_t layers = array.shape.empty() ? 0 : array.shape.front();
  array.shape = shape;
  array.shape.insert(array.shape.begin(), layers + 1);
}

void NpzWriter::add(const std::string& name, const Shape& shape, std::span<const double> values) {
  append(name, kDouble, std::as_bytes(values)).shape = shape;
}

void NpzWriter::add(const std::string& name, const Shape& shape, std::span<const std::int64_t> values) {
  append(name, kInteger, std::as_bytes(values)).shape = shape;
}

void NpzWriter::stack(const std::string& name, const Shape& shape, std::span<const double> values) {
  add_layer(append(name, kDouble, std::as_bytes(values)), shape);
}

void NpzWriter::stack(const std::string& name, std::int64_t value) {
  add_layer(append(name, kInteger, std::as_bytes(std::span(&value, 1))), {});
}

void NpzWriter::write(const std::filesystem::path& path) && {
  // In memory, since libzip would not wait for the disk.
  const std::unique_ptr<zip_source_t, decltype(&zip_source_free)> memory(
      zip_source_buffer_create(nullptr, 0, 0, nullptr), zip_source_free);
  if (!memory) throw std::bad_alloc();
  std::unique_ptr<zip_t, decltype(&zip_discard)> archive(zip_open_from_source(memory.get(), ZIP_TRUNCATE, nullptr),
                                                         zip_discard);
  if (archive) zip_source_keep(memory.get());
  const auto check = [&](bool done) {
    if (!done) throw std::runtime_error(archive ? zip_strerror(archive.get()) : "the archive cannot be created");
  };
  check(archive != nullptr);
  for (auto& [name, array] : arrays_) {
    array.bytes.insert(0, npy_header(array.type, array.shape));
    zip_source_t* source = zip_source_buffer(archive.get(), array.bytes.data(), array.bytes.size(), 0);
    check(source != nullptr);
    const zip_int64_t index = zip_file_add(archive.get(), (name + ".npy").c_str(), source, ZIP_FL_ENC_UTF_8);
    if (index < 0) zip_source_free(source);
    check(index >= 0 && zip_set_file_compression(archive.get(), index, ZIP_CM_STORE, 0) == 0 &&
          zip_file_set_mtime(archive.get(), index, fixed_time(), 0) == 0);
  }
  check(zip_close(archive.get()) == 0);
  [[maybe_unused]] const zip_t* freed = archive.release();  // by zip_close

  OutputFile file(path);
  std::string piece(1U << 20U, '\0');
  check(zip_source_open(memory.get()) == 0);
  for (zip_int64_t done = 0, size = 0; (size = zip_source_read(memory.get(), piece.data(), piece.size())) != 0;
       done += size) {
    check(size > 0);
    file.write_at(done, {piece.data(), static_cast<std::size_t>(size)});
  }
  file.finish();
}

}  // namespace lyapsim

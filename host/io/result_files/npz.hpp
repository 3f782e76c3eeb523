#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <span>
#include <string>
#include <vector>

namespace lyapsim {

// NumPy's archive of named arrays. The same arrays give the same bytes.
class NpzWriter {
 public:
  using Shape = std::vector<std::size_t>;

  void add(const std::string& name, const Shape& shape, std::span<const double> values);
  void add(const std::string& name, const Shape& shape, std::span<const std::int64_t> values);

  // Adds one more layer of this shape along a first axis, which the array gains.
  void stack(const std::string& name, const Shape& shape, std::span<const double> values);
  void stack(const std::string& name, std::int64_t value);

  void write(const std::filesystem::path& path) &&;

 private:
  struct Array {
    std::string_view type;
    Shape shape;
    std::string bytes;
  };

  Array& append(const std::string& name, std::string_view type, std::span<const std::byte> bytes);
  static void add_layer(Array& array, const Shape& shape);

  std::map<std::string, Array> arrays_;
};

}  // namespace lyapsim

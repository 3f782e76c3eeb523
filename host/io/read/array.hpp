#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

// What every container of named arrays is read into.
namespace lyapsim {

using Shape = std::vector<std::size_t>;

inline constexpr double kLargestInput = 2e9;  // bytes of a file, or of an array once it is inflated
inline constexpr std::size_t kDeepestNesting = 32;

// In floating point, since a damaged file may claim any size.
inline double element_count(const Shape& shape) {
  double count = 1;
  for (const std::size_t size : shape) count *= static_cast<double>(size);
  return count;
}

// An array by its non-zeros, so that transitions stay sparse however they were stored.
struct SparseArray {
  struct Entry {
    std::uint64_t index;  // with the last axis running fastest
    double value;
  };

  // Call `sort` afterwards, unless the indices ascend.
  void add(std::uint64_t index, double value) {
    constexpr std::size_t kMostEntries = 50'000'000;
    if (value == 0) return;
    if (entries.size() == kMostEntries)
      throw std::length_error("it has over 50,000,000 non-zeros, which is the limit. Use a smaller model");
    entries.push_back({index, value});
  }
  void sort() { std::ranges::sort(entries, {}, &Entry::index); }

  [[nodiscard]] double at(std::uint64_t index) const {
    const auto found = std::ranges::lower_bound(entries, index, {}, &Entry::index);
    return found != entries.end() && found->index == index ? found->value : 0;
  }

  Shape shape;
  std::vector<Entry> entries;
  bool stacked = false;  // from a list of matrices, one for each action
};

// From an index with the first axis running fastest.
inline std::uint64_t from_column_major(std::uint64_t index, const Shape& shape) {
  std::uint64_t turned = 0;
  for (const std::size_t size : shape) {
    turned = turned * size + index % size;
    index /= size;
  }
  return turned;
}

// An array is decoded only if it is needed, so a model may sit beside anything.
struct StoredArray {
  std::string name;
  Shape shape;
  std::string content;                // what it holds, if not numbers
  std::function<SparseArray()> load;  // throws the cause and the remedy
};

struct Container {
  std::string source;
  std::vector<StoredArray> arrays;
  int first_index = 0;  // of states and actions
};

// The reader of MATLAB files, which is a module.
using OpenMatlab = Container (*)(const std::string& path);

}  // namespace lyapsim

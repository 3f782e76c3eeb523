#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "host/io/read/array.hpp"
#include "lyapsim/result.hpp"

// Reads result.npz. It throws if an array that is needed is missing or damaged.
namespace lyapsim {

class Archive {
 public:
  explicit Archive(const std::filesystem::path& path);

  [[nodiscard]] bool has(const std::string& name) const { return arrays_.contains(name); }
  // The array's last axes, as a matrix, at each position of its first if it is stacked. None if it is missing.
  [[nodiscard]] std::vector<Matrix> layers(const std::string& name, bool stacked = true) const;
  [[nodiscard]] std::optional<Matrix> matrix(const std::string& name) const {
    return has(name) ? std::optional(layers(name, false).at(0)) : std::nullopt;
  }
  [[nodiscard]] std::vector<double> list(const std::string& name) const { return layers(name, false).at(0).values; }

 private:
  std::string source_;
  std::map<std::string, StoredArray> arrays_;
};

// Of the algorithm whose arrays are in this folder, with these measures.
std::vector<Checkpoint> read_checkpoints(const Archive& arrays, const std::string& folder,
                                         const std::vector<double>& iterations,
                                         const std::vector<std::string>& measures);

}  // namespace lyapsim

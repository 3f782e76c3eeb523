#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "host/io/read/array.hpp"

namespace lyapsim {

// A JSON or TOML value.
struct Tree {
  enum class Kind : std::uint8_t { number, text, list, table };

  // True is 1, and null is NaN. Text counts if it spells one of these, or a number or a fraction.
  [[nodiscard]] std::optional<double> as_number() const;
  // A list of numbers, however it holds them.
  [[nodiscard]] std::optional<std::vector<double>> as_numbers() const;
  [[nodiscard]] std::size_t size() const { return numbers.size() + items.size(); }

  void push(Tree item);

  Kind kind = Kind::number;
  double number = 0;
  std::string text;
  std::vector<double> numbers;    // of a list that holds nothing else
  std::vector<Tree> items;        // of any other list, or of a table
  std::vector<std::string> keys;  // of a table
  std::int64_t line = 0;          // if it is known
};

// These throw InputError. JSON may have Python's NaN and Infinity, comments and trailing commas.
Tree parse_json(const std::string& text, const std::string& source);
Tree parse_toml(const std::string& text, const std::string& source);

// The array shares the tree's owner.
StoredArray stored_array(const std::string& name, const std::shared_ptr<const Tree>& tree);

}  // namespace lyapsim

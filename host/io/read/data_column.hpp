#pragma once

#include <cmath>
#include <cstdint>
#include <string>
#include <unordered_map>
#include <vector>

#include "host/io/read/table.hpp"

namespace lyapsim {

// One column of a data table, which turns out to hold numbers or words as it is read. It throws InputError.
class DataColumn {
 public:
  enum class Use : std::uint8_t {
    if_numeric,   // nobody has named it
    coordinates,  // a factor if it holds words
    factor,       // even if it holds numbers
    categories,   // a factor whose values stand as they are, even NA or 1.10
    response,
  };

  static constexpr std::size_t kMostLevels = 1000;

  DataColumn(const Table& table, std::size_t position, Use use)
      : name(table.header()[position]), position_(position), use_(use) {}

  // Takes its cell of the table's current row.
  void read(Table& table);

  // Which was on this line.
  void drop_last_row(std::int64_t line) {
    values_.pop_back(), codes_.pop_back();
    if (first_gap_.line == line) first_gap_ = {};
  }
  // Call after the last row. A column of prices or weights is no factor, though it may be left out.
  void check_words(const Table& table) const;

  [[nodiscard]] std::size_t position() const { return position_; }
  [[nodiscard]] bool is_declared_factor() const { return use_ == Use::factor || use_ == Use::categories; }
  [[nodiscard]] bool has_numerals() const { return has_numerals_; }
  // Whether a row's value is the sum of those above it, or their mean, as far as the printed digits tell.
  [[nodiscard]] bool is_total(std::size_t row) const { return sums_up(row, false); }
  [[nodiscard]] bool is_mean(std::size_t row) const { return sums_up(row, true); }
  // The size of a row's value, in units of the last digit that is printed.
  [[nodiscard]] double in_units(std::size_t row) const { return std::abs(values_[row]) * std::pow(10.0, decimals_); }
  [[nodiscard]] bool has_numbers() const { return has_numerals_ || (has_truths_ && !has_words()); }
  [[nodiscard]] bool has_words() const { return first_word_.line != 0; }
  [[nodiscard]] bool is_missing(std::size_t row) const;
  // Of a column that has numbers.
  [[nodiscard]] double number(std::size_t row) const { return values_[row]; }

  struct Factor {
    std::vector<std::string> levels;  // in order
    std::vector<std::size_t> codes;   // of each of the rows
  };
  // Of a column that has words, on these rows.
  [[nodiscard]] Factor factor(const std::vector<std::size_t>& rows) const;

  [[nodiscard]] const Sighting& first_word() const { return first_word_; }
  [[nodiscard]] const Sighting& first_gap() const { return first_gap_; }

  std::string name;

 private:
  [[nodiscard]] bool sums_up(std::size_t row, bool mean) const;
  std::string level_named(const std::string& word, const Table& table);
  std::uint16_t level_of(const std::string& word, const Table& table);
  [[noreturn]] void refuse_word(const Sighting& word, const Table& table) const;

  std::size_t position_;
  Use use_;
  std::vector<double> values_;        // NaN where a value is missing
  std::vector<std::uint16_t> codes_;  // of the levels, as they came
  std::unordered_map<std::string, std::size_t> levels_;
  std::unordered_map<double, std::string> spellings_;  // of the levels that are numbers
  bool has_numerals_ = false, has_truths_ = false;
  int decimals_ = 0;  // the most that a value was printed with
  Sighting first_word_, first_gap_, first_misprint_;
  std::string units_;  // the refusal, if the first word is in a row of units
};

}  // namespace lyapsim

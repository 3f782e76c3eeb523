#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

namespace lyapsim {

// Reads a delimited table as people and spreadsheets save it, a row at a time. Throws InputError.
class Table {
 public:
  using Cells = std::vector<std::string>;

  // The header is the first line that `is_header` accepts, under any usual delimiter. Lines above it are titles.
  // If there is none, header() is empty.
  Table(std::string text, std::string source, const std::function<bool(const Cells&)>& is_header);

  [[nodiscard]] const Cells& header() const { return header_; }

  // For a table whose first line, which was taken for a header, is data.
  void reread_header() { std::tie(position_, next_line_) = header_place_; }

  // Moves to the next row, past blank lines and comments.
  bool next_row();

  [[nodiscard]] const std::string& cell(std::size_t column) const { return cells_[column]; }
  [[nodiscard]] std::int64_t line() const { return row_line_; }
  // "<source>, line <line>"
  [[nodiscard]] std::string where() const;

  struct Number {
    double value;
    int decimals;  // to which it was printed; 0 for a fraction, which is exact
  };
  // A decimal number with a point or a comma, a fraction or a percentage.
  Number number(std::size_t column);

  // Call after the last row: it refuses commas that might separate thousands.
  void check_decimal_mark() const;

 private:
  // Reads the record at position_ into cells_, and returns whether its quotes were in order.
  bool read_record();
  bool read_quoted(std::string& cell);
  void find_header(const std::function<bool(const Cells&)>& is_header);
  void note_decimal_mark(std::string_view text);

  std::string text_, source_;
  char delimiter_ = ',';
  std::size_t position_ = 0;
  std::int64_t next_line_ = 1, row_line_ = 0;
  Cells header_, cells_;
  std::pair<std::size_t, std::int64_t> header_place_;

  struct Sighting {
    std::int64_t line = 0;
    std::string text;
  };
  Sighting point_, comma_;
  bool comma_is_decimal_ = false;
};

}  // namespace lyapsim

#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <tuple>
#include <unordered_set>
#include <vector>

#include "host/io/read/cell.hpp"

namespace lyapsim {

// A cell, and the line on which it was seen, or 0 if none was.
struct Sighting {
  std::int64_t line = 0;
  std::string text;
};

// Reads a delimited table as people and spreadsheets save it, a row at a time. Throws InputError.
class Table {
 public:
  using Cells = std::vector<std::string>;

  // The header is the first line that `is_header` accepts, under any usual delimiter. Lines above it are titles.
  // If there is none, header() is empty.
  Table(std::string text, std::string source, const std::function<bool(const Cells&)>& is_header);

  [[nodiscard]] const Cells& header() const { return header_; }

  // The row that seems to head the text, where no header was accepted: its names, or else its first row of data.
  [[nodiscard]] Cells first_row() const;

  // The line above the header, split alike. It is empty if that is blank or a comment.
  [[nodiscard]] const Cells& above() const { return above_; }
  // Whether the header's first cell is in quotes, as R writes the name of a row.
  [[nodiscard]] bool header_starts_quoted() const { return header_starts_quoted_; }
  // Whether each row so far began with its name, which the header leaves out and so do the cells.
  [[nodiscard]] bool has_row_names() const { return !row_names_.empty(); }

  // For a table whose first line, which was taken for a header, is data.
  void reread_header() { std::tie(position_, next_line_) = header_place_; }

  // Moves to the next row, past blank lines and comments. After the last, it refuses commas in the numbers that were
  // read if they might separate thousands.
  bool next_row();

  // A line that begins with # and has a value for each column is from then on a row, if this accepts its cells.
  void take_marked_rows(std::function<bool(const Cells&)> is_data) { is_marked_data_ = std::move(is_data); }
  [[nodiscard]] std::int64_t marked_rows() const { return marked_rows_; }
  // Whether any line below the header begins with #.
  [[nodiscard]] bool has_marked_lines() const;
  // On the names of rows, and on the lines so far that began with #.
  void add_notes(std::vector<std::string>& notes) const;

  [[nodiscard]] const std::string& cell(std::size_t column) const { return cells_[column]; }
  [[nodiscard]] const Cells& cells() const { return cells_; }
  [[nodiscard]] std::int64_t line() const { return row_line_; }
  [[nodiscard]] const std::string& source() const { return source_; }
  // "<source>, line <line>"
  [[nodiscard]] std::string where() const;

  // Refuses a cell that holds none.
  PrintedNumber number(std::size_t column);
  std::optional<PrintedNumber> number_if_any(std::size_t column);

  // For a first row that holds no number, a refusal that calls it a row of units. Otherwise it is empty.
  [[nodiscard]] std::string fault_if_units() const;

 private:
  // Reads the record at position_ into cells_, and returns whether its quotes were in order.
  bool read_record();
  bool is_marked_row();
  bool read_quoted(std::string& cell);
  void find_header(const std::function<bool(const Cells&)>& is_header);
  // R's write.table gives each row a name, and the header none for those.
  void drop_row_name();
  void note_decimal_mark(std::string_view text);

  std::string text_, source_;
  char delimiter_ = ',';
  std::size_t position_ = 0;
  std::int64_t next_line_ = 1, row_line_ = 0;
  std::int64_t rows_ = 0, marked_rows_ = 0, comments_ = 0, first_comment_line_ = 0;
  std::function<bool(const Cells&)> is_marked_data_;
  Cells header_, above_, cells_;
  bool starts_quoted_ = false, header_starts_quoted_ = false;
  std::unordered_set<std::string> row_names_;
  std::pair<std::size_t, std::int64_t> header_place_;

  Sighting point_, comma_;
  bool comma_is_decimal_ = false;
};

bool holds_number(const std::string& cell);

// Whether it holds numbers alone, and so is no header.
bool holds_only_numbers(const Table::Cells& row);

// "'x', 'y' and 'z'"
std::string listing_of_cells(const Table::Cells& row);

}  // namespace lyapsim

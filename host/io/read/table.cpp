#include "host/io/read/table.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

constexpr std::string_view kDelimiters = ",;\t|";
constexpr int kLongestPreamble = 1000;  // lines

bool is_empty(const std::string& cell) { return cell.empty(); }

// Such as #DIV/0!, #NAME? or #N/A, in any language. Its row is a fault to report, not a comment to pass over.
bool starts_with_spreadsheet_error(std::string_view line) {
  const std::string_view cell = line.substr(0, line.find_first_of(",;\t|\n"));
  if (cell == "#N/A" || cell == "#NV") return true;
  return (cell.ends_with('!') || cell.ends_with('?')) &&
         cell.find_first_of(" abcdefghijklmnopqrstuvwxyz") == std::string_view::npos;
}

// The line under the header of a Markdown table.
bool is_rule(const Table::Cells& cells) {
  return std::ranges::all_of(cells, [](const auto& c) { return c.find_first_not_of("-:") == std::string::npos; }) &&
         std::ranges::any_of(cells, [](const auto& c) { return c.find("--") != std::string::npos; });
}

}  // namespace

Table::Table(std::string text, std::string source, const std::function<bool(const Cells&)>& is_header)
    : text_(std::move(text)), source_(std::move(source)) {
  find_header(is_header);
}

std::string Table::where() const { return fmt::format("{}, line {}", source_, row_line_); }

bool Table::read_quoted(std::string& cell) {
  for (++position_; position_ < text_.size(); ++position_) {
    if (text_[position_] == '"' && text_[++position_] != '"') return true;
    if (text_[position_] == '\n') ++next_line_;
    cell += text_[position_];
  }
  return false;
}

bool Table::read_record() {
  const auto at_end = [&] { return position_ >= text_.size() || text_[position_] == '\n'; };
  const auto skip_padding = [&] {
    while (!at_end() && (text_[position_] == ' ' || (text_[position_] == '\t' && delimiter_ != '\t'))) ++position_;
  };
  const auto at_delimiter = [&] {
    return text_[position_] == delimiter_ || (delimiter_ == ' ' && text_[position_] == '\t');
  };
  cells_.clear();
  row_line_ = next_line_;
  bool in_order = true;
  for (bool more = true; more;) {
    skip_padding();
    std::string cell;
    const bool quoted = !at_end() && text_[position_] == '"';
    if (quoted) in_order = read_quoted(cell) && in_order;
    const std::size_t first = position_;
    while (!at_end() && !at_delimiter()) ++position_;
    const std::string_view bare = trim(std::string_view(text_).substr(first, position_ - first));
    in_order = in_order && (!quoted || bare.empty());
    if (cells_.empty()) starts_quoted_ = quoted;
    narrow_number(cells_.emplace_back(quoted ? trim(cell) : bare));
    more = !at_end();
    ++position_;
  }
  ++next_line_;
  return in_order;
}

void Table::find_header(const std::function<bool(const Cells&)>& is_header) {
  // NumPy writes its header as a comment. One that is not a comment goes first, since a comment may list the columns.
  // Spaces come last, since they split any title.
  for (const auto& [commented, delimiters] :
       {std::pair{false, kDelimiters}, {true, kDelimiters}, {false, " "}, {true, " "}}) {
    std::size_t start = 0;
    for (int line = 1; line <= kLongestPreamble && start < text_.size(); ++line) {
      const std::size_t first = std::min(text_.find_first_not_of(' ', start), text_.size());
      const std::size_t header_start = start;
      start = std::min(text_.find('\n', start), text_.size()) + 1;
      if ((text_[first] == '#') != commented) continue;
      for (const char delimiter : delimiters) {
        delimiter_ = delimiter;
        position_ = commented ? first + 1 : first;
        next_line_ = line;
        if (!read_record() || !is_header(cells_)) continue;
        Cells header = cells_;
        while (!header.empty() && header.back().empty()) header.pop_back();
        header_starts_quoted_ = starts_quoted_;
        const std::pair body{position_, next_line_};
        // Rows above the header would be lost without a word.
        for (position_ = 0, next_line_ = 1; position_ < header_start;) {
          const bool comment = trim(std::string_view(text_).substr(position_, 80)).starts_with('#');
          read_record();
          above_ = comment ? Cells() : cells_;
          while (!above_.empty() && above_.back().empty()) above_.pop_back();
          const auto numbers = std::ranges::count_if(cells_, [](const auto& c) { return parse_number(c).has_value(); });
          if (!comment && delimiter != ' ' && cells_.size() >= header.size() && numbers >= 2) {
            refuse("{}: a row of data stands above the header, on line {}. Move the header to the top.", where(), line);
          }
        }
        std::tie(position_, next_line_) = body;
        header_ = std::move(header);
        header_place_ = {header_start, line};
        return;
      }
    }
  }
}

bool Table::has_marked_lines() const {
  for (std::size_t at = position_; (at = text_.find('#', at)) != std::string::npos; ++at) {
    if (text_[text_.find_last_not_of(' ', at - 1)] == '\n') return true;
  }
  return false;
}

// It stays where it is.
bool Table::is_marked_row() {
  if (!is_marked_data_) return false;
  const std::pair place{position_, next_line_};
  const bool is_one_line = read_record() && next_line_ == place.second + 1;
  std::tie(position_, next_line_) = place;
  while (cells_.size() > header_.size() && cells_.back().empty()) cells_.pop_back();
  return is_one_line && cells_.size() == header_.size() && !(delimiter_ == ' ' && cells_[0] == "#") &&
         is_marked_data_(cells_);
}

void Table::add_notes(std::vector<std::string>& notes) const {
  if (has_row_names())
    notes.emplace_back(
        "Each row has one value more than the header has names, so the first is the row's name, and was not used.");
  if (marked_rows_ > 0)
    notes.push_back(fmt::format("Rows that begin with # and fit the header were read as data, and there {}.",
                                marked_rows_ == 1 ? "is 1" : "are " + figure(static_cast<double>(marked_rows_))));
  if (comments_ == 1)
    notes.push_back(fmt::format("Line {} begins with #, and was left out as a comment.", first_comment_line_));
  if (comments_ > 1)
    notes.push_back(
        fmt::format("{} lines among the rows begin with #, and were left out as comments. The first is line {}.",
                    figure(static_cast<double>(comments_)), first_comment_line_));
}

bool Table::next_row() {
  const auto count_comment = [&](std::int64_t line) {
    first_comment_line_ = comments_++ == 0 ? line : first_comment_line_;
  };
  while (position_ < text_.size()) {
    const std::size_t first = std::min(text_.find_first_not_of(' ', position_), text_.size());
    if (text_[first] == '#' && !starts_with_spreadsheet_error(std::string_view(text_).substr(first, 20))) {
      if (!is_marked_row()) {
        position_ = std::min(text_.find('\n', first), text_.size()) + 1;
        count_comment(next_line_++);
        continue;
      }
      ++marked_rows_;
    }
    if (!read_record()) refuse("{}: a quotation mark is not closed, or text follows it. Correct the quotes.", where());
    if (std::ranges::all_of(cells_, is_empty) || (rows_ == 0 && is_rule(cells_))) continue;
    // A spreadsheet quotes a comment that holds a delimiter.
    if (cells_[0].starts_with('#') && std::all_of(cells_.begin() + 1, cells_.end(), is_empty)) {
      count_comment(row_line_);
      continue;
    }
    drop_row_name();
    ++rows_;
    while (cells_.size() > header_.size() && cells_.back().empty()) cells_.pop_back();
    if (cells_.size() != header_.size()) {
      refuse("{} has {} values, but the header names {} columns. {}", where(), cells_.size(), header_.size(),
             cells_.size() < header_.size() ? "Complete the row, or start it with # if it is a comment."
                                            : "Remove the extra ones, or put quotes round a value with a delimiter.");
    }
    return true;
  }
  if (comma_.line == 0 || comma_is_decimal_) return false;
  refuse("{}, line {}: the comma in {} could mark decimals or thousands. Use a decimal point, and no separators.",
         source_, comma_.line, quote(comma_.text));
}

void Table::drop_row_name() {
  if (rows_ == 0) {
    const auto end = std::find_if_not(cells_.rbegin(), cells_.rend(), is_empty).base();
    if (end - cells_.begin() != std::ssize(header_) + 1 || cells_[0].empty()) return;
    // Between commas, one more number could as well come from a decimal comma.
    const bool numbers_rows = delimiter_ != ',' && cells_[0].find_first_not_of("0123456789") == std::string::npos;
    if (!starts_quoted_ && holds_number(cells_[0]) && !numbers_rows) return;
  } else if (!has_row_names()) {
    return;
  }
  if (cells_.size() <= header_.size() || !row_names_.insert(cells_[0]).second) {
    refuse(
        "{}: the first row has one value more than the header has names, as R writes the names of rows, but this row "
        "{}. Name every column in the header, and give every row as many values.",
        where(), cells_.size() <= header_.size() ? "has not" : "repeats the name " + quote(cells_[0]));
  }
  cells_.erase(cells_.begin());
}

std::string Table::fault_if_units() const {
  if (rows_ != 1 || std::ranges::any_of(cells_, holds_number)) return "";
  return fmt::format(
      "{} holds no numbers, and seems to be a row of units or a second header: {}. Delete it, or start it with #.",
      where(), listing_of_cells(cells_));
}

void Table::note_decimal_mark(std::string_view text) {
  const std::size_t comma_at = text.find(',');
  if (point_.line == 0 && text.find('.') != std::string_view::npos) point_ = {row_line_, std::string(text)};
  if (comma_at != std::string_view::npos) {
    if (comma_.line == 0) comma_ = {row_line_, std::string(text)};
    const std::optional<double> before = parse_decimal(text.substr(0, comma_at));
    const bool like_thousands = text.size() - comma_at == 4 && before && *before != 0 && std::abs(*before) < 1000;
    comma_is_decimal_ = comma_is_decimal_ || !like_thousands;
  }
  if (point_.line != 0 && comma_.line != 0) {
    refuse("{}: line {} has {} and line {} has {}. Use one decimal mark throughout, and no thousands separators.",
           source_, point_.line, quote(point_.text), comma_.line, quote(comma_.text));
  }
}

std::optional<PrintedNumber> Table::number_if_any(std::size_t column) {
  const std::optional<PrintedNumber> found = number_in_cell(cells_[column]);
  if (found) note_decimal_mark(cells_[column]);
  return found;
}

PrintedNumber Table::number(std::size_t column) {
  if (const std::optional<PrintedNumber> found = number_if_any(column)) return *found;
  const std::string fault = fault_of_number(cells_[column]);
  if (const std::string units = fault_if_units(); !units.empty() && fault.empty()) throw InputError(units);
  refuse("{}: the column {} holds {}. {}", where(), quote(header_[column]), quote(cells_[column]),
         fault.empty() ? "Write a finite number there, such as 0.25, 1/4 or 25%." : fault);
}

Table::Cells Table::first_row() const {
  constexpr std::size_t kEnoughForHeader = 1U << 20U;  // bytes
  const std::string start = text_.substr(0, kEnoughForHeader);
  const auto is_split = [](const Cells& cells) {
    return cells.size() > 1 && std::ranges::none_of(cells, [](const std::string& cell) {
             return cell.find_first_of(";\t|") != std::string::npos;
           });
  };
  const Table data(start, source_,
                   [&](const auto& row) { return is_split(row) && std::ranges::any_of(row, holds_number); });
  if (data.header().empty()) {
    const Table words(start, source_, [&](const auto& row) { return is_split(row) && !row[1].empty(); });
    return !words.header().empty() ? words.header()
                                   : Table(start, source_, [](const auto& row) { return !row[0].empty(); }).header();
  }
  if (data.above().size() + 1 < data.header().size() || data.above().empty()) return data.header();
  // What stands just above the data may be a row of units.
  const Table above(start, source_, [&](const auto& row) {
    return row.size() >= data.above().size() && std::equal(data.above().begin(), data.above().end(), row.begin());
  });
  return above.above().size() >= std::max<std::size_t>(data.above().size(), 2) ? above.above() : data.above();
}

bool holds_number(const std::string& cell) { return number_in_cell(cell).has_value(); }

bool holds_only_numbers(const Table::Cells& row) { return std::ranges::all_of(row, holds_number); }

std::string listing_of_cells(const Table::Cells& row) {
  std::vector<std::string> names;
  for (const std::string& cell : row) {
    if (!cell.empty()) names.push_back(quote(cell));
  }
  return listing(names, 30);
}

}  // namespace lyapsim

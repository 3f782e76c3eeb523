#include "host/input/table.hpp"

#include <algorithm>
#include <cmath>

#include "host/text/number.hpp"
#include "host/text/wording.hpp"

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

int printed_decimals(std::string_view text) {
  const std::size_t exponent_at = std::min(text.find_first_of("eE"), text.size());
  const std::size_t point_at = text.find('.');
  const double digits = point_at < exponent_at ? static_cast<double>(exponent_at - point_at - 1) : 0;
  const double exponent = exponent_at < text.size() ? parse_decimal(text.substr(exponent_at + 1)).value_or(0) : 0;
  return static_cast<int>(std::clamp(digits - exponent, 0.0, 400.0));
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
    cells_.emplace_back(quoted ? trim(cell) : bare);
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
        const std::pair body{position_, next_line_};
        // Rows above the header would be lost without a word.
        for (position_ = 0, next_line_ = 1; position_ < header_start;) {
          const bool comment = trim(std::string_view(text_).substr(position_, 80)).starts_with('#');
          read_record();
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

bool Table::next_row() {
  while (position_ < text_.size()) {
    const std::size_t first = std::min(text_.find_first_not_of(' ', position_), text_.size());
    if (text_[first] == '#' && !starts_with_spreadsheet_error(std::string_view(text_).substr(first, 20))) {
      position_ = std::min(text_.find('\n', first), text_.size()) + 1;
      ++next_line_;
      continue;
    }
    if (!read_record()) refuse("{}: a quotation mark is not closed, or text follows it. Correct the quotes.", where());
    if (std::ranges::all_of(cells_, is_empty)) continue;
    // A spreadsheet quotes a comment that holds a delimiter.
    if (cells_[0].starts_with('#') && std::all_of(cells_.begin() + 1, cells_.end(), is_empty)) continue;
    while (cells_.size() > header_.size() && cells_.back().empty()) cells_.pop_back();
    if (cells_.size() != header_.size()) {
      refuse("{} has {} values, but the header names {} columns. {}", where(), cells_.size(), header_.size(),
             cells_.size() < header_.size() ? "Complete the row, or start it with # if it is a comment."
                                            : "Remove the extra ones, or put quotes round a value with a delimiter.");
    }
    return true;
  }
  return false;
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

void Table::check_decimal_mark() const {
  if (comma_.line == 0 || comma_is_decimal_) return;
  refuse("{}, line {}: the comma in {} could mark decimals or thousands. Use a decimal point, and no separators.",
         source_, comma_.line, quote(comma_.text));
}

Table::Number Table::number(std::size_t column) {
  std::string text = cells_[column];
  constexpr std::string_view kMinusSign = "\u2212";
  if (text.starts_with(kMinusSign)) text.replace(0, kMinusSign.size(), "-");
  std::ranges::replace(text, ',', '.');
  const bool percent = text.ends_with('%');
  const std::string_view digits = trim(std::string_view(text).substr(0, text.size() - (percent ? 1 : 0)));
  const std::size_t slash_at = digits.find('/');
  const bool fraction = slash_at != std::string_view::npos;
  const std::optional<double> top = parse_decimal(trim(digits.substr(0, slash_at)));
  const std::optional<double> bottom = fraction ? parse_decimal(trim(digits.substr(slash_at + 1))) : 1;
  if (!top || !bottom || *bottom == 0) {
    refuse("{}: the column {} holds {}. Write a finite number there, such as 0.25, 1/4 or 25%.", where(),
           quote(header_[column]), quote(cells_[column]));
  }
  note_decimal_mark(cells_[column]);
  return {*top / *bottom / (percent ? 100 : 1), fraction ? 0 : printed_decimals(digits) + (percent ? 2 : 0)};
}

}  // namespace lyapsim

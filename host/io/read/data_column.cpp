#include "host/io/read/data_column.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/composed.hpp"

namespace lyapsim {

void DataColumn::read(Table& table) {
  const std::string& cell = table.cell(position_);
  if (use_ == Use::categories ? cell.empty() : lyapsim::is_missing(cell)) {
    if (first_gap_.line == 0) first_gap_ = {table.line(), cell};
    values_.push_back(NAN);
    codes_.push_back(0);
    return;
  }
  const std::optional<PrintedNumber> numeral = is_declared_factor() ? std::nullopt : table.number_if_any(position_);
  const std::optional<double> word_value = is_declared_factor() ? std::nullopt : parse_word_value(cell);
  const bool is_truth = word_value && std::isfinite(*word_value);
  has_numerals_ = has_numerals_ || numeral;
  has_truths_ = has_truths_ || is_truth;
  if (!numeral && !is_truth && !has_words()) {
    first_word_ = {table.line(), cell};
    units_ = fault_of_number(cell).empty() ? table.fault_if_units() : "";
  }
  if (has_words() && has_numerals_) refuse_word(first_word_, table);
  if (numeral) decimals_ = std::max(decimals_, numeral->decimals);
  if (!numeral && use_ != Use::if_numeric && first_misprint_.line == 0 && !fault_of_number(cell).empty())
    first_misprint_ = {table.line(), cell};
  values_.push_back(numeral ? numeral->value : (is_truth ? *word_value : 0));
  codes_.push_back(numeral || use_ == Use::if_numeric ? 0 : level_of(cell, table));
}

// Bands such as "< 5 kg" look like such numbers too, so most of the different values must, whatever their order.
void DataColumn::check_words(const Table& table) const {
  const auto misprints =
      std::ranges::count_if(levels_, [](const auto& level) { return !fault_of_number(level.first).empty(); });
  if (!is_declared_factor() && 2 * misprints > std::ssize(levels_)) refuse_word(first_misprint_, table);
}

// Each printed value may be half a unit off. That allowance must stay small beside the total, or a centred column's
// last value would pass for one.
bool DataColumn::sums_up(std::size_t row, bool mean) const {
  double sum = 0;
  double count = 0;
  for (std::size_t above = 0; above < row; ++above) {
    if (!is_missing(above)) sum += values_[above], ++count;
  }
  const double last = values_[row];
  const double unit = decimals_ > 0 ? std::pow(10.0, -decimals_) : 0;
  const double rounding = std::min(unit * (0.5 + (mean ? 0 : std::sqrt(count))), 0.01 * std::abs(last));
  return std::abs((mean ? sum / count : sum) - last) <= std::max({rounding, unit / 2, 1e-9 * std::abs(last)});
}

void DataColumn::refuse_word(const Sighting& word, const Table& table) const {
  if (!units_.empty()) throw InputError(units_);
  const std::string fault = fault_of_number(word.text);
  refuse("{}, line {}: the column {} holds {}, not a number. {}{}", table.source(), word.line, quote(name),
         quote(word.text), fault.empty() ? "Correct it, or write NA if the value is missing." : fault,
         use_ == Use::response ? ""
                               : fmt::format(" If its values are categories, name it as {} in {}.",
                                             shell_word("factor(" + name + ")"), spelled("columns")));
}

// 4 and 4.0 are one level, but 1.1 and 1.10 may be two versions, and 7 and 007 two codes.
std::string DataColumn::level_named(const std::string& word, const Table& table) {
  const std::optional<double> number = parse_decimal(word);
  if (use_ == Use::categories || !number || !(std::abs(*number) < 0x1p53)) return composed(word);
  const auto without_zero_fraction = [](std::string_view text) {
    const std::size_t point = text.find_last_not_of('0');
    return point != std::string_view::npos && text[point] == '.' ? text.substr(0, point) : text;
  };
  const std::string& earlier = spellings_.try_emplace(*number, word).first->second;
  if (without_zero_fraction(earlier) != without_zero_fraction(word)) {
    refuse(
        "{}: the column {} holds both {} and {}, which are the same number. Spell them alike if they are one "
        "category. If they are two, put a letter before each value of the column.",
        table.where(), quote(name), quote(earlier), quote(word));
  }
  return fmt::format("{}", *number);
}

std::uint16_t DataColumn::level_of(const std::string& word, const Table& table) {
  const std::size_t code = levels_.try_emplace(level_named(word, table), levels_.size()).first->second;
  if (levels_.size() <= kMostLevels) return static_cast<std::uint16_t>(code);
  check_words(table);
  refuse("{}: the column {} has over {} different values, which is the limit for a factor. {}", table.where(),
         quote(name), figure(kMostLevels),
         use_ == Use::response ? "Choose a response that holds numbers, or two words."
                               : fmt::format("Leave it out of {}, or merge its rare values.", spelled("columns")));
}

bool DataColumn::is_missing(std::size_t row) const { return std::isnan(values_[row]); }

DataColumn::Factor DataColumn::factor(const std::vector<std::size_t>& rows) const {
  std::vector<bool> occurs(levels_.size());
  for (const std::size_t row : rows) occurs[codes_[row]] = true;
  Factor found;
  for (const auto& [level, code] : levels_) {
    if (occurs[code]) found.levels.push_back(level);
  }
  // As pandas orders them, but with numbers first, by value.
  std::ranges::sort(found.levels, {}, [](const std::string& level) {
    return std::pair<double, std::string_view>(parse_decimal(level).value_or(HUGE_VAL), level);
  });
  std::vector<std::size_t> position(levels_.size());
  for (std::size_t k = 0; k < found.levels.size(); ++k) position[levels_.at(found.levels[k])] = k;
  found.codes.reserve(rows.size());
  for (const std::size_t row : rows) found.codes.push_back(position[codes_[row]]);
  return found;
}

}  // namespace lyapsim

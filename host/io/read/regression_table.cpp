#include <algorithm>
#include <deque>
#include <functional>
#include <set>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/data_column.hpp"
#include "host/io/read/model_readers.hpp"
#include "host/io/read/regression.hpp"
#include "host/model/problems/composed.hpp"

namespace lyapsim {
namespace {

using Use = DataColumn::Use;
using Rows = std::vector<std::size_t>;

// An exact match goes before one in another letter case.
std::optional<std::size_t> column_of(const Table::Cells& header, const std::string& name) {
  auto found = std::ranges::find(header, name);
  const auto plain = [](const std::string& text) { return lower_case(composed(text)); };
  if (found == header.end()) found = std::ranges::find(header, plain(name), plain);
  return found == header.end() ? std::nullopt : std::optional<std::size_t>(found - header.begin());
}

[[noreturn]] void refuse_column(const std::string& source, const std::string& name, const Table::Cells& header) {
  if (holds_only_numbers(header))
    refuse("{} has no column {}, since it has no header. Name the columns in its first line.", source, quote(name));
  refuse("{} has no column {}, only {}. Name a column of its header.", source, quote(name), listing_of_cells(header));
}

DataColumn predictor_at(const Table& table, std::size_t position, Use use, const ProblemOptions& options) {
  return {table, position, std::ranges::count(options.factors, table.header()[position]) > 0 ? Use::categories : use};
}

DataColumn named_predictor(const Table& table, const std::string& name, const ProblemOptions& options) {
  constexpr std::string_view kFactor = "factor(";
  if (const auto position = column_of(table.header(), name))
    return predictor_at(table, *position, Use::coordinates, options);
  const bool is_factor = name.starts_with(kFactor) && name.ends_with(')');
  const std::string inner = is_factor ? name.substr(kFactor.size(), name.size() - kFactor.size() - 1) : name;
  const std::optional<std::size_t> position = column_of(table.header(), inner);
  if (!position) refuse_column(table.source(), inner, table.header());
  return predictor_at(table, *position, Use::factor, options);
}

std::vector<DataColumn> predictors_of(const Table& table, std::size_t response, const ProblemOptions& options,
                                      Remarks& remarks) {
  std::vector<DataColumn> columns;
  columns.reserve(options.columns.size());
  for (const std::string& name : options.columns) columns.push_back(named_predictor(table, name, options));
  std::set<std::string_view> seen;
  for (std::size_t position = 0; position < table.header().size(); ++position) {
    const std::string& name = table.header()[position];
    if (name.empty() || name.starts_with("Unnamed: ")) {
      remarks.notes.push_back(fmt::format("Column {} has no name, and was taken for an index.", position + 1));
      continue;
    }
    if (!seen.insert(name).second) refuse("{} has two columns named {}. Rename one.", table.source(), quote(name));
    if (position != response && options.columns.empty())
      columns.push_back(predictor_at(table, position, Use::if_numeric, options));
  }
  return columns;
}

// Ids and colours may begin with #. Such a line is a comment if its first column is read as numbers in the other rows,
// or if it has no number where they have. One bad value does not make it a comment.
// Returns whether the other rows begin with numbers that are not read, among which a # is doubtful.
bool take_marked_rows(Table& table, const std::vector<DataColumn>& predictors, std::size_t response) {
  if (!table.has_marked_lines()) return false;
  bool begin_with_numbers = false;
  std::set<std::size_t> numeric;
  for (Table unmarked = table; unmarked.next_row();) {
    for (const DataColumn& column : predictors) {
      if (!column.is_declared_factor() && number_in_cell(unmarked.cell(column.position())))
        numeric.insert(column.position());
    }
    begin_with_numbers = begin_with_numbers || number_in_cell(unmarked.cell(0));
    if (number_in_cell(unmarked.cell(response))) numeric.insert(response);
  }
  if (numeric.contains(0)) return false;
  table.take_marked_rows([numeric](const Table::Cells& cells) {
    return numeric.empty() ? std::ranges::any_of(cells, holds_number)
                           : std::ranges::any_of(numeric, [&](std::size_t at) { return holds_number(cells[at]); });
  });
  return begin_with_numbers;
}

enum class RowKind : std::uint8_t { data, perhaps_totals, totals };

// By its values, since its label may be in any language. Beside the response's total, a rate may have its mean. Zeros
// say nothing, and a few digits can agree by chance.
RowKind kind_of_row(const std::vector<DataColumn>& columns, std::size_t row) {
  constexpr std::size_t kFewestAbove = 3;
  constexpr double kConvincingOdds = 1000;
  const DataColumn& response = columns.back();
  if (row < kFewestAbove || !response.has_numerals() || response.in_units(row) == 0 || !response.is_total(row))
    return RowKind::data;
  double odds = 1;
  int numeric = 0;
  int zeros = 0;
  for (const DataColumn& column : columns) {
    if (!column.has_numerals()) continue;
    if (!column.is_total(row) && !column.is_mean(row)) return RowKind::data;
    odds *= std::max(column.in_units(row), 1.0);
    ++numeric, zeros += column.in_units(row) == 0 ? 1 : 0;
  }
  if (zeros > 0 && zeros == numeric - 1) return RowKind::data;
  return odds >= kConvincingOdds ? RowKind::totals : RowKind::perhaps_totals;
}

// The last rows of a table, with their lines. They leave room for a total, and for means or extremes below it.
using LastRows = std::deque<std::pair<std::int64_t, Table::Cells>>;
constexpr std::size_t kMostLastRows = 8;

// Returns how many of the `count` rows are left. What follows a total may be data or not, so that is refused.
std::size_t leave_out_totals(std::vector<DataColumn>& columns, std::size_t count, LastRows last_rows,
                             const Table& table, Remarks& remarks) {
  for (std::size_t end = count; !last_rows.empty(); last_rows.pop_back(), --end) {
    const RowKind kind = kind_of_row(columns, end - 1);
    const bool is_last = end == count;
    if (kind == RowKind::data || (kind == RowKind::perhaps_totals && !is_last)) continue;
    const auto& [line, cells] = last_rows.back();
    const std::string found = fmt::format("{}, line {} holds the totals of the rows above it: {}.", table.source(),
                                          line, listing_of_cells(cells));
    if (!is_last) refuse("{} Delete it and any summaries below it, or move it to the top if it is data.", found);
    if (kind == RowKind::perhaps_totals || (holds_only_numbers(cells) && !table.has_row_names()))
      refuse("{} Delete it, or move it to the top if it is data.", found);
    remarks.warnings.push_back(found + " It was left out.");
    for (DataColumn& column : columns) column.drop_last_row(line);
    --count;
  }
  return count;
}

// Such as one of names or remarks.
void leave_out_words(std::vector<DataColumn>& columns, const std::string& source, Remarks& remarks) {
  const auto is_used = [](const DataColumn& column) { return column.has_numbers() || column.is_declared_factor(); };
  std::vector<std::string> numeric;
  for (const DataColumn& column : columns) {
    if (is_used(column)) numeric.push_back(column.name);
  }
  // With nothing else to predict from, a column that is only missing values is refused for those.
  if (numeric.empty() && std::ranges::none_of(columns, &DataColumn::has_words)) return;
  for (const DataColumn& column : columns) {
    if (is_used(column) || (numeric.empty() && !column.has_words())) continue;
    std::string with_it = numeric.size() > 8 ? "...," : "";
    for (std::size_t k = 0; numeric.size() <= 8 && k < numeric.size(); ++k) with_it += numeric[k] + ",";
    const std::string fault = fault_of_number(column.first_word().text);
    const std::string remedy = !fault.empty()
                                   ? fmt::format("Its first value is {}. {}", quote(column.first_word().text), fault)
                               : column.has_words() ? fmt::format("To use it as a factor, name it, as in {}.",
                                                                  spelled("columns", shell_word(with_it + column.name)))
                                                    : "";
    if (numeric.empty())
      refuse("{}", joined(fmt::format("{} has no column of numbers to predict from: {} holds none.", source,
                                      quote(column.name)),
                          remedy));
    remarks.warnings.push_back(
        joined(fmt::format("The column {} holds no numbers, and was not used.", quote(column.name)), remedy));
  }
  std::erase_if(columns, std::not_fn(is_used));
}

Rows complete_rows(const std::vector<DataColumn>& columns, std::size_t count, const std::string& source,
                   const ProblemOptions& options, Remarks& remarks) {
  std::vector<bool> incomplete(count);
  std::vector<std::string> counts;
  const DataColumn* first = nullptr;
  for (const DataColumn& column : columns) {
    if (column.first_gap().line == 0) continue;
    double gaps = 0;
    for (std::size_t row = 0; row < count; ++row) {
      if (column.is_missing(row)) incomplete[row] = true, ++gaps;
    }
    counts.push_back(fmt::format("{} in {}", figure(gaps), quote(column.name)));
    if (first == nullptr || column.first_gap().line < first->first_gap().line) first = &column;
  }
  Rows rows;
  for (std::size_t row = 0; row < count; ++row) {
    if (!incomplete[row]) rows.push_back(row);
  }
  if (first == nullptr) return rows;
  const std::string facts =
      fmt::format("Values are missing from {} of the {} rows: {}.", count - rows.size(), count, listing(counts));
  if (rows.empty() || !options.drop_missing) {
    refuse("{}, line {}: the column {} holds {}, which is a missing value. {} {} other columns with {}.", source,
           first->first_gap().line, quote(first->name), quote(first->first_gap().text), facts,
           rows.empty() ? "Choose" : fmt::format("Drop those rows with {}, or choose", spelled("drop-missing")),
           spelled("columns"));
  }
  remarks.warnings.push_back(facts + " Those rows were dropped.");
  return rows;
}

std::vector<double> response_of(const DataColumn& column, const Rows& rows, const std::string& source,
                                Remarks& remarks) {
  std::vector<double> y;
  y.reserve(rows.size());
  if (!column.has_words()) {
    for (const std::size_t row : rows) y.push_back(column.number(row));
    return y;
  }
  const auto [levels, codes] = column.factor(rows);
  if (levels.size() != 2) {
    refuse("{}: the response {} holds {}. A response holds numbers, or just two words, so recode it or choose another.",
           source, quote(column.name), listing_of_cells(levels));
  }
  remarks.notes.push_back(fmt::format("In the response, {} is 0 and {} is 1.", quote(levels[0]), quote(levels[1])));
  for (const std::size_t code : codes) y.push_back(static_cast<double>(code));
  return y;
}

void describe_factor(const std::string& name, const std::vector<std::string>& levels, const std::string& source,
                     Remarks& remarks) {
  if (levels.size() == 1) {
    refuse("{}: the column {} holds only {}, so it predicts nothing. Leave it out of {}.", source, quote(name),
           quote(levels[0]), spelled("columns"));
  }
  remarks.notes.push_back(fmt::format("The column {} is a factor with {} levels, each coded against the first, {}.",
                                      quote(name), levels.size(), quote(levels[0])));
  std::map<std::string, std::string> spellings;
  for (const std::string& level : levels) {
    if (const auto [other, fresh] = spellings.emplace(appearance_of(level), level); !fresh) {
      remarks.warnings.push_back(
          fmt::format("In the column {}, {} and {} are different levels. Spell them alike if they are one.",
                      quote(name), quote(other->second), quote(level)));
    }
  }
}

// A factor gives a column of zeros and ones for each level but its first.
Regression design_of(const std::vector<DataColumn>& columns, const Rows& rows, const std::string& source,
                     Remarks& remarks) {
  Regression data;
  std::vector<DataColumn::Factor> factors(columns.size());
  for (std::size_t c = 0; c < columns.size(); ++c) {
    if (!columns[c].has_words()) {
      data.labels.push_back(columns[c].name);
      continue;
    }
    const std::vector<std::string>& levels = (factors[c] = columns[c].factor(rows)).levels;
    describe_factor(columns[c].name, levels, source, remarks);
    for (std::size_t k = 1; k < levels.size(); ++k) data.labels.push_back(columns[c].name + "=" + levels[k]);
  }
  check_design_size(rows.size(), data.labels.size(), source);
  data.x = {rows.size(), data.labels.size()};
  data.x.values.reserve(rows.size() * data.labels.size());
  for (std::size_t r = 0; r < rows.size(); ++r) {
    for (std::size_t c = 0; c < columns.size(); ++c) {
      if (!columns[c].has_words()) data.x.values.push_back(columns[c].number(rows[r]));
      for (std::size_t k = 1; k < factors[c].levels.size(); ++k)
        data.x.values.push_back(factors[c].codes[r] == k ? 1 : 0);
    }
  }
  return data;
}

}  // namespace

Regression read_regression_table(std::string text, const std::string& source, const ProblemOptions& options,
                                 Remarks& remarks) {
  const std::string& name = options.response.value();
  Table table(std::move(text), source, [&](const Table::Cells& cells) { return column_of(cells, name).has_value(); });
  const std::optional<std::size_t> position = column_of(table.header(), name);
  if (!position) refuse_column(source, name, table.first_row());
  remarks.notes.push_back(
      fmt::format("It is a table of data, with the response {}.", quote(table.header()[*position])));

  std::vector<DataColumn> columns = predictors_of(table, *position, options, remarks);
  DataColumn response(table, *position, Use::response);
  std::size_t count = 0;
  const bool marks_are_doubtful = take_marked_rows(table, columns, *position);
  LastRows last_rows;
  for (; table.next_row(); ++count) {
    for (DataColumn& column : columns) column.read(table);
    response.read(table);
    last_rows.emplace_back(table.line(), table.cells());
    if (last_rows.size() > kMostLastRows) last_rows.pop_front();
  }
  table.add_notes(remarks.notes);
  if (marks_are_doubtful && table.marked_rows() > 0)
    remarks.warnings.emplace_back(
        "Rows that begin with # fit the header, and were read as data. Delete any that are meant as comments.");
  if (options.columns.empty() && count > 0) leave_out_words(columns, source, remarks);

  columns.push_back(std::move(response));
  for (const DataColumn& column : columns) column.check_words(table);
  count = leave_out_totals(columns, count, std::move(last_rows), table, remarks);
  const Rows rows = complete_rows(columns, count, source, options, remarks);
  std::vector<double> y = response_of(columns.back(), rows, source, remarks);
  ProblemOptions own = options;
  if (columns.back().has_words() && !own.loss) own.loss = Loss::logistic;
  columns.pop_back();
  if (!options.intercept && std::ranges::any_of(columns, &DataColumn::has_words)) {
    remarks.warnings.push_back(
        fmt::format("A factor's first level has no coefficient. Unless a column is constant, add {} to give it one.",
                    spelled("intercept")));
  }
  Regression data = design_of(columns, rows, source, remarks);
  data.y = std::move(y);
  columns.clear();
  return prepared(std::move(data), source, own, remarks);
}

}  // namespace lyapsim

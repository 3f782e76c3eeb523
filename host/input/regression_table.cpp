#include "host/input/regression_table.hpp"

#include <algorithm>
#include <cmath>

#include "host/input/table.hpp"
#include "host/linear_algebra/dense.hpp"
#include "host/text/number.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

// An exact match goes before one in another letter case.
std::optional<std::size_t> column_of(const Table::Cells& header, const std::string& name) {
  auto found = std::ranges::find(header, name);
  if (found == header.end()) found = std::ranges::find(header, lower_case(name), lower_case);
  return found == header.end() ? std::nullopt : std::optional<std::size_t>(found - header.begin());
}

[[noreturn]] void refuse_column(const std::string& source, const std::string& name, const Table::Cells& header) {
  std::vector<std::string> names;
  for (const std::string& heading : header) names.push_back(quote(heading));
  refuse("{} has no column {}{}. Name a column of its header.", source, quote(name),
         names.empty() ? "" : ", only " + listing(names, 30));
}

std::vector<std::size_t> predictors_of(const Table& table, std::size_t response, const std::string& source,
                                       const ProblemOptions& options, Remarks& remarks) {
  const Table::Cells& header = table.header();
  std::vector<std::size_t> columns;
  for (const std::string& name : options.columns) {
    const std::optional<std::size_t> column = column_of(header, name);
    if (!column) refuse_column(source, name, header);
    columns.push_back(*column);
  }
  for (std::size_t column = 0; column < header.size(); ++column) {
    const bool unnamed = header[column].empty() || header[column].starts_with("Unnamed: ");
    if (!unnamed && std::count(header.begin(), header.end(), header[column]) > 1) {
      refuse("{} has two columns named {}. Rename one.", source, quote(header[column]));
    }
    if (unnamed) remarks.notes.push_back(fmt::format("Column {} has no name, and was taken for an index.", column + 1));
    if (!unnamed && column != response && options.columns.empty()) columns.push_back(column);
  }
  return columns;
}

// A column that never holds a number, such as one of names or remarks. It takes a copy, to read ahead in.
void drop_text_columns(Table table, std::vector<std::size_t>& columns, Remarks& remarks) {
  std::vector<std::size_t> text = columns;
  bool any_row = false;
  for (; !text.empty() && table.next_row(); any_row = true) {
    std::erase_if(text, [&](std::size_t column) {
      std::string cell = table.cell(column);
      std::ranges::replace(cell, ',', '.');
      return parse_any_value(cell).has_value();
    });
  }
  for (const std::size_t column : any_row&& text.size() < columns.size() ? text : std::vector<std::size_t>()) {
    std::erase(columns, column);
    remarks.warnings.push_back(
        fmt::format("The column {} holds no numbers, and was not used.", quote(table.header()[column])));
  }
}

double value_at(Table& table, std::size_t column) {
  const std::optional<double> word = parse_word_value(table.cell(column));
  if (word && std::isfinite(*word)) return *word;
  if (table.cell(column).find_first_of("0123456789") != std::string::npos) return table.number(column).value;
  refuse("{}: the column {} holds {}, not a number. Fill it in or drop the row, or choose other columns with {}.",
         table.where(), quote(table.header()[column]), quote(table.cell(column)), spelled("columns"));
}

void standardise(Matrix& x) {
  const auto rows = static_cast<double>(x.rows);
  for (std::size_t column = 0; column < x.columns; ++column) {
    double mean = 0;
    double variance = 0;
    for (std::size_t row = 0; row < x.rows; ++row) mean += x(row, column) / rows;
    for (std::size_t row = 0; row < x.rows; ++row) variance += std::pow(x(row, column) - mean, 2) / rows;
    if (view(x).col(column).minCoeff() == view(x).col(column).maxCoeff()) continue;  // the user's own intercept
    for (std::size_t row = 0; row < x.rows; ++row)
      x.values[row * x.columns + column] = (x(row, column) - mean) / std::sqrt(variance);
  }
}

}  // namespace

Regression prepared(Regression data, const std::string& source, const ProblemOptions& options, Remarks& remarks) {
  const auto all_among = [&](double a, double b) {
    return std::ranges::all_of(data.y, [&](double y) { return y == a || y == b; });
  };
  data.loss = options.loss.value_or(Loss::squared);
  if (!options.loss && !data.y.empty() && (all_among(0, 1) || all_among(-1, 1))) {
    remarks.warnings.emplace_back(fmt::format(
        "The response has two values, and is fitted by least squares; {} fits its odds.", spelled("loss", "logistic")));
  }
  if (data.loss_info().binary && all_among(-1, 1)) std::ranges::replace(data.y, -1.0, 0.0);
  for (std::size_t column = 0; column < data.x.columns && data.x.rows > 3 && options.columns.empty(); ++column) {
    bool counts = data.x(0, column) == 0 || data.x(0, column) == 1;
    for (std::size_t row = 1; counts && row < data.x.rows; ++row)
      counts = data.x(row, column) == data.x(row - 1, column) + 1;
    if (counts)
      remarks.warnings.push_back(
          fmt::format("The column {} counts the rows. If it is an index, choose the others with {}.",
                      quote(data.labels[column]), spelled("columns")));
  }
  if (options.standardise) {
    standardise(data.x);
    remarks.notes.emplace_back("The columns were standardised, to mean 0 and variance 1.");
  }
  if (options.intercept) {
    Matrix wider{data.x.rows, data.x.columns + 1};
    for (std::size_t row = 0; row < data.x.rows; ++row) {
      wider.values.push_back(1);
      wider.values.insert(wider.values.end(), data.x.values.data() + row * data.x.columns,
                          data.x.values.data() + (row + 1) * data.x.columns);
    }
    data.x = std::move(wider);
    data.labels.insert(data.labels.begin(), "intercept");
  }
  return checked(std::move(data), source);
}

Regression read_regression_table(std::string text, const std::string& source, const ProblemOptions& options,
                                 Remarks& remarks) {
  const std::string& name = options.response.value();
  const std::string start = text.substr(0, 1 << 16);
  Table table(std::move(text), source, [&](const Table::Cells& cells) { return column_of(cells, name).has_value(); });
  const std::optional<std::size_t> response = column_of(table.header(), name);
  if (!response) {
    refuse_column(source, name, Table(start, source, [](const Table::Cells& cells) {
                                  return cells.size() > 1 && !cells[1].empty();
                                }).header());
  }
  std::vector<std::size_t> columns = predictors_of(table, *response, source, options, remarks);
  if (options.columns.empty()) drop_text_columns(table, columns, remarks);
  Regression data{{0, columns.size()}};
  for (const std::size_t column : columns) data.labels.push_back(table.header()[column]);
  for (; table.next_row(); ++data.x.rows) {
    for (const std::size_t column : columns) data.x.values.push_back(value_at(table, column));
    data.y.push_back(value_at(table, *response));
  }
  table.check_decimal_mark();
  remarks.notes.push_back(
      fmt::format("It is a table of data, with the response {}.", quote(table.header()[*response])));
  return prepared(std::move(data), source, options, remarks);
}

}  // namespace lyapsim

#include "host/io/read/regression.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

void standardise(Matrix& x) {
  const auto rows = static_cast<double>(x.rows);
  for (std::size_t column = 0; column < x.columns; ++column) {
    bool varies = false;
    for (std::size_t row = 1; row < x.rows; ++row) varies = varies || x(row, column) != x(0, column);
    if (!varies) continue;  // the user's own intercept
    double mean = 0;
    double variance = 0;
    for (std::size_t row = 0; row < x.rows; ++row) mean += x(row, column) / rows;
    for (std::size_t row = 0; row < x.rows; ++row) variance += std::pow(x(row, column) - mean, 2) / rows;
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

void check_design_size(std::size_t rows, std::size_t columns, const std::string& source) {
  if (columns <= kLargestDense && static_cast<double>(rows) * static_cast<double>(columns) <= kMostDenseNumbers) return;
  refuse("{} gives {} rows of {} predictors, and the limits are {} predictors and {} numbers. Choose fewer with {}.",
         source, figure(static_cast<double>(rows)), figure(static_cast<double>(columns)), figure(kLargestDense),
         figure(kMostDenseNumbers), spelled("columns"));
}

}  // namespace lyapsim

#include <algorithm>
#include <map>
#include <set>

#include "host/base/text/wording.hpp"
#include "host/io/read/cell.hpp"
#include "host/io/read/lines.hpp"
#include "host/io/read/model_readers.hpp"
#include "host/io/read/regression.hpp"

namespace lyapsim {
namespace {

struct SparseRows {
  struct Entry {
    std::size_t row;
    std::uint64_t index;
    double value;
  };
  std::vector<double> y;
  std::vector<Entry> entries;
  std::set<std::uint64_t> indices;  // that are not always zero
  bool has_queries = false;
};

std::optional<double> libsvm_number(std::string_view word) {
  std::string text(word);
  narrow_number(text);
  // A comma separates the labels of a line that has several.
  const std::optional<PrintedNumber> number = text.find(',') == std::string::npos ? number_in_cell(text) : std::nullopt;
  return number ? std::optional(number->value) : std::nullopt;
}

std::optional<std::uint64_t> libsvm_index(std::string_view word) {
  const std::size_t colon = word.find(':');
  std::string text(word.substr(0, colon));
  narrow_number(text);
  return colon == std::string_view::npos ? std::nullopt : parse_count(text);
}

// Those that the options name, as 3 or x3, in their order.
std::vector<std::uint64_t> chosen_indices(const ProblemOptions& options, const std::string& source) {
  std::vector<std::uint64_t> indices;
  for (const std::string& name : options.columns) {
    const std::optional<std::uint64_t> index = parse_count(name.substr(name.starts_with('x') ? 1 : 0));
    if (!index || std::ranges::count(indices, *index) > 0)
      refuse("{} numbers its predictors, so {} takes each index once, as in x1,x4, and not {}.", source,
             spelled("columns"), quote(name));
    indices.push_back(*index);
  }
  return indices;
}

SparseRows read_sparse_rows(std::string_view text, const std::string& source, const std::set<std::uint64_t>& chosen) {
  SparseRows rows;
  std::vector<std::uint64_t> in_line;
  for (Lines lines(text); lines.next(); in_line.clear()) {
    const std::optional<double> response = libsvm_number(lines.words[0]);
    if (!response) {
      refuse("{}, line {} begins with {}. In LIBSVM's format, begin each line with one number, its response.", source,
             lines.number, quote(lines.words[0]));
    }
    for (const std::string_view word : std::span(lines.words).subspan(1)) {
      if (word.starts_with("qid:")) {
        rows.has_queries = true;
        continue;
      }
      const std::optional<std::uint64_t> index = libsvm_index(word);
      const std::optional<double> value = libsvm_number(word.substr(word.find(':') + 1));
      if (!index || !value) {
        refuse(
            "{}, line {} holds {}. In LIBSVM's format, write each predictor as its index and a finite number, as in "
            "3:0.25.",
            source, lines.number, quote(word));
      }
      in_line.push_back(*index);
      if (*value == 0 || (!chosen.empty() && !chosen.contains(*index))) continue;
      rows.entries.push_back({rows.y.size(), *index, *value});
      if (rows.indices.insert(*index).second && rows.indices.size() > kLargestDense) {
        refuse("{} has over {} predictors by line {}, which is the limit. Choose some with {}.", source,
               figure(kLargestDense), lines.number, spelled("columns", "x1,x2"));
      }
    }
    std::ranges::sort(in_line);
    if (const auto twice = std::ranges::adjacent_find(in_line); twice != in_line.end())
      refuse("{}, line {} gives the index {} twice. Keep one of its values.", source, lines.number, *twice);
    rows.y.push_back(*response);
  }
  return rows;
}

// Published sets also number their two classes 1 and 2, or 2 and 4.
void code_two_classes(std::vector<double>& y, Remarks& remarks) {
  const auto [low, high] = std::ranges::minmax(y);
  const auto is_either = [low = low, high = high](double x) { return x == low || x == high; };
  if (low == high || (low >= 0 && high <= 1) || !std::ranges::all_of(y, is_either)) return;
  remarks.notes.push_back(fmt::format("In the response, {} is 0 and {} is 1.", low, high));
  for (double& x : y) x = x == high ? 1 : 0;
}

}  // namespace

bool looks_like_libsvm(std::string_view text) {
  Lines lines(text);
  for (int k = 0; k < 100 && lines.next(); ++k) {
    if (lines.words[0].find_first_not_of("+-.,0123456789eE") != std::string_view::npos &&
        !libsvm_number(lines.words[0]))
      return false;
    if (lines.words.size() > 1) return lines.words[1].starts_with("qid:") || libsvm_index(lines.words[1]);
  }
  return false;
}

Regression read_libsvm(std::string_view text, const std::string& source, const ProblemOptions& options,
                       Remarks& remarks) {
  if (options.response)
    refuse("{} is in LIBSVM's format, where each line begins with its response. Drop {}.", source, spelled("response"));
  std::vector<std::uint64_t> indices = chosen_indices(options, source);
  SparseRows rows = read_sparse_rows(text, source, {indices.begin(), indices.end()});
  if (indices.empty()) indices.assign(rows.indices.begin(), rows.indices.end());
  check_design_size(rows.y.size(), indices.size(), source);

  Regression data{{rows.y.size(), indices.size(), std::vector<double>(rows.y.size() * indices.size())},
                  std::move(rows.y)};
  std::map<std::uint64_t, std::size_t> column;
  for (const std::uint64_t index : indices) {
    if (!rows.indices.contains(index))
      refuse("{}: the predictor x{} is zero in every line. Leave it out of {}.", source, index, spelled("columns"));
    column[index] = data.labels.size();
    data.labels.push_back(fmt::format("x{}", index));
  }
  for (const auto& [row, index, value] : rows.entries) data.x.values[row * indices.size() + column.at(index)] = value;
  remarks.notes.push_back(
      fmt::format("It is in LIBSVM's format, with {} predictors. Each is labelled by its index, and any that is always "
                  "zero is left out.",
                  indices.size()));
  if (rows.has_queries) remarks.warnings.emplace_back("The qid of each line was not used.");
  if (options.loss == Loss::logistic) code_two_classes(data.y, remarks);
  return prepared(std::move(data), source, options, remarks);
}

}  // namespace lyapsim

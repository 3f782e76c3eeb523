#pragma once

#include <algorithm>
#include <cmath>

#include "host/equations/graph.hpp"

namespace lyapsim {

// A table of one field of these, such as the probabilities of some outcomes.
template <class Range, class Field>
std::vector<double> table_of(const Range& all, Field field) {
  std::vector<double> values(all.size());
  std::ranges::transform(all, values.begin(), field);
  return values;
}

// Numbers that tables give for an index. Equal lookups are one term, so a step makes each once.
class Lookups {
 public:
  using Term = equations::Term;

  explicit Lookups(equations::Graph& graph) : graph_(graph) {}

  Term at(Term index, std::vector<double> values) {
    for (const auto& [known_index, table, result] : made_) {
      if (known_index == index && *table->values == values) return result;
    }
    if (std::ranges::count(values, values.front()) == std::ssize(values)) return graph_.table({values.front()});
    const Term table = graph_.table(std::move(values));
    return made_.emplace_back(Made{index, table, entry(table, index)}).result;
  }

  // A step that waits for the result gets it sooner as a multiple of the index, if it is one. A NaN stands for a value
  // that is never read.
  static Term as_multiple(Term index, const std::vector<double>& values) {
    const auto last = std::find_if(values.rbegin(), values.rend(), [](double x) { return !std::isnan(x); });
    const double factor = *last / std::max<double>(static_cast<double>(values.rend() - last) - 1, 1);
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (!std::isnan(values[k]) && values[k] != factor * static_cast<double>(k)) return {};
    }
    return factor >= 1 && factor == std::floor(factor) ? index * factor : Term{};
  }

  // By a table, or as such a multiple.
  Term by_index(Term index, std::vector<double> values);

  // An entry of one of several lists, which follow each other. A uniform of 0 says that each list has one entry.
  Term drawn(Term list, const std::vector<int>& firsts, std::vector<double> probabilities, Term uniform);

 private:
  Term compared(Term list, const std::vector<int>& firsts, const std::vector<double>& probabilities, Term uniform,
                int longest);
  Term by_alias(Term list, const std::vector<int>& firsts, std::vector<double> probabilities, Term uniform);

  struct Made {
    Term index, table, result;
  };

  equations::Graph& graph_;
  std::vector<Made> made_;
};

}  // namespace lyapsim

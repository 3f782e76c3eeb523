#include "host/model/problems/lookups.hpp"

#include <numeric>

namespace lyapsim {

equations::Term Lookups::by_index(Term index, std::vector<double> values) {
  if (index.is(0)) return graph_.table({values.front()});
  const Term multiple = as_multiple(index, values);
  return multiple ? multiple : at(index, std::move(values));
}

equations::Term Lookups::drawn(Term list, const std::vector<int>& firsts, std::vector<double> probabilities,
                               Term uniform) {
  constexpr int kMostCompared = 8;
  if (uniform.is(0)) return list;
  int longest = 0;
  for (std::size_t k = 0; k + 1 < firsts.size(); ++k) longest = std::max(longest, firsts[k + 1] - firsts[k]);
  return list->op == equations::Op::index && longest <= kMostCompared
             ? compared(list, firsts, probabilities, uniform, longest)
             : by_alias(list, firsts, std::move(probabilities), uniform);
}

// All replications are at the same short list, so they can choose among its entries, and need no loads of their own.
equations::Term Lookups::compared(Term list, const std::vector<int>& firsts, const std::vector<double>& probabilities,
                                  Term uniform, int longest) {
  Term chosen;
  for (int rank = longest - 1; rank >= 0; --rank) {
    std::vector<double> entries;
    std::vector<double> edges;
    for (std::size_t k = 0; k + 1 < firsts.size(); ++k) {
      const int own = std::min(firsts[k] + rank, firsts[k + 1] - 1);
      entries.push_back(own);
      edges.push_back(std::accumulate(probabilities.begin() + firsts[k], probabilities.begin() + own + 1, 0.0));
    }
    chosen = chosen ? select(uniform < at(list, edges), at(list, entries), chosen) : at(list, entries);
  }
  return chosen;
}

// Walker's method.
equations::Term Lookups::by_alias(Term list, const std::vector<int>& firsts, std::vector<double> probabilities,
                                  Term uniform) {
  std::vector<double>& kept = probabilities;  // the share of each cell that stands for its own entry
  std::vector<double> others(kept.size());
  std::iota(others.begin(), others.end(), 0.0);
  std::vector<double> counts;
  for (std::size_t k = 0; k + 1 < firsts.size(); ++k) {
    counts.push_back(firsts[k + 1] - firsts[k]);
    std::vector<int> light;
    std::vector<int> heavy;
    for (int cell = firsts[k]; cell < firsts[k + 1]; ++cell)
      ((kept[cell] *= counts.back()) < 1 ? light : heavy).push_back(cell);
    while (!light.empty() && !heavy.empty()) {
      const int small = light.back();
      light.pop_back();
      others[small] = heavy.back();
      if ((kept[heavy.back()] -= 1 - kept[small]) < 1) light.push_back(heavy.back()), heavy.pop_back();
    }
  }
  const Term scaled = uniform * by_index(list, counts);
  const Term passed = apply(equations::Op::floor, scaled);
  const Term cell = list.is(0) ? passed : by_index(list, {firsts.begin(), firsts.end() - 1}) + passed;
  const Term other = by_index(cell, others);
  return other == cell ? cell : select(scaled - passed < at(cell, kept), cell, other);
}

}  // namespace lyapsim

#include "host/model/problems/strata.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace lyapsim {

using equations::DrawCells;

Strata::Strata(std::vector<DrawCells> own_draws, std::size_t most_summed, std::size_t most)
    : draws(std::move(own_draws)), all{{1, {}}}, positions_(draws.size(), -1), favoured_(draws.size()) {
  double values = 1;
  for (const DrawCells& draw : draws) {
    values *= draw.continuous ? HUGE_VAL : static_cast<double>(draw.cells());
    rarest = std::min(rarest, draw.least_probability());
  }
  const std::size_t limit = values <= static_cast<double>(most_summed) ? most_summed : most;
  std::vector<std::size_t> order(draws.size());
  std::iota(order.begin(), order.end(), 0);
  // A draw with very many cells is spread evenly enough without.
  const auto rarity = [&](std::size_t k) {
    return draws[k].least_probability() * static_cast<double>(draws[k].cells());
  };
  std::ranges::stable_sort(order, {}, rarity);
  for (const std::size_t k : order) {
    if (draws[k].cells() > 1 && all.size() * draws[k].cells() <= limit) split(k);
  }
  // A heavy tail has much of its variance far out, where even points are too sparse.
  const bool few_tails = std::ranges::count_if(draws, &DrawCells::has_tail) <= 2;
  for (std::size_t k = 0; few_tails && k < draws.size(); ++k) {
    const std::vector<double> edges{0, 0x1p-24, 0x1p-18, 0x1p-13, 0x1p-9, 0x1p-6, 0x1p-3, 1};
    if (!draws[k].has_tail || draws[k].cells() > 1 || all.size() * (edges.size() - 1) > limit) continue;
    draws[k].edges = edges;
    split(k);
  }
  std::ranges::stable_sort(all, std::greater(), &Stratum::probability);
  favour_rare_cells();
}

void Strata::split(std::size_t draw) {
  positions_[draw] = static_cast<int>(all.front().cells.size());
  for (const Stratum& whole : std::exchange(all, {})) {
    for (std::uint32_t cell = 0; cell < draws[draw].cells(); ++cell) {
      Stratum& part = all.emplace_back(whole);
      part.probability *= draws[draw].probability(cell);
      part.cells.push_back(cell);
    }
  }
}

// Importance sampling, under which about every other point has a rare cell of some draw.
void Strata::favour_rare_cells() {
  const auto is_rare = [&](std::size_t k) {
    return positions_[k] < 0 && draws[k].least_probability() * static_cast<double>(draws[k].cells()) < 0.02;
  };
  double count = 0;
  for (std::size_t k = 0; k < draws.size(); ++k) count += is_rare(k) ? static_cast<double>(draws[k].cells()) : 0;
  for (std::size_t k = 0; k < draws.size(); ++k) {
    if (!is_rare(k)) continue;
    std::vector<double>& edges = favoured_[k] = {0};
    for (std::size_t cell = 0; cell < draws[k].cells(); ++cell)
      edges.push_back(edges.back() + std::max(draws[k].probability(cell), 1 / count));
    const double total = edges.back();
    for (double& edge : edges) edge /= total;
  }
}

bool Strata::settles(std::size_t draw) const {
  return !draws[draw].continuous && (positions_[draw] >= 0 || !draws[draw].is_read());
}

bool Strata::settles(equations::Owner owner) const {
  for (std::size_t k = 0; k < draws.size(); ++k) {
    if (draws[k].stream == stream_of(owner, equations::law_of(draws[k].stream)) && !settles(k)) return false;
  }
  return true;
}

// By the root of its probability, since a rare stratum matters only if its values are large.
std::vector<std::int64_t> Strata::shares_of(std::int64_t points) const {
  double total = 0;
  for (const Stratum& stratum : all) total += std::sqrt(stratum.probability);
  const double each = is_exhaustive() ? 0 : static_cast<double>(points) / total;
  std::vector<std::int64_t> shares;
  shares.reserve(all.size());
  for (const Stratum& stratum : all)
    shares.push_back(std::llround(
        std::exp2(std::round(std::log2(std::max({each * std::sqrt(stratum.probability), each / 256, 1.0}))))));
  return shares;
}

double Strata::place(std::size_t draw, const Stratum& stratum, double uniform, double& weight) const {
  const DrawCells& own = draws[draw];
  const auto within = [&](std::size_t cell, double share) { return own.edges[cell] + share * own.probability(cell); };
  if (positions_[draw] >= 0) return within(stratum.cells[positions_[draw]], uniform);
  const std::vector<double>& edges = favoured_[draw];
  if (edges.empty()) return uniform;
  const std::size_t cell = std::ranges::upper_bound(edges, uniform) - edges.begin() - 1;
  const double width = edges[cell + 1] - edges[cell];
  weight *= own.probability(cell) / width;
  return within(cell, (uniform - edges[cell]) / width);
}

}  // namespace lyapsim

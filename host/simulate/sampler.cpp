#include <algorithm>
#include <bit>
#include <cmath>

#include "host/simulate/make_plan.hpp"

namespace lyapsim {
namespace {

constexpr std::int64_t kWords = std::int64_t{1} << 32U;

std::size_t cell_count(const Chain& chain, int mode) { return std::bit_ceil(chain.events_from(mode).size()); }

// Rounding the running sum, not each term, makes the weights add up exactly.
std::vector<std::int64_t> integer_weights(std::span<const Chain::Event> events) {
  std::vector<std::int64_t> weights;
  long double cumulative = 0;
  std::int64_t given = 0;
  for (const Chain::Event& event : events) {
    cumulative += event.probability;
    const std::int64_t due =
        &event == &events.back() ? kWords : std::min<std::int64_t>(std::llround(cumulative * kWords), kWords);
    weights.push_back(due - given);
    given = due;
  }
  return weights;
}

// Vose's alias algorithm, in integers.
void fill_cells(std::span<const Chain::Event> events, const std::vector<Mode>& modes, std::span<AliasCell> cells) {
  const std::int64_t capacity = kWords / std::ssize(cells);
  std::vector<std::int64_t> weights = integer_weights(events);
  weights.resize(cells.size());
  std::vector<int> light;
  std::vector<int> heavy;
  for (int k = 0; k < std::ssize(cells); ++k) (weights[k] < capacity ? light : heavy).push_back(k);
  const auto fill = [&](int cell, int alias) {
    const Chain::Event& above = events[alias];
    const Chain::Event& below = weights[cell] > 0 ? events[cell] : above;
    const std::int64_t cut = cell == alias ? 0 : cell * capacity + weights[cell];
    cells[cell] = {{modes[below.to], modes[above.to]}, {below.outcome, above.outcome}, static_cast<std::uint32_t>(cut)};
  };
  while (!light.empty()) {
    const int cell = light.back();
    const int donor = heavy.back();
    light.pop_back();
    fill(cell, donor);
    weights[donor] -= capacity - weights[cell];
    if (weights[donor] < capacity) {
      heavy.pop_back();
      light.push_back(donor);
    }
  }
  for (const int cell : heavy) fill(cell, cell);
}

}  // namespace

std::vector<Mode> modes_of(const Chain& chain) {
  std::vector<Mode> modes;
  std::size_t total = 0;
  for (int mode = 0; mode < chain.modes(); total += cell_count(chain, mode++))
    modes.push_back({static_cast<std::int32_t>(total), 32 - std::countr_zero(cell_count(chain, mode))});
  return modes;
}

SamplerTables make_sampler(const Chain& chain) {
  const std::vector<Mode> modes = modes_of(chain);
  SamplerTables sampler{std::vector<AliasCell>(modes.back().first_cell + cell_count(chain, chain.modes() - 1)),
                        modes[chain.start], chain.modes()};
  for (int mode = 0; mode < chain.modes(); ++mode) {
    fill_cells(chain.events_from(mode), modes,
               std::span(sampler.cells).subspan(modes[mode].first_cell, cell_count(chain, mode)));
  }
  return sampler;
}

}  // namespace lyapsim

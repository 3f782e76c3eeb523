#include "host/driver/tables.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <utility>

namespace lyapsim {
namespace {

constexpr std::int64_t kWords = std::int64_t{1} << 32U;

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

// Vose's alias method, in integers.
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

// A row has a column for every pair of every state that can follow, since any of them may be greedy at some time.
// An outcome that ends the episode adds zero to some entry of its row, so it counts its own state as following.
void add_pattern(const Mdp& mdp, TabularTables& tables) {
  std::map<int, int> previous;
  for (int pair = 0; pair < mdp.dimension(); ++pair) {
    const std::span<TabularOutcome<double>> outcomes =
        std::span(tables.outcomes).subspan(mdp.first_outcome[pair], mdp.outcomes_of(pair).size());
    std::map<int, int> position;  // in the row, of the first pair of each following state
    for (const TabularOutcome<double>& outcome : outcomes)
      position[outcome.next_pair] = static_cast<int>(outcome.next_actions);
    std::vector<std::int32_t> columns;
    for (auto& [first, slot] : position) {
      const int actions = std::exchange(slot, static_cast<int>(columns.size()));
      for (int a = 0; a < actions; ++a) columns.push_back(first + a);
    }
    for (TabularOutcome<double>& outcome : outcomes) outcome.entry = tables.entries + position[outcome.next_pair];
    const auto width = static_cast<std::int32_t>(columns.size());
    if (position == previous && tables.blocks.back().height < RowBlock::kMaxHeight) {
      ++tables.blocks.back().height;
    } else {
      tables.blocks.push_back({pair, 1, static_cast<std::int32_t>(tables.columns.size()), width, tables.entries});
      tables.columns.insert(tables.columns.end(), columns.begin(), columns.end());
    }
    tables.entries += width;
    previous = std::move(position);
  }
}

TabularTables make_model(const Mdp& mdp) {
  TabularTables tables{.first_pair = mdp.first_pair, .discount = mdp.discount};
  tables.outcomes.reserve(mdp.outcomes.size());
  for (int state = 0; state < mdp.state_count(); ++state) {
    tables.max_actions = std::max(tables.max_actions, mdp.action_count(state));
    for (int k = mdp.first_outcome[mdp.first_pair[state]]; k < mdp.first_outcome[mdp.first_pair[state + 1]]; ++k) {
      const Mdp::Outcome& outcome = mdp.outcomes[k];
      const int next = outcome.ends ? state : outcome.next_state;
      tables.outcomes.push_back({outcome.reward, mdp.discount_after(outcome),
                                 static_cast<double>(mdp.action_count(next)), outcome.pair, mdp.first_pair[next], 0});
    }
  }
  return tables;
}

}  // namespace

SamplerTables make_sampler(const Chain& chain) {
  const auto cells_of = [&](int mode) { return std::bit_ceil(chain.events_from(mode).size()); };
  std::vector<Mode> modes;
  std::size_t total = 0;
  for (int mode = 0; mode < chain.modes(); total += cells_of(mode++)) {
    modes.push_back({static_cast<std::int32_t>(total), 32 - std::countr_zero(cells_of(mode))});
  }
  SamplerTables sampler{std::vector<AliasCell>(total), modes.front()};
  for (int mode = 0; mode < chain.modes(); ++mode) {
    fill_cells(chain.events_from(mode), modes,
               std::span(sampler.cells).subspan(modes[mode].first_cell, cells_of(mode)));
  }
  return sampler;
}

Plan make_plan(const Mdp& mdp, const Chain& chain, std::vector<Method> methods, std::uint64_t seed) {
  Plan plan{make_model(mdp), make_sampler(chain), std::move(methods), std::vector<double>(mdp.dimension()), seed};
  const auto keeps_matrix = [](const Method& m) {
    return std::visit([](auto rule) { return rule.kKeepsMatrix; }, m.rule);
  };
  if (std::ranges::any_of(plan.methods, keeps_matrix)) add_pattern(mdp, plan.model);
  return plan;
}

}  // namespace lyapsim

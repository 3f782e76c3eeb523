// An MDP from arrays, in whatever order their axes come.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "host/base/text/wording.hpp"
#include "host/io/read/named_arrays.hpp"
#include "host/model/problems/mdp_builder.hpp"
#include "host/model/problems/probability.hpp"

namespace lyapsim {
namespace {

constexpr std::array kAllAxes{Axes::action_state_next, Axes::state_action_next, Axes::state_next_action};
constexpr double kMostPairs = 2e7;

struct Cell {
  std::uint64_t state, action;
  std::int64_t next;  // −1 ends the episode
  double probability;
};

// Where the state, the action and the next state are among three axes.
struct AxisOrder {
  std::size_t state, action, next;

  static AxisOrder of(Axes axes) {
    return std::array<AxisOrder, 3>{{{1, 0, 2}, {0, 1, 2}, {0, 2, 1}}}.at(static_cast<std::size_t>(axes));
  }
  [[nodiscard]] Cell cell(const Shape& shape, const SparseArray::Entry& entry) const {
    const std::array at{entry.index / shape[2] / shape[1], entry.index / shape[2] % shape[1], entry.index % shape[2]};
    return {at.at(state), at.at(action), static_cast<std::int64_t>(at.at(next)), entry.value};
  }
  [[nodiscard]] std::uint64_t index(const Shape& shape, const Cell& cell) const {
    std::array<std::uint64_t, 3> at{};
    at.at(state) = cell.state;
    at.at(action) = cell.action;
    at.at(next) = cell.next;
    return (at[0] * shape[1] + at[1]) * shape[2] + at[2];
  }
};

struct Transitions {
  std::size_t states = 0, actions = 0;
  std::vector<Cell> cells;
  std::optional<Axes> axes;
  std::vector<std::pair<std::uint64_t, std::uint64_t>> listed_pairs;  // if rows come as a list
};

// Rows that are neither laws nor empty nor NaN.
std::size_t count_bad_rows(const NamedArray& P, Axes axes) {
  std::map<std::pair<std::uint64_t, std::uint64_t>, double> sums;
  for (const SparseArray::Entry& entry : P.entries) {
    const Cell cell = AxisOrder::of(axes).cell(P.shape, entry);
    sums[{cell.state, cell.action}] += cell.probability;
  }
  return std::ranges::count_if(sums, [](const auto& row) { return std::abs(row.second - 1) > 0.025; });
}

Axes infer_axes(const NamedArray& P, std::optional<Axes> given) {
  std::vector<Axes> fitting;
  for (const Axes axes : kAllAxes) {
    const AxisOrder order = AxisOrder::of(axes);
    const bool allowed = given ? axes == given : !P.stacked || axes == Axes::action_state_next;
    if (allowed && P.shape[order.state] == P.shape[order.next]) fitting.push_back(axes);
  }
  if (fitting.empty())
    P.refuse_shape(given ? fmt::format("the layout {}", name(*given))
                         : "two axes of one length, for the state and the next state");
  if (fitting.size() == 1 || P.shape[0] == 1) return fitting[0];
  std::map<std::size_t, std::vector<Axes>> by_faults;
  for (const Axes axes : fitting) by_faults[count_bad_rows(P, axes)].push_back(axes);
  const std::vector<Axes>& best = by_faults.begin()->second;
  if (best.size() == 1) return best[0];
  std::vector<std::string> options;
  options.reserve(best.size());
  for (const Axes axes : best) {
    options.push_back(
        fmt::format("{} ({})", spelled("layout", name(axes)),
                    std::array{"pymdptoolbox", "QuantEcon", "MATLAB"}.at(static_cast<std::size_t>(axes))));
  }
  refuse("{} has the shape {}, and several orders of its axes fit. Say which, with one of {}.", P.title,
         shape_text(P.shape), listing(options));
}

bool is_index(double x, double first, double end) { return x >= first && x < end && x == std::floor(x); }

// QuantEcon's form, with a row for each pair that is available.
Transitions from_listed_pairs(const NamedArray& P, NamedArrays& arrays) {
  const NamedArray states = arrays.require(Role::pair_states, "s_indices");
  const NamedArray actions = arrays.require(Role::pair_actions, "a_indices, to go with s_indices");
  if (P.shape.size() != 2) P.refuse_shape("(pairs, states), to go with s_indices");
  Transitions found{P.shape[1]};
  const double first = arrays.first_index();
  for (const NamedArray* list : {&states, &actions}) {
    if (list->values().size() != P.shape[0]) list->refuse_shape(shape_text({P.shape[0]}));
  }
  for (std::size_t row = 0; row < P.shape[0]; ++row) {
    if (!is_index(states.at(row), first, first + static_cast<double>(found.states)) ||
        !is_index(actions.at(row), first, kMostPairs)) {
      refuse("{}: row {} has the state {} and the action {}. Number both from {}.", P.title, row, states.at(row),
             actions.at(row), first);
    }
    found.listed_pairs.emplace_back(states.at(row) - first, actions.at(row) - first);
    found.actions = std::max(found.actions, found.listed_pairs.back().second + 1);
  }
  for (const auto& [index, value] : P.entries) {
    const auto [state, action] = found.listed_pairs[index / found.states];
    found.cells.push_back({state, action, static_cast<std::int64_t>(index % found.states), value});
  }
  arrays.remarks.notes.emplace_back("The transitions have a row for each pair of s_indices and a_indices.");
  return found;
}

// A chain's matrix, or a table of the next state of each state and action.
Transitions from_matrix(const NamedArray& P, NamedArrays& arrays) {
  Transitions found{P.shape[0], 1};
  const int first = arrays.first_index();
  const bool indices = std::ranges::all_of(
      P.entries, [&](const auto& e) { return is_index(e.value, -1, static_cast<double>(found.states) + first); });
  const bool beyond_laws = std::ranges::any_of(P.entries, [](const auto& e) { return e.value != 1; });
  if (indices && beyond_laws) {
    found.actions = P.shape[1];
    const std::vector<double> next = P.values();
    for (std::size_t k = 0; k < next.size(); ++k) {
      found.cells.push_back(
          {k / found.actions, k % found.actions, std::max<std::int64_t>(std::llround(next[k]) - first, -1), 1});
    }
    arrays.remarks.warnings.push_back(
        fmt::format("{} holds whole numbers, so it was read as the next state of each state and action, "
                    "with {} for the end of an episode.",
                    P.title, first - 1));
    return found;
  }
  if (P.shape[0] != P.shape[1]) P.refuse_shape("(states, states) for a chain, or three axes for an MDP");
  for (const auto& [index, value] : P.entries)
    found.cells.push_back({index / found.states, 0, static_cast<std::int64_t>(index % found.states), value});
  arrays.remarks.notes.emplace_back("The transitions are those of a chain: (state, next).");
  return found;
}

Transitions read_transitions(const NamedArray& P, NamedArrays& arrays) {
  if (element_count(P.shape) == 0 || P.shape.size() < 2 || P.shape.size() > 3)
    P.refuse_shape("(states, states) for a chain, or three axes for an MDP");
  if (arrays.has(Role::pair_states)) return from_listed_pairs(P, arrays);
  if (P.shape.size() == 2) return from_matrix(P, arrays);
  const Axes axes = infer_axes(P, arrays.options.layout);
  const AxisOrder order = AxisOrder::of(axes);
  Transitions found{P.shape[order.state], P.shape[order.action], {}, axes};
  found.cells.reserve(P.entries.size());
  for (const SparseArray::Entry& entry : P.entries) found.cells.push_back(order.cell(P.shape, entry));
  arrays.remarks.notes.push_back(fmt::format("The layout of the transitions is {}.", name(axes)));
  return found;
}

using Payoff = std::function<double(const Cell&)>;

Payoff payoff_of(const NamedArray& R, const Transitions& P, Remarks& remarks) {
  const std::size_t S = P.states;
  const std::size_t A = P.actions;
  const auto per = [&](std::string_view what, Payoff payoff) {
    remarks.notes.push_back(fmt::format("There is a reward or cost for each {}.", what));
    return payoff;
  };
  const bool is_list = R.squeezed().size() <= 1;
  const auto count = static_cast<std::size_t>(element_count(R.shape));
  if (is_list && !P.listed_pairs.empty() && count == P.listed_pairs.size()) {
    std::map<std::pair<std::uint64_t, std::uint64_t>, double> listed;
    for (std::size_t row = 0; row < count; ++row) listed[P.listed_pairs[row]] = R.at(row);
    return per("pair", [listed](const Cell& c) {
      return listed.contains({c.state, c.action}) ? listed.at({c.state, c.action}) : 0;
    });
  }
  if (R.shape == Shape{S, A})
    return per("(state, action)", [&R, A](const Cell& c) { return R.at(c.state * A + c.action); });
  if (is_list && count == S) return per("state", [&R](const Cell& c) { return R.at(c.state); });
  if (R.shape == Shape{A, S} || (R.stacked && R.squeezed() == Shape{A, S})) {
    return per("(action, state)", [&R, S](const Cell& c) { return R.at(c.action * S + c.state); });
  }
  if (A == 1 && R.shape == Shape{S, S})
    return per("transition", [&R, S](const Cell& c) { return R.at(c.state * S + c.next); });
  for (const Axes axes :
       {R.stacked ? Axes::action_state_next : P.axes.value_or(kAllAxes[0]), kAllAxes[0], kAllAxes[1], kAllAxes[2]}) {
    const AxisOrder order = AxisOrder::of(axes);
    if (R.shape.size() != 3 || R.shape[order.state] != S || R.shape[order.action] != A || R.shape[order.next] != S)
      continue;
    return per("transition", [&R, order](const Cell& c) { return R.at(order.index(R.shape, c)); });
  }
  R.refuse_shape(
      fmt::format("{} by state, {} by pair, or the shape of the transitions", shape_text({S}), shape_text({S, A})));
}

// From a mask, or a list of states.
std::vector<bool> terminal_states(NamedArrays& arrays, std::size_t states) {
  std::vector<bool> terminal(states);
  const std::optional<NamedArray> given = arrays.take(Role::terminal);
  if (!given) return terminal;
  if (given->squeezed().size() > 1) given->refuse_shape("a list of states, or a flag for each");
  const std::vector<double> values = given->values();
  const bool is_mask =
      values.size() == states && std::ranges::all_of(values, [](double x) { return x == 0 || x == 1; });
  const double first = arrays.first_index();
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!is_mask && !is_index(values[k], first, first + static_cast<double>(states))) {
      refuse("{} holds {}. List states from {} to {}, or give a flag for each.", given->title, values[k], first,
             first + static_cast<double>(states) - 1);
    }
    terminal[is_mask ? k : static_cast<std::size_t>(values[k] - first)] = !is_mask || values[k] == 1;
  }
  return terminal;
}

}  // namespace

Mdp read_mdp(NamedArrays& arrays) {
  const NamedArray P = arrays.require(Role::transitions, "P");
  if (arrays.has(Role::reward) && arrays.has(Role::cost))
    refuse("{} has both rewards and costs. Keep the one to optimise.", arrays.source());
  const bool costs = arrays.has(Role::cost);
  const NamedArray R = arrays.require(costs ? Role::cost : Role::reward, "R of rewards, or C of costs");
  Transitions found = read_transitions(P, arrays);
  if (element_count({found.states, found.actions}) > kMostPairs) {
    refuse("{} has {} states and {} actions, and the limit is {} pairs. Use a smaller model.", P.title, found.states,
           found.actions, figure(kMostPairs));
  }
  const Payoff payoff = payoff_of(R, found, arrays.remarks);
  const std::vector<bool> terminal = terminal_states(arrays, found.states);
  const double forbidden = costs ? HUGE_VAL : -HUGE_VAL;
  const auto label = [&](std::uint64_t index) { return std::to_string(index + arrays.first_index()); };

  MdpBuilder builder(P.title, "");
  for (std::size_t action = 0; action < found.actions; ++action) builder.add_action(label(action));
  std::ranges::sort(found.cells, {}, [](const Cell& c) { return std::pair(c.state, c.action); });
  std::vector<std::string> empty;
  std::size_t unavailable = 0;
  auto first = found.cells.begin();
  for (std::uint64_t state = 0; state < found.states; ++state) {
    builder.add_state(label(state));
    for (std::uint64_t action = 0; action < found.actions; ++action) {
      const auto end =
          std::find_if(first, found.cells.end(), [&](const Cell& c) { return c.state != state || c.action != action; });
      const std::span<const Cell> row(std::exchange(first, end), end);
      if (terminal[state] || (row.empty() && !found.listed_pairs.empty())) continue;
      const double at_first = payoff(row.empty() ? Cell{state, action, 0, 0} : row[0]);
      if (row.empty() && at_first != forbidden && !std::isnan(at_first)) {
        if (at_first != 0) {
          refuse(
              "{}: the probabilities of state {}, action {} sum to 0, not 1, yet it pays {}. Correct them, or mark the "
              "action as unavailable by a row of NaN.",
              P.title, label(state), label(action), at_first);
        }
        if (empty.size() < 1000) empty.push_back(fmt::format("({}, {})", label(state), label(action)));
        continue;
      }
      if (std::ranges::all_of(row,
                              [&](const Cell& c) { return std::isnan(c.probability) || payoff(c) == forbidden; })) {
        ++unavailable;
        continue;
      }
      for (const Cell& c : row) {
        builder.add({label(state), label(action), label(c.next < 0 ? state : c.next), c.probability, payoff(c),
                     c.next < 0, evident_decimals(c.probability)});
      }
    }
  }
  if (unavailable > 0)
    arrays.remarks.notes.push_back(
        fmt::format("{} pairs are unavailable, by a row of NaN or an infinite penalty.", unavailable));
  if (!empty.empty())
    arrays.remarks.warnings.push_back(
        fmt::format("Pairs whose probabilities are all zero are unavailable: {}.", listing(empty, 5)));
  if (arrays.has(Role::terminal)) builder.expect_terminal_states();
  return std::move(builder).build(arrays.discount(), costs ? Objective::minimise_cost : Objective::maximise_reward,
                                  arrays.remarks.warnings);
}

}  // namespace lyapsim

#include "host/model/problems/mdp_builder.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <tuple>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/composed.hpp"
#include "host/model/problems/derived_models.hpp"
#include "host/model/problems/probability.hpp"

namespace lyapsim {
namespace {

// Programs write the id 1 as "1", "+1", "1.0" or "1.000e+00", even within one file.
std::string usual_spelling(std::string_view name) {
  if (name.find_first_of("+.eE") == std::string_view::npos) return std::string(name);
  const std::optional<double> number = parse_decimal(name);
  if (!number || std::abs(*number) >= 0x1p53) return std::string(name);
  return *number == std::floor(*number) ? std::to_string(static_cast<std::int64_t>(*number)) : std::string(name);
}

}  // namespace

int MdpBuilder::Names::id(std::string_view name) {
  const auto [known, fresh] = ids_.try_emplace(composed(usual_spelling(name)), static_cast<int>(names.size()));
  if (fresh) names.push_back(known->first);
  return known->second;
}

// Numbers come first, by value, and then words, with s2 before s10.
std::vector<int> MdpBuilder::Names::sort(const std::string& source, std::string_view kind) {
  std::vector<std::optional<double>> numbers;
  numbers.reserve(names.size());
  for (const std::string& name : names) numbers.push_back(parse_decimal(name));
  std::vector<int> order(names.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, [&](int a, int b) {
    if (numbers[a].has_value() != numbers[b].has_value()) return numbers[a].has_value();
    if (numbers[a] != numbers[b]) return numbers[a] < numbers[b];
    const int natural = strverscmp(names[a].c_str(), names[b].c_str());
    return natural != 0 ? natural < 0 : names[a] < names[b];
  });
  std::vector<int> position(names.size());
  std::vector<std::string> sorted;
  for (const int id : order) {
    const std::optional<double>& number = numbers[id];
    if (!sorted.empty() && number && std::abs(*number) < 0x1p53 && number == numbers[order[sorted.size() - 1]]) {
      refuse("{}: the {}s {} and {} are the same number. Spell them alike if they are one {}, or rename one.", source,
             kind, quote(sorted.back()), quote(names[id]), kind);
    }
    position[id] = static_cast<int>(sorted.size());
    sorted.push_back(std::move(names[id]));
  }
  names = std::move(sorted);
  return position;
}

std::string MdpBuilder::place_name(std::int64_t place) const {
  return unit_.empty() ? source_ : fmt::format("{}, {} {}", source_, unit_, place);
}

void MdpBuilder::add(const Row& row) {
  const auto where = [&] { return place_name(row.place); };
  const auto pair = [&] { return fmt::format("state {}, action {}", quote(row.state), quote(row.action)); };
  if (row.state.empty() || row.action.empty() || row.next_state.empty()) {
    refuse("{}: the {} is empty. Every transition needs its state, action and next state.", where(),
           row.state.empty() ? "state" : (row.action.empty() ? "action" : "next state"));
  }
  if (!(row.probability >= 0 && row.probability <= 1 + 1e-4)) {
    refuse("{}: {} has the probability {}. Give a number from 0 to 1, or a percentage with its % sign.", where(),
           pair(), row.probability);
  }
  if (!(std::abs(row.reward) <= kLargestEntry)) {
    refuse("{}: {} has the reward or cost {}, and the limit is {}. Rescale, or leave out an action that is forbidden.",
           where(), pair(), row.reward, kLargestEntry);
  }
  if (!(row.reward_deviation >= 0 && row.reward_deviation <= kLargestEntry)) {
    refuse("{}: {} has the reward_deviation {}. Give a standard deviation, from 0 to {}.", where(), pair(),
           row.reward_deviation, kLargestEntry);
  }
  if (entries_.size() == kMaxTransitions) {
    refuse("{} has more than {} transitions, which is the limit. Use a smaller model.", source_,
           figure(kMaxTransitions));
  }
  entries_.push_back({states_.id(row.state), actions_.id(row.action), states_.id(row.next_state), row.reward,
                      row.probability, row.terminated, row.decimals, row.place, row.reward_deviation});
}

double MdpBuilder::checked_sum(std::span<const Entry> entries) const {
  double sum = 0;
  int decimals = 0;
  for (const Entry& entry : entries) {
    sum += entry.probability;
    decimals = std::max(decimals, entry.decimals);
  }
  if (!rounding_explains(std::abs(sum - 1), entries.size(), decimals)) {
    const Entry& first = *std::ranges::min_element(entries, {}, &Entry::place);
    refuse("{}: the probabilities of state {}, action {} sum to {:.10g}, not 1. Correct them, or look for {}.",
           place_name(first.place), quote(states_.names[first.state]), quote(actions_.names[first.action]), sum,
           sum < 1 ? "a missing transition" : "a transition given twice");
  }
  return sum;
}

Mdp MdpBuilder::build(double discount, Objective objective, std::vector<std::string>& warnings) && {
  if (!(discount >= 0 && discount <= 1)) {
    refuse("The discount must be from 0 to 1, not {}. Try {}.", discount, spelled("discount", "0.9"));
  }
  if (entries_.empty()) refuse("{} has no transitions. Give one for each outcome of each state and action.", source_);
  const std::vector<int> state_position = states_.sort(source_, "state");
  const std::vector<int> action_position = actions_.sort(source_, "action");
  for (Entry& entry : entries_) {
    entry.state = state_position[entry.state];
    entry.action = action_position[entry.action];
    entry.next_state = state_position[entry.next_state];
    if (objective == Objective::minimise_cost) entry.reward = 0 - entry.reward;
  }
  // A full order, so that sample paths do not depend on the order of the rows.
  std::ranges::sort(entries_, {}, [](const Entry& e) {
    return std::tie(e.state, e.action, e.next_state, e.reward, e.probability, e.terminated, e.deviation);
  });

  Mdp mdp{.states = states_.names, .action_names = actions_.names, .discount = discount, .objective = objective};
  mdp.first_pair.assign(mdp.states.size() + 1, 0);
  std::vector<int> renormalised;
  std::vector<double> deviations;
  for (auto first = entries_.begin(); first != entries_.end();) {
    const auto last = std::find_if(
        first, entries_.end(), [&](const Entry& e) { return e.state != first->state || e.action != first->action; });
    const int pair = static_cast<int>(mdp.actions.size());
    const double sum = checked_sum({first, last});
    if (std::abs(sum - 1) > kNoticeableMiss) renormalised.push_back(pair);
    ++mdp.first_pair[first->state + 1];
    mdp.actions.push_back(first->action);
    mdp.first_outcome.push_back(static_cast<int>(mdp.outcomes.size()));
    for (; first != last; ++first) {
      if (first->probability == 0) continue;
      mdp.outcomes.push_back({pair, first->next_state, first->probability / sum, first->reward, first->terminated});
      deviations.push_back(first->deviation);
    }
  }
  mdp.first_outcome.push_back(static_cast<int>(mdp.outcomes.size()));
  std::partial_sum(mdp.first_pair.begin(), mdp.first_pair.end(), mdp.first_pair.begin());
  for (Mdp::Outcome& outcome : mdp.outcomes) outcome.ends = outcome.ends || mdp.action_count(outcome.next_state) == 0;
  if (std::ranges::max(deviations) > 0) add_reward_noise(mdp, deviations);

  if (!renormalised.empty()) {
    std::vector<std::string> labels;
    labels.reserve(renormalised.size());
    for (const int pair : renormalised) labels.push_back(mdp.label(pair));
    warnings.push_back(
        fmt::format("The probabilities of {} miss 1 by a rounding error, and were renormalised.", listing(labels, 5)));
  }
  std::vector<std::string> terminal;
  for (int state = 0; state < mdp.state_count(); ++state) {
    if (mdp.action_count(state) == 0) terminal.push_back(quote(mdp.states[state]));
  }
  if (!terminal.empty() && !expects_terminal_) {
    warnings.push_back(
        fmt::format("States with no transitions of their own are terminal, with value 0: {}.", listing(terminal)));
  }
  return mdp;
}

}  // namespace lyapsim

// Small examples from the literature on TD and Q-learning.
#include <algorithm>
#include <array>
#include <tuple>

#include "host/model/problems/built_in.hpp"
#include "host/model/problems/derived_models.hpp"
#include "host/model/problems/mdp_builder.hpp"

namespace lyapsim {
namespace {

Mdp built(MdpBuilder builder, double discount) {
  std::vector<std::string> no_warnings;
  return std::move(builder).build(discount, Objective::maximise_reward, no_warnings);
}

Mdp starting_in(int state, Mdp mdp) {
  mdp.start.resize(mdp.states.size());
  mdp.start[state] = 1;
  return mdp;
}

// Action 0 leads to the last state, and pays 1; action 1 leads to any other, and pays nothing. The behaviour policy
// seldom takes the first, which is the better. Baird's redundant weight is left out, so that θ* is unique.
Model baird(const ParameterValues& p, std::optional<double> discount) {
  const int others = static_cast<int>(p.at("states")) - 1;
  const std::size_t d = 2 * others + 2;
  MdpBuilder builder("the model", "state");
  Matrix features{d, d, std::vector<double>(d * d)};
  for (int state = 0; state <= others; ++state) {
    const std::string own = std::to_string(state);
    builder.add({own, "0", std::to_string(others), 1, 1});
    for (int next = 0; next < others; ++next) builder.add({own, "1", std::to_string(next), 1.0 / others, 0});
    if (state < others) features.values[2 * state * d + others] = 1;
    features.values[2 * state * d + state] = 2;
    features.values[(2 * state + 1) * d + others + 1 + state] = 1;
  }
  Mdp mdp = built(std::move(builder), discount.value_or(0.99));
  for (int state = 0; state <= others; ++state)
    mdp.policy.insert(mdp.policy.end(), {1.0 / (others + 1), 1.0 * others / (others + 1)});
  return decision_problem(std::move(mdp), std::move(features));
}

// Baird (1995), in the form of Sutton and Barto (2018, section 11.2). The target policy always moves to state 7, and
// nothing is paid. Independent samples visit the states equally often, as the behaviour policy does.
Model baird_td(const ParameterValues& /*parameters*/, std::optional<double> discount) {
  constexpr std::size_t kStates = 7;
  constexpr std::size_t kWeights = 8;
  MdpBuilder builder("the model", "state");
  Matrix features{kStates, kWeights, std::vector<double>(kStates * kWeights)};
  for (std::size_t state = 0; state < kStates; ++state) {
    builder.add({std::to_string(state + 1), "0", std::to_string(kStates), 1, 0});
    const bool is_last = state + 1 == kStates;
    features.values[state * kWeights + state] = is_last ? 1 : 2;
    features.values[state * kWeights + kStates] = is_last ? 2 : 1;
  }
  return decision_problem(built(std::move(builder), discount.value_or(0.99)), std::move(features));
}

// Boyan (2002). An episode begins at state 12, and moves down one or two states for a reward of −3, but from state 1 to
// the end for −2. Four features interpolate between the states 12, 8, 4 and 0.
Model boyan(const ParameterValues& p, std::optional<double> discount) {
  constexpr int kTop = 12;
  MdpBuilder builder("the model", "state");
  Matrix features{kTop, 4};
  builder.add({"1", "0", "0", 1, -2});
  for (int state = 1; state <= kTop; ++state) {
    for (int down = 1; state > 1 && down <= 2; ++down)
      builder.add({std::to_string(state), "0", std::to_string(state - down), 0.5, -3});
    for (int peak = kTop; peak >= 0; peak -= 4)
      features.values.push_back(std::max(1 - std::abs(state - peak) / 4.0, 0.0));
  }
  return decision_problem(starting_in(kTop, built(std::move(builder), discount.value_or(1))), std::move(features),
                          p.at("lambda"));
}

// Sutton and Barto (2018, example 6.6), with the cells numbered row by row from the top left. Those of the cliff are no
// states, so the start is 36 and the goal 37.
Model cliff(const ParameterValues& /*parameters*/, std::optional<double> discount) {
  constexpr int kColumns = 12;
  constexpr int kStart = 3 * kColumns;
  constexpr std::array<std::tuple<const char*, int, int>, 4> kMoves{
      {{"up", -1, 0}, {"right", 0, 1}, {"down", 1, 0}, {"left", 0, -1}}};
  MdpBuilder builder("the model", "state");
  for (int cell = 0; cell <= kStart; ++cell) {
    for (const auto& [action, down, right] : kMoves) {
      const int next =
          std::clamp(cell / kColumns + down, 0, 3) * kColumns + std::clamp(cell % kColumns + right, 0, kColumns - 1);
      const bool is_goal = next == kStart + kColumns - 1;
      const bool falls = next > kStart && !is_goal;
      builder.add({std::to_string(cell), action, std::to_string(is_goal ? kStart + 1 : std::min(next, kStart)), 1,
                   falls ? -100.0 : -1.0});
    }
  }
  return decision_problem(starting_in(kStart, built(std::move(builder), discount.value_or(1))));
}

// Sutton and Barto (2018, example 7.1). It has the features of a table if it needs them for a trace.
Model random_walk(const ParameterValues& p, std::optional<double> discount) {
  const auto states = static_cast<int>(p.at("states"));
  MdpBuilder builder("the model", "state");
  for (int state = 1; state <= states; ++state) {
    builder.add({std::to_string(state), "0", std::to_string(state - 1), 0.5, state == 1 ? -1.0 : 0.0});
    builder.add({std::to_string(state), "0", std::to_string(state + 1), 0.5, state == states ? 1.0 : 0.0});
  }
  Mdp mdp = starting_in((states + 1) / 2, built(std::move(builder), discount.value_or(1)));
  std::optional<Matrix> features = p.at("lambda") > 0 ? std::optional(indicator_features(mdp)) : std::nullopt;
  return decision_problem(std::move(mdp), std::move(features), p.at("lambda"));
}

// Sutton and Barto (2018, example 6.7). Going left looks best to a learner that takes the largest of B's noisy values.
Model maximisation_bias(const ParameterValues& p, std::optional<double> discount) {
  MdpBuilder builder("the model", "state");
  builder.add({"A", "left", "B", 1, 0});
  builder.add({"A", "right", "end", 1, 0});
  for (int action = 0; action < p.at("actions"); ++action)
    builder.add({.state = "B",
                 .action = std::to_string(action),
                 .next_state = "end",
                 .probability = 1,
                 .reward = -0.1,
                 .reward_deviation = 1});
  return decision_problem(starting_in(0, built(std::move(builder), discount.value_or(1))));
}

constexpr std::array kWalk{ParameterInfo{"states", "how many, between the two ends", 19, is_whole_between<1, 1000>,
                                         "a whole number from 1 to 1,000"},
                           kLambdaParameter};
constexpr std::array kBias{
    ParameterInfo{"actions", "how many state B has", 10, is_whole_between<1, 100>, "a whole number from 1 to 100"}};
constexpr std::array kBaird{
    ParameterInfo{"states", "how many states", 7, is_whole_between<2, 1000>, "a whole number from 2 to 1,000"}};
constexpr std::array kBoyan{kLambdaParameter};
constexpr std::array<double, 8> kBairdsStart{1, 1, 1, 1, 1, 1, 10, 1};

constexpr std::array kPublishedProblems{
    BuiltIn{"baird", "Baird's example, where Q-learning with features is unstable; discount 0.99", kBaird, baird},
    BuiltIn{"baird-td",
            "Baird's example, where off-policy TD diverges from his start; discount 0.99",
            {},
            baird_td,
            kBairdsStart,
            Sampling::iid},
    BuiltIn{"boyan", "Boyan's chain of 13 states, for TD(lambda) with 4 features; discount 1", kBoyan, boyan},
    BuiltIn{"cliff", "Cliff walking on a grid of 4 by 12, for learners that act; discount 1", {}, cliff},
    BuiltIn{"random-walk", "A random walk between the rewards -1 and 1, for TD(lambda); discount 1", kWalk,
            random_walk},
    BuiltIn{"maximisation-bias", "Two states, where noisy rewards mislead Q-learning; discount 1", kBias,
            maximisation_bias}};

}  // namespace

std::span<const BuiltIn> published_problems() { return kPublishedProblems; }

}  // namespace lyapsim

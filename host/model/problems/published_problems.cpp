// Small examples from the literature on TD and Q-learning with features.
#include <array>

#include "host/model/problems/built_in.hpp"
#include "host/model/problems/mdp_builder.hpp"

namespace lyapsim {
namespace {

Mdp built(MdpBuilder builder, double discount) {
  std::vector<std::string> no_warnings;
  return std::move(builder).build(discount, Objective::maximise_reward, no_warnings);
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
  Mdp mdp = built(std::move(builder), discount.value_or(1));
  mdp.start.resize(kTop + 1);
  mdp.start[kTop] = 1;
  return decision_problem(std::move(mdp), std::move(features), p.at("lambda"));
}

constexpr std::array kBaird{
    ParameterInfo{"states", "how many states", 7, is_whole<2, 1000>, "a whole number from 2 to 1,000"}};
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
    BuiltIn{"boyan", "Boyan's chain of 13 states, for TD(lambda) with 4 features; discount 1", kBoyan, boyan}};

}  // namespace

std::span<const BuiltIn> published_problems() { return kPublishedProblems; }

}  // namespace lyapsim

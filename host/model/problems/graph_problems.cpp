#include <array>
#include <cmath>

#include "host/base/text/wording.hpp"
#include "host/model/problems/built_in.hpp"
#include "host/model/problems/mdp_builder.hpp"
#include "kernels/core/random/philox.hpp"

namespace lyapsim {
namespace {

constexpr double kDiscount = 0.8;
constexpr double kSuccess = 0.8;
constexpr double kGoalReward = 100;
constexpr double kMoveReward = -5;

// Nodes are numbered from 1. An action names a neighbour or the node itself.
class Network {
 public:
  explicit Network(int nodes) : targets_(nodes + 1) {
    for (int node = 1; node <= nodes; ++node) targets_[node].push_back(node);
  }

  void join(int a, int b) {
    targets_[a].push_back(b);
    targets_[b].push_back(a);
  }

  // A move that fails lands uniformly on any of the node's targets. The reward depends on the aim alone.
  template <class MoveReward>
  [[nodiscard]] Model shortest_path(std::optional<double> discount, MoveReward move_reward) const {
    MdpBuilder builder("the graph", "node");
    const int goal = static_cast<int>(targets_.size()) - 1;
    for (int node = 1; node <= goal; ++node) {
      const double stray = (1 - kSuccess) / static_cast<double>(targets_[node].size());
      for (const int aim : targets_[node]) {
        const double reward = aim == goal ? kGoalReward : (aim == node ? 0 : move_reward(node, aim));
        for (const int landing : targets_[node]) {
          builder.add({std::to_string(node), std::to_string(aim), std::to_string(landing),
                       stray + (landing == aim ? kSuccess : 0), reward, false, 0, node});
        }
      }
    }
    std::vector<std::string> no_warnings;
    return decision_problem(
        std::move(builder).build(discount.value_or(kDiscount), Objective::maximise_reward, no_warnings));
  }

 private:
  std::vector<std::vector<int>> targets_;
};

Model six_state(const ParameterValues& parameters, std::optional<double> discount) {
  Network graph(6);
  for (const auto& [a, b] : {std::pair{1, 5}, {2, 4}, {2, 6}, {3, 4}, {4, 5}, {5, 6}}) graph.join(a, b);
  return graph.shortest_path(
      discount, [&](int node, int aim) { return node == 4 && aim == 5 ? parameters.at("reward-4-5") : kMoveReward; });
}

Model random_graph(const ParameterValues& parameters, std::optional<double> discount) {
  const auto nodes = static_cast<int>(parameters.at("nodes"));
  const double p = parameters.at("p");
  const auto seed = static_cast<std::uint64_t>(parameters.at("seed"));
  const double transitions = nodes * std::pow(3 + p * nodes, 2);
  if (transitions > MdpBuilder::kMaxTransitions) {
    refuse("A graph with nodes={} and p={} has about {} transitions, and the limit is {}. Lower nodes or p.", nodes, p,
           figure(transitions), figure(MdpBuilder::kMaxTransitions));
  }
  Network graph(nodes);
  for (int a = 1; a <= nodes; ++a) {
    for (int b = a + 1; b <= nodes; ++b) {
      if (b == a + 1 || philox::word(seed, kModelSubsequence + a, b) < p * 0x1p32) graph.join(a, b);
    }
  }
  return graph.shortest_path(discount, [](int /*node*/, int /*aim*/) { return kMoveReward; });
}

constexpr std::array kSixStateParameters{
    ParameterInfo{"reward-4-5", "the reward for aiming from node 4 at node 5; some versions use -100", kMoveReward,
                  [](double x) { return std::abs(x) <= 1e30; }, "a number from -1e30 to 1e30"}};

constexpr std::array kGraphParameters{
    ParameterInfo{"nodes", "how many nodes", 25, is_whole_between<2, 10'000>, "a whole number from 2 to 10,000"},
    ParameterInfo{"p", "the probability of each edge, besides every (i, i+1)", 0.08,
                  [](double x) { return x >= 0 && x <= 1; }, "a number from 0 to 1"},
    kSeedParameter};

constexpr std::array kGraphProblems{
    BuiltIn{"six-state", "Devraj and Meyn's shortest path on six nodes: 18 pairs, discount 0.8", kSixStateParameters,
            six_state},
    BuiltIn{"graph", "the same task on a random graph", kGraphParameters, random_graph}};

}  // namespace

std::span<const BuiltIn> graph_problems() { return kGraphProblems; }

}  // namespace lyapsim

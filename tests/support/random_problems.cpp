#include "tests/support/random_problems.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>
#include <numeric>
#include <random>

namespace lyapsim::test {
namespace {

// The distributions of the standard library differ between its versions, and its engines do not.
class Draws {
 public:
  explicit Draws(std::uint64_t seed) : engine_(seed) {}

  double uniform() { return (static_cast<double>(engine_() >> 11U) + 0.5) * 0x1p-53; }
  std::size_t below(std::size_t bound) { return engine_() % bound; }
  double gaussian() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }
  double one_of(std::initializer_list<double> values) { return values.begin()[below(values.size())]; }

  Array gaussians(const std::vector<std::size_t>& shape, double scale, double mean = 0) {
    Array array{shape, {}};
    std::size_t size = 1;
    for (const std::size_t length : shape) size *= length;
    for (std::size_t k = 0; k < size; ++k) array.values.push_back(scale * (mean + gaussian()));
    return array;
  }

  // Rows of probabilities that may all lead on round a ring. The last state is entered this much more seldom.
  Array transitions(std::size_t actions, std::size_t states, double rarity) {
    Array P{{actions, states, states}, std::vector<double>(actions * states * states)};
    for (std::size_t row = 0; row < actions * states; ++row) {
      double* p = &P.values[row * states];
      p[(row + 1) % states] += 0.1 + uniform();
      for (int k = 0; k < 2; ++k) {
        const std::size_t next = below(states - 1);
        p[next] += 0.1 + uniform();
      }
      p[states - 1] *= rarity;
      const double sum = std::accumulate(p, p + states, 0.0);
      for (std::size_t next = 0; next < states; ++next) p[next] /= sum;
    }
    return P;
  }

 private:
  std::mt19937_64 engine_;
};

// A tie gives the first state two actions that are worth the same, with noise of their own.
RandomProblem random_mdp(Draws& draws, double scale, std::size_t features) {
  const std::size_t states = 3 + draws.below(4);
  const std::size_t actions = features > 0 ? 2 : 2 + draws.below(2);
  const double discount = features > 0 ? 0.5 : draws.one_of({0.5, 0.8, 0.9, 0.95, 0.99});
  const double rarity = draws.one_of({1, 1, 0.1, 0.01, 0.001});
  const bool tie = features == 0 && draws.below(8) == 0;
  std::map<std::string, Array> arrays{{"P", draws.transitions(actions, states, rarity)}};
  arrays["R"] = draws.gaussians({actions, states, states}, scale, draws.one_of({0, 1, 5}));
  for (std::size_t next = 0; tie && next < states; ++next) {
    arrays["P"].values[states * states + next] = arrays["P"].values[next];
    arrays["R"].values[states * states + next] = arrays["R"].values[next] += 3 * scale;
  }
  if (features > 0) arrays["features"] = draws.gaussians({states * actions, features}, 1, 0.5);
  return {Problem::from_arrays(arrays, {.discount = discount, .layout = Axes::action_state_next}),
          fmt::format("MDP, {} states, {} actions, discount {}, rarity {}{}", states, actions, discount, rarity,
                      tie ? ", a tie" : "")};
}

RandomProblem random_chain(Draws& draws, double scale) {
  const std::size_t states = 4 + draws.below(8);
  const std::size_t d = 2 + draws.below(3);
  const double discount = draws.one_of({0.5, 0.8, 0.9, 0.95, 0.99});
  const double lambda = draws.one_of({0, 0, 0.5, 0.9});
  const double rarity = draws.one_of({1, 1, 0.1, 0.01, 0.001});
  std::map<std::string, Array> arrays{{"P", draws.transitions(1, states, rarity)}};
  arrays["P"].shape = {states, states};
  arrays["R"] = draws.gaussians({states}, scale, draws.one_of({0, 1, 5}));
  arrays["features"] = draws.gaussians({states, d}, 1);
  const bool constant = draws.below(2) == 0;
  for (std::size_t state = 0; constant && state < states; ++state) arrays["features"].values[state * d] = 1;
  return {Problem::from_arrays(arrays, {.discount = discount, .lambda = lambda}),
          fmt::format("chain, {} states, {} features, discount {}, lambda {}, rarity {}", states, d, discount, lambda,
                      rarity)};
}

// The first column is constant. The second may be an indicator that few rows have.
RandomProblem random_table(Draws& draws, double scale, Loss loss) {
  const auto rows = static_cast<std::size_t>(draws.one_of({100, 300, 2000}));
  const std::size_t d = 2 + draws.below(5);
  const bool squared = loss == Loss::squared;
  const bool rare = squared && draws.below(3) == 0;
  const bool outliers = squared && draws.below(3) == 0;
  const bool uneven = draws.below(2) == 0;
  Matrix x{rows, d, draws.gaussians({rows, d}, 1).values};
  const Array weights = draws.gaussians({d}, squared ? 1 : 0.5);
  std::vector<double> y;
  for (std::size_t row = 0; row < rows; ++row) {
    x.values[row * d] = 1;
    if (rare) x.values[row * d + 1] = row < 3 ? 1 : 0;
    double score = 0;
    for (std::size_t k = 0; k < d; ++k) score += weights.values[k] * x(row, k);
    const double noise = draws.gaussian();
    const double chance = draws.uniform();
    y.push_back(squared ? scale * (score + noise / (outliers ? std::sqrt(chance) : 1))
                        : (chance * (1 + std::exp(-score)) < 1 ? 1 : 0));
  }
  for (std::size_t k = 1; uneven && k < d; ++k) {
    const double unit = std::pow(10, 6 * draws.uniform() - 3);
    const double offset = draws.one_of({0, 3, 1000});
    for (std::size_t row = 0; row < rows; ++row) x.values[row * d + k] = unit * (x(row, k) + offset);
  }
  return {Problem::from_data(x, y, loss),
          fmt::format("{}, {} rows, {} columns{}{}{}", squared ? "table" : "logistic", rows, d,
                      rare ? ", a rare level" : "", outliers ? ", outliers" : "", uneven ? ", uneven scales" : "")};
}

RandomProblem random_linear(Draws& draws, double scale) {
  const std::size_t d = 1 + draws.below(4);
  const std::size_t entries = 2 + draws.below(3);
  const double rate = draws.one_of({0.05, 0.3, 1, 6});
  const bool markov = draws.below(2) == 0;
  std::map<std::string, Array> arrays{{"A", draws.gaussians({entries, d, d}, 0.25 * rate / std::sqrt(d))}};
  for (std::size_t k = 0; k < entries * d; ++k) arrays["A"].values[k * d + k % d] -= rate;
  arrays["b"] = draws.gaussians({entries, d}, scale);
  arrays["noise_covariance"] = {{d, d}, std::vector<double>(d * d)};
  for (std::size_t k = 0; k < d; ++k) arrays["noise_covariance"].values[k * d + k] = scale * scale;
  if (markov) {
    arrays["transition"] = {{entries, entries}, draws.transitions(1, entries, 1).values};
  } else {
    arrays["probability"] = {{entries}, std::vector<double>(entries, 1.0 / static_cast<double>(entries))};
  }
  return {Problem::from_arrays(arrays),
          fmt::format("linear, dimension {}, rate {}{}", d, rate, markov ? ", Markov" : "")};
}

}  // namespace

RandomProblem random_problem(Family family, std::uint64_t seed, double reward_scale) {
  Draws draws(seed * 8 + static_cast<std::uint64_t>(family));
  switch (family) {
    case Family::mdp:
      return random_mdp(draws, reward_scale, 0);
    case Family::q_with_features:
      return random_mdp(draws, reward_scale, 2);
    case Family::chain:
      return random_chain(draws, reward_scale);
    case Family::linear:
      return random_linear(draws, reward_scale);
    default:
      return random_table(draws, reward_scale, family == Family::table ? Loss::squared : Loss::logistic);
  }
}

}  // namespace lyapsim::test

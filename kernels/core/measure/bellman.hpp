#pragma once

#include "kernels/core/teams/portable.hpp"

namespace lyapsim {

// A Markov decision process in the mean, by which a replication's Q is judged. It has no states for other problems.
struct BellmanModel {
  struct Link {
    double weight;  // probability times discount
    std::int64_t state;
  };
  struct Pair {
    double reward;
    std::int32_t end_link;
    std::int32_t optimal;
  };

  const std::int32_t* first_pair;  // of each state, and then their number
  const Pair* pairs;
  const Link* links;
  const double* features;  // a row for each pair, unless θ is Q itself
  std::int32_t states;
  std::int32_t dimension;

  LYAPSIM_PORTABLE double q(const double* theta, int pair) const {
    if (features == nullptr) return theta[pair];
    double sum = 0;
    for (int k = 0; k < dimension; ++k) sum += features[std::ptrdiff_t{pair} * dimension + k] * theta[k];
    return sum;
  }
};

struct Assessment {
  double bellman_error;  // the largest |TQ − Q| over the pairs
  bool optimal;          // whether every greedy action is
};

// `values` is room for a number of each state, `stride` apart.
LYAPSIM_PORTABLE Assessment assess(const BellmanModel& model, const double* theta, double* values,
                                   std::ptrdiff_t stride) {
  Assessment assessment{0, true};
  for (int state = 0; state < model.states; ++state) {
    int best = -1;
    double value = 0;
    for (int pair = model.first_pair[state]; pair < model.first_pair[state + 1]; ++pair) {
      const double q = model.q(theta, pair);
      if (best >= 0 && !(q > value)) continue;
      best = pair;
      value = q;
    }
    values[state * stride] = value;
    if (best >= 0 && model.pairs[best].optimal == 0) assessment.optimal = false;
  }
  for (int pair = 0, link = 0; pair < model.first_pair[model.states]; ++pair) {
    double target = model.pairs[pair].reward;
    for (; link < model.pairs[pair].end_link; ++link) {
      target += model.links[link].weight * values[model.links[link].state * stride];
    }
    const double gap = std::abs(target - model.q(theta, pair));
    if (gap > assessment.bellman_error) assessment.bellman_error = gap;
  }
  return assessment;
}

}  // namespace lyapsim

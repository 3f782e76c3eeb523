#pragma once

#include "host/theory/moments/moments_at_n.hpp"
#include "host/theory/written/rule_map.hpp"

namespace lyapsim {

struct EpisodeStart {
  const std::vector<double>& initial_theta;  // in the user's sign
  double sign;                               // that turns it into θ for the maximised reward
  std::int64_t episode_limit;
};

// The exact moments at the ends of the request's episodes, for an affine rule with constant steps and a fixed
// behaviour. Throws Unpredictable or OutOfWork.
void add_episode_moments(RuleMap& map, const EpisodeStart& start, const FiniteRequest& request, Allowance& allowance,
                         Prediction& prediction);

}  // namespace lyapsim

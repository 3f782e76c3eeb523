#pragma once

#include <optional>
#include <string>

#include "host/problems/instance.hpp"
#include "lyapsim/result.hpp"

// Predictions linearise at the greedy policy of θ*. These say, in a sentence, where a run may follow another.
namespace lyapsim {

// States with more than one greedy action.
std::optional<std::string> tied_actions(const Instance& instance);

// States where, at this iteration, the predicted bias or spread often makes another action greedy. The bias is that of
// the maximised reward.
std::optional<std::string> unsettled_actions(const Instance& instance, const Prediction& prediction,
                                             std::int64_t iterations);

}  // namespace lyapsim

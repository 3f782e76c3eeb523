#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>
#include <string>

#include "host/model/problems/instance.hpp"
#include "lyapsim/result.hpp"

// Predictions linearise at the greedy policy of θ*. These say where a run may follow another.
namespace lyapsim {

// A sentence on the states where the choice among optimal actions matters. A tie is harmless if no noise ever parts
// the two values under this covariance, or if no step looks ahead to its state. An empty covariance leaves the first
// to be told from the outcomes.
std::optional<std::string> real_ties(const Instance& instance, const Eigen::MatrixXd& covariance);

struct NearTies {
  std::string sentence;
  std::optional<double> cleared_at;  // the n by which the noise has fallen enough, if it ever does
};

// States where, at this iteration, the predicted bias or spread often makes another action greedy. The bias is that of
// the maximised reward.
std::optional<NearTies> near_ties(const Instance& instance, const Prediction& prediction, std::int64_t iterations);

}  // namespace lyapsim

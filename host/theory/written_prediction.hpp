#pragma once

#include "host/theory/follower.hpp"
#include "host/theory/rule_map.hpp"

namespace lyapsim {

struct WrittenPrediction {
  Prediction prediction;  // in the user's coordinates, for the maximised reward
  bool curved = false;
  bool loses_memory = false;  // white noise stood in for the problem's states
  bool lasting = false;       // a sample's slope has a weight that does not fall to zero
  double mean_error = 0;      // how well the limit's mean is known, in deviations of Σ*
};

// The limit and the moments at the checkpoints, of a rule that its user wrote. `problem` has the problem's matrices,
// and the request's initial error is not used.
WrittenPrediction predict_written(const Instance& instance, const ProblemResult& problem,
                                  const WrittenAlgorithm& algorithm, const std::vector<double>& initial_theta,
                                  const FiniteRequest& request, Stopwatch& stopwatch);

}  // namespace lyapsim

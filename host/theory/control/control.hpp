#pragma once

#include <map>
#include <optional>
#include <string>

#include "host/theory/control/response.hpp"

namespace lyapsim {

// Of a control variate.
struct ControlCovariances {
  std::map<std::int64_t, Eigen::MatrixXd> by_iteration;  // at the checkpoints, in the user's coordinates
  double relative_error = 0;  // a bound on the standard error of any variance, where the noise is known by sampling
};

// The control variates of a run. Each algorithm's is its linear response to the noise's martingale, with weights that
// are constant over blocks of steps. Any weights leave its covariance exactly known; good ones keep it close to θ − θ*.
// A checkpoint file holds the variates but not their weights, so a change of those needs a new format.
struct Control {
  struct Block {
    std::int64_t end;
    // The run's last block may only be part of one that a longer run has. It then leaves the state as it is.
    bool whole;
    std::vector<Response::Weights> weights;  // of each variate
  };

  struct Variate {
    std::size_t algorithm;
    int size, answer, answer_size;
    Transform to_user;
    ControlCovariances covariances;
  };

  // `regular` has the checkpoints of a longer run, as far as the first that is not before this one's end.
  Control(const Instance& instance, const std::vector<FittedAlgorithm>& algorithms,
          const std::vector<std::int64_t>& regular, std::int64_t iterations, const Allowance::Listener& listener);

  std::vector<Variate> variates;
  std::vector<std::string> reasons;  // why an algorithm has none
  std::vector<Block> blocks;
  int dimension = 0;  // of the martingale, which lacks the directions that dependent features cannot tell apart
  // The martingale is samples_from_user·(the noise's sum + g·trace) + h.
  Transform samples_from_user;
  Linearisation::LaterNoise later;
};

// Those of the algorithm's variate. Null if it has none, or if there is no control.
const ControlCovariances* covariances_of(const Control* control, std::size_t algorithm);

}  // namespace lyapsim

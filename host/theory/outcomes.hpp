#pragma once

#include <string>
#include <utility>

#include "host/linear_algebra/dense.hpp"
#include "host/theory/nesa.hpp"
#include "lyapsim/result.hpp"

// The kinds of prediction, for the files that hold the parts of Theory.
namespace lyapsim::outcome {

inline Prediction unknown(std::string reason) {
  return {.status = PredictionStatus::unknown, .reason = std::move(reason)};
}

inline Prediction unstable(std::string reason) {
  return {.status = PredictionStatus::unstable, .reason = std::move(reason)};
}

inline Prediction skipped(std::string reason) {
  return {.status = PredictionStatus::skipped, .reason = std::move(reason)};
}

inline Prediction finite(const Limit& limit) {
  return {.status = PredictionStatus::finite,
          .covariance = to_matrix(limit.covariance),
          .increment_covariance = to_matrix(limit.increment_covariance),
          .bias = to_vector(limit.bias)};
}

inline Prediction finite(const Eigen::MatrixXd& covariance, const Eigen::MatrixXd& increment_covariance) {
  return finite({Eigen::VectorXd::Zero(covariance.rows()), covariance, increment_covariance});
}

}  // namespace lyapsim::outcome

#pragma once

#include <Eigen/Core>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/diagnosis.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {

struct Limit {
  Eigen::VectorXd bias;
  Eigen::MatrixXd covariance;
  Eigen::MatrixXd increment_covariance;
};

// Thrown where a figure cannot be had.
struct Unpredictable : std::exception {
  explicit Unpredictable(Obstacle obstacle, std::vector<double> numbers = {}, std::string subject = {})
      : diagnosis{obstacle, std::move(numbers), std::move(subject)} {}
  explicit Unpredictable(Diagnosis own) : diagnosis(std::move(own)) {}

  Diagnosis diagnosis;
};

// The kinds of prediction.
namespace outcome {

inline Prediction without_limit(PredictionStatus status, Diagnosis diagnosis) {
  Prediction prediction{.status = status, .reason = text_of(diagnosis)};
  prediction.diagnosis = std::move(diagnosis);
  return prediction;
}
inline Prediction unknown(Diagnosis why) { return without_limit(PredictionStatus::unknown, std::move(why)); }
inline Prediction unstable(Diagnosis why) { return without_limit(PredictionStatus::unstable, std::move(why)); }
inline Prediction skipped(Diagnosis why) { return without_limit(PredictionStatus::skipped, std::move(why)); }
inline Prediction infinite(Diagnosis why, double rate) {
  Prediction prediction = without_limit(PredictionStatus::infinite, std::move(why));
  prediction.rate = rate;
  return prediction;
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

}  // namespace outcome

// Takes the moments at finite n from a prediction.
inline void withhold_at_n(Prediction& prediction, Diagnosis why) {
  prediction.at_n.reset();
  prediction.settling.reset();
  prediction.finite_n.clear();
  prediction.at_n_reason = prediction.finite_n_reason = text_of(why);
  prediction.at_n_diagnosis = std::move(why);
}

inline void drop_increments(Prediction& prediction, const std::string& cause) {
  prediction.increment_covariance.reset();
  prediction.reason = joined(prediction.reason, "There is no increment covariance: " + cause);
}

// Leaves no figure in it.
inline void withhold(Prediction& prediction, const Diagnosis& why,
                     PredictionStatus status = PredictionStatus::unknown) {
  Prediction none = outcome::without_limit(status, why);
  none.scaling_exponent = prediction.scaling_exponent;
  none.linearised = prediction.linearised;
  none.optimum_reason = "There is no prediction to minimise.";
  withhold_at_n(none, why);
  prediction = std::move(none);
}

}  // namespace lyapsim

#pragma once

#include <Eigen/Core>

#include "host/model/algorithms/fitted.hpp"
#include "host/model/algorithms/recursion.hpp"

// A rule's linearised recursion on one problem, from what the rule declares.
namespace lyapsim {

// What a rule's gains tend to.
struct MeanField {
  Eigen::MatrixXd A, inverse;
  Eigen::VectorXd frequency;  // of each pair, for a tabular problem
  Eigen::VectorXd given_row_scaling;

  [[nodiscard]] bool tabular() const { return frequency.size() > 0; }
  [[nodiscard]] Eigen::MatrixXd identity() const { return Eigen::MatrixXd::Identity(A.rows(), A.rows()); }
  // PolSA-D's D̂. An entry is infinite where the diagonal of A is zero.
  [[nodiscard]] Eigen::VectorXd row_scaling() const {
    if (given_row_scaling.size() > 0) return given_row_scaling;
    return tabular() ? frequency.cwiseInverse() : Eigen::VectorXd(-A.diagonal().cwiseInverse());
  }
};

enum class Increments : std::uint8_t { if_needed, kept };

// Whether its recursion has a matrix that is `lasting`.
bool keeps_samples(const FittedAlgorithm& algorithm);

// The field must outlive the recursion.
Recursion recursion_of(const FittedAlgorithm& algorithm, const MeanField& field,
                       Increments increments = Increments::if_needed);

// y_n = (I + drift) y_{n−1} + gain·Δ_n, which a momentum's scaled increment follows in the long run.
Recursion filter_recursion(const Eigen::MatrixXd& drift, const Eigen::MatrixXd& gain);

// An algorithm's gain or momentum matrix, or this multiple of I if it has none.
Eigen::MatrixXd given_or(const std::vector<double>& matrix, double multiple, const MeanField& field);

}  // namespace lyapsim

#pragma once

#include <Eigen/Core>
#include <vector>

#include "host/base/linear_algebra/dense.hpp"

namespace lyapsim {

// A linear map of θ's coordinates: the identity, a factor for each, or a whole matrix.
class Transform {
 public:
  Transform() = default;
  static Transform diagonal(Eigen::VectorXd factors) { return {std::move(factors), {}}; }
  static Transform dense(Eigen::MatrixXd matrix) { return {{}, std::move(matrix)}; }

  // Of each column.
  [[nodiscard]] Eigen::MatrixXd operator*(const Eigen::MatrixXd& X) const {
    if (matrix_.size() > 0) return matrix_ * X;
    return factors_.size() > 0 ? factors_.asDiagonal() * X : X;
  }
  [[nodiscard]] std::vector<double> operator()(const std::vector<double>& x) const {
    return to_vector(*this * view(x));
  }
  [[nodiscard]] Eigen::MatrixXd covariance(const Eigen::MatrixXd& S) const {
    return symmetrised(*this * (*this * S).transpose());
  }
  [[nodiscard]] Transform transposed() const { return {factors_, matrix_.transpose()}; }

 private:
  Transform(Eigen::VectorXd factors, Eigen::MatrixXd matrix)
      : factors_(std::move(factors)), matrix_(std::move(matrix)) {}

  Eigen::VectorXd factors_;
  Eigen::MatrixXd matrix_;
};

// Working coordinates for a problem. By default they are the user's.
struct Basis {
  Transform to_user, from_user;
  Transform sample_to_user;     // of f_n, which for features is a gradient and does not change as θ does
  Eigen::VectorXd row_scaling;  // of PolSA-D, if that is not the one of these coordinates
};

}  // namespace lyapsim

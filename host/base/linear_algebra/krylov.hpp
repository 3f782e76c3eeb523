#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>

namespace lyapsim {

// Sets y = Ax, for a linear map A of matrices.
using LinearMap = std::function<void(const Eigen::MatrixXd& x, Eigen::MatrixXd& y)>;

// Solves Ax = b by BiCGSTAB. Nothing if the relative residual does not come down to the tolerance.
std::optional<Eigen::MatrixXd> bicgstab(const LinearMap& apply, const Eigen::MatrixXd& b, double tolerance,
                                        int most_products = 40'000);

// The same by GMRES, which needs fewer products and more memory, until the residual's norm is under `goal`.
std::optional<Eigen::MatrixXd> gmres(const LinearMap& apply, const Eigen::MatrixXd& b, double goal, int most_products);

}  // namespace lyapsim

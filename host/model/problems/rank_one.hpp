#pragma once

#include <Eigen/Core>
#include <vector>

#include "host/model/problems/instance.hpp"

// Problems with features φ: TD(λ), Q-learning and regression.
namespace lyapsim {

// Their samples at one θ. With the trace z_n = decay_{n−1}·z_{n−1} + φ_own, f_n(θ) = error·z_n and A_n = z_n·slopeᵀ.
struct RankOneSamples {
  struct Term {
    int own, next;  // columns of `features`
    double own_weight, next_weight;
    double error, decay;
  };

  RankOneSamples(const Instance& instance, const Eigen::VectorXd& theta);

  [[nodiscard]] auto phi(const Term& t) const { return features.col(t.own); }
  [[nodiscard]] auto slope(const Term& t) const {
    return t.next_weight * features.col(t.next) - t.own_weight * features.col(t.own);
  }

  Eigen::Map<const Eigen::MatrixXd> features;
  std::vector<Term> terms;  // of each outcome
  Eigen::MatrixXd carried;  // E[decay·z·1{j}], a column for each mode j
  Eigen::MatrixXd mean_matrix;
  Eigen::VectorXd mean_sample;
};

// The Q, values and greedy policy that θ gives.
Solution approximation(const DecisionProblem& problem, const Eigen::VectorXd& theta);

// θ* by Newton's method, for an instance that has all else. Throws InputError if there is none, or many.
std::vector<double> solve_with_features(const Instance& instance);

}  // namespace lyapsim

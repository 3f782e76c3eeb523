#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "host/equations/translate.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

// What sampling tells of a written problem's mean field. An error is a standard error.
struct FieldEstimates {
  std::vector<double> theta_star, theta_error;  // which is zero for a stated solution
  Matrix mean_matrix, mean_matrix_error;
  Matrix long_run, long_run_error;  // Σ^Δ
  Matrix instant;                   // E[ΔΔᵀ]
  Matrix curvature;                 // row i is the Hessian of entry i; empty if there are too many coordinates
  double relative_error = 0;        // the largest of a variance in Σ*
  double largest_deviation = 0;     // in Σ*, or in what Σ* would be if the noise had no memory
  double samples = 0;
  double memory = 0;  // about how many steps the noise takes to forget
  std::int64_t batch_length = 0;
  bool samples_miss_slope = false;  // the mean of their Jacobians is not A
  bool variance_unsettled = false;  // it grows with the sample, so it may be infinite
  bool has_root = true;             // if not, θ* stands at 0, and A is the slope there
  bool has_slope = true;            // the mean of f has no kink or jump at θ*
  bool forgets = true;              // the states do, within the steps that can be followed
  bool stationary = true;           // no state counts the steps for ever
  bool summed = false;              // over all the samples that there are, so that nothing is estimated
  double rarest = 1;                // the probability of the least likely value of a finite draw
};

// A problem that its user wrote as equations.
struct WrittenProblem {
  equations::Source source;
  std::map<std::string, double> parameters;
  int dimension = 0;
  bool has_states = false;
  bool affine = false;  // f is, in θ, and no state reads θ
  bool smooth = false;  // the mean of the samples' Jacobians is sure to be A
  bool random_matrix = false;
  bool has_rows = false;     // it calls draw_row
  bool has_no_root = false;  // it says so
  FieldEstimates field;

  // Past this many dimensions, A and the noise's covariance would take minutes to estimate, and are left at zero.
  static constexpr int kLargestWithMatrices = 200;
  [[nodiscard]] bool has_matrices() const { return dimension <= kLargestWithMatrices; }

  // Why it has no prediction, if it has none.
  [[nodiscard]] std::optional<Obstacle> obstacle() const;

  // Adds it to an empty program, with its solution if it has one.
  void add_to(equations::Program& program, const equations::Arrays& arrays) const;
};

// Checks the equations, and estimates θ*, A and Σ^Δ. Throws InputError.
WrittenProblem written_problem(const equations::Script& script, const equations::Given& given,
                               std::vector<std::string>& warnings);

// A stable root of the mean of f other than θ*, if the search from this point ends at one.
std::optional<std::vector<double>> other_root_near(const WrittenProblem& problem, const equations::Arrays& arrays,
                                                   const std::vector<double>& point);

}  // namespace lyapsim

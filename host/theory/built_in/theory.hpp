#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <optional>

#include "host/base/linear_algebra/lyapunov.hpp"
#include "host/model/algorithms/rule_recursions.hpp"
#include "host/model/problems/basis.hpp"
#include "host/theory/allowance.hpp"
#include "host/theory/linearising/linearisation.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

// The limits of the update rules on one problem, under one way of sampling, in that problem's own coordinates.
class Theory {
 public:
  // The run's length picks the phase of a periodic chain, and the step size that a bias is in proportion to. The basis
  // gives the trace that a search minimises.
  Theory(const Instance& instance, Basis own_basis, std::int64_t iterations, const Budget& budget,
         Allowance& allowance);

  // Fills in A, Σ^Δ and Σ* in the user's coordinates, or the reason why not.
  void describe(ProblemResult& problem) const;
  // If it is available: in its own coordinates, and in the user's.
  [[nodiscard]] FieldMoments moments() const { return {field_.A, noise_.instant, noise_.long_run, optimal_}; }
  [[nodiscard]] FieldMoments moments_for_user() const;

  // A reason says what is wrong, and leaves other values of the parameters to be suggested by the caller.
  Prediction predict(const FittedAlgorithm& algorithm);

  // Adds the gain or ζ that minimises the trace, or the reason why there is none.
  void add_optimum(const FittedAlgorithm& algorithm, Prediction& prediction);

  // The longest step size with which a sample cannot make the rule overshoot.
  [[nodiscard]] double safe_step(const FittedAlgorithm& algorithm) const;
  // How many steps a matrix momentum takes to forget. Zero for other rules.
  [[nodiscard]] double momentum_memory(const FittedAlgorithm& algorithm);

  // For NeSA or a constant step, the matrix by which a sample moves the recursion whose bias the rule has. Empty for
  // other momenta.
  [[nodiscard]] Eigen::MatrixXd lasting_step(const FittedAlgorithm& algorithm) const;

  // The mean error at step n that is in proportion to the step size: from Markov noise, and from a curved field.
  struct StepBias {
    Eigen::VectorXd markov, curvature;
  };
  [[nodiscard]] std::optional<StepBias> step_bias(const FittedAlgorithm& algorithm);
  // The factor by which that bias at step n differs from the one at the run's end.
  [[nodiscard]] double step_bias_at(const FittedAlgorithm& algorithm, std::int64_t n) const;

  [[nodiscard]] bool available() const { return !unavailable_; }
  // If it is not.
  [[nodiscard]] const Prediction& why_unavailable() const { return unavailable_.value(); }
  [[nodiscard]] const Linearisation& linear() const { return *linear_; }
  [[nodiscard]] const MeanField& field() const { return field_; }
  [[nodiscard]] const Linearisation::Noise& noise() const { return noise_; }
  [[nodiscard]] const Eigen::MatrixXd& optimal() const { return optimal_; }

  const Basis basis;

 private:
  using MatrixXd = Eigen::MatrixXd;

  // One for each family of Dynamics.
  Prediction limit(const FittedAlgorithm& algorithm);
  Prediction averaged_limit(const FittedAlgorithm& algorithm);
  Prediction given_momentum(const FittedAlgorithm& algorithm);
  Prediction sample_momentum(const FittedAlgorithm& algorithm);
  Prediction sweep_limit();

  // Δθ = αGf, with an exponent above 0.
  Prediction matrix_gain(const Parameters& p, const MatrixXd& G);
  // The same where a mode is too slow, if the noise does not reach that mode.
  std::optional<Prediction> without_quiet_modes(const Parameters& p, const MatrixXd& G, double slowest);
  // Δθ = −αA⁻¹f
  [[nodiscard]] Prediction newton_gain(const Parameters& p) const;
  // Δθ_n = (I + ζGA) Δθ_{n−1} + αζGf
  Prediction matrix_momentum(const Parameters& p, const MatrixXd& G);
  Prediction constant_step(const FittedAlgorithm& algorithm);
  // The running mean of w_n = (I + ζA_n) w_{n−1} + ζΔ_n. Nothing if a smaller ζ would make it stable.
  std::optional<Prediction> mean_of_constant_step(double zeta);
  Prediction averaged_constant_step(double gain);
  Prediction averaged_harmonic_step(const FittedAlgorithm& algorithm);
  // For second moments that grow without bound.
  [[nodiscard]] Prediction unstable_step(double gain) const;
  void add_curvature_bias(const MatrixXd& spread, Prediction& prediction) const;

  // Sets the increment covariance to that of y_n = (I + scale·F) y_{n−1} + GΔ_n.
  void add_filtered_noise(const MatrixXd& F, double scale, const MatrixXd& G, Prediction& prediction);
  // Why no gain makes the flow of F converge, if none does.
  std::optional<Prediction> flow_fault(const MatrixXd& F);
  // The last one is kept, since a sweep or a search asks for it again.
  const LyapunovSolver& solver(const MatrixXd& F);

  // The G of the rule's Dynamics in the long run, less its factor ζ.
  [[nodiscard]] MatrixXd gain_of(const FittedAlgorithm& algorithm) const;
  // The law of the modes after step n, by which increments are measured. A clock pools them over its sweep.
  [[nodiscard]] std::vector<double> increment_law(std::int64_t n) const;
  [[nodiscard]] Prediction singular() const;
  // For a diagnosis of instability, which holds only near θ* unless the problem is linear.
  [[nodiscard]] std::string where_unstable() const { return linear_->exact ? "" : " once linearised at the solution"; }
  [[nodiscard]] std::optional<Prediction> over_budget(std::string_view what, double seconds, double matrices) const;
  [[nodiscard]] double lyapunov_seconds() const;
  [[nodiscard]] double nesa_seconds() const;

  std::unique_ptr<Linearisation> linear_;
  std::int64_t iterations_;
  Budget budget_;
  Allowance& allowance_;
  double d_;
  bool has_phases_ = false;  // the chain is periodic, and increments are measured in one phase
  std::optional<Prediction> unavailable_;
  MeanField field_;
  MatrixXd optimal_;
  Linearisation::Noise noise_;  // its instant covariance is that of the last step
  MatrixXd solved_for_;
  std::optional<LyapunovSolver> solver_;
};

}  // namespace lyapsim

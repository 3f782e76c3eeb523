#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>

#include "host/algebra/lyapunov.hpp"
#include "host/theory/moment_recursion.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

// What a prediction may cost. One that is estimated to cost more is skipped.
struct Budget {
  double seconds = 120;
  double bytes = 2e9;
  double search_seconds = 3;  // for the best value of a parameter
};

// The limits of the update rules on one problem, under one way of sampling.
class Theory {
 public:
  Theory(const Linearisation& linear, const Budget& budget);

  // Fills in A, Σ^Δ and Σ*, or the reason why not.
  void describe(ProblemResult& problem) const;

  Prediction predict(const Method& method);

  // Adds the gain or ζ that minimises the trace, or the reason why there is none.
  void add_optimum(const Method& method, Prediction& prediction);

 private:
  using MatrixXd = Eigen::MatrixXd;

  // One for each update rule.
  Prediction limit(Sa rule, const Method& method);
  Prediction limit(Watkins rule, const Method& method);
  Prediction limit(Averaged rule, const Method& method);
  Prediction limit(Snr rule, const Method& method);
  Prediction limit(Polsa rule, const Method& method);
  Prediction limit(PolsaD rule, const Method& method);
  Prediction limit(Nesa rule, const Method& method);
  Prediction limit(HeavyBall rule, const Method& method);
  Prediction limit(Speedy rule, const Method& method);
  Prediction limit(Zap /*rule*/, const Method& method) { return limit(Snr{}, method); }
  Prediction limit(SnrIdeal /*rule*/, const Method& method) { return limit(Snr{}, method); }
  Prediction limit(PolsaIdeal /*rule*/, const Method& method) { return limit(Polsa{}, method); }
  Prediction limit(MatrixSa /*rule*/, const Method& method) { return limit(Sa{}, method); }
  Prediction limit(NesaDifference /*rule*/, const Method& method) { return limit(Nesa{}, method); }

  // Δθ = αGf
  Prediction matrix_gain(const Parameters& p, const MatrixXd& G);
  // Δθ = −αA⁻¹f
  [[nodiscard]] Prediction newton_gain(const Parameters& p) const;
  // Δθ_n = (I + ζGA) Δθ_{n−1} + αζGf
  Prediction matrix_momentum(const Parameters& p, const MatrixXd& G);
  Prediction constant_step(const Parameters& p, const LinearRule& rule);

  // Sets the increment covariance to that of y_n = (I + scale·F) y_{n−1} + GΔ_n, for the F of this solver.
  void add_filtered_noise(const MatrixXd& F, double scale, const MatrixXd& G, Prediction& prediction);
  // Why no gain makes the flow of F converge, if none does.
  std::optional<Prediction> flow_fault(const MatrixXd& F);
  // The last one is kept, since a sweep or a search asks for it again.
  const LyapunovSolver& solver(const MatrixXd& F);

  [[nodiscard]] std::optional<Prediction> over_budget(std::string_view what, double seconds, double matrices) const;
  [[nodiscard]] double lyapunov_seconds() const;
  [[nodiscard]] double nesa_seconds() const;
  [[nodiscard]] MatrixXd identity() const { return MatrixXd::Identity(A_.rows(), A_.rows()); }
  [[nodiscard]] MatrixXd gain_of(const Method& method) const;

  const Linearisation& linear_;
  Budget budget_;
  double d_;
  std::optional<Prediction> unavailable_;
  MatrixXd A_, inverse_, optimal_;
  Linearisation::Noise noise_;
  MatrixXd solved_for_;
  std::optional<LyapunovSolver> solver_;
};

}  // namespace lyapsim

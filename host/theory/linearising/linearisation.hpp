#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>

#include "host/model/problems/instance.hpp"

namespace lyapsim {

// A problem about its solution: f_n(θ) = A_n (θ − θ*) + Δ_n. Each outcome e of the chain has K_e = [A_e  Δ_e], in
// whatever structure suits the problem, and Gaussian noise may come on top.
class Linearisation {
 public:
  using Block = Eigen::Ref<Eigen::MatrixXd>;
  using ConstBlock = Eigen::Ref<const Eigen::MatrixXd>;

  enum class Memory : std::uint8_t {
    uncorrelated,  // Δ_n has mean zero given the past
    modes,         // the chain's mode says all that the past does
    trace,         // an eligibility trace says more, so the outcomes alone do not give K
  };

  struct Noise {
    Eigen::MatrixXd instant;   // E[ΔΔᵀ]
    Eigen::MatrixXd long_run;  // Σ^Δ
  };

  // Given the mode j and the trace y that is carried into it, all later noise sums to h_j + g_j·y in the mean, up to a
  // constant. A part that is zero may be empty.
  struct LaterNoise {
    Eigen::MatrixXd h;  // a column for each mode
    Eigen::VectorXd g;
  };

  virtual ~Linearisation() = default;

  [[nodiscard]] int dimension() const { return static_cast<int>(instance.theta_star.size()); }
  [[nodiscard]] int modes() const { return chain.modes(); }
  [[nodiscard]] double weight(const Chain::Event& e) const { return instance.weight(e); }
  [[nodiscard]] bool tabular() const { return frequency.size() > 0; }
  // The mean of f is smooth and not linear, so that noise about θ* moves the mean of θ.
  [[nodiscard]] bool curved() const { return instance.problem.info().curved(); }

  [[nodiscard]] virtual Eigen::MatrixXd mean_matrix() const = 0;
  // By default, from `noise_of` and the Gaussian noise.
  [[nodiscard]] virtual Noise noise() const;
  [[nodiscard]] virtual Eigen::VectorXd noise_of(int outcome) const = 0;
  [[nodiscard]] virtual LaterNoise later_noise() const;

  // Cov(Δ) of a step that starts from this law of the modes. The memory must not be a trace.
  [[nodiscard]] Eigen::MatrixXd noise_from(const std::vector<double>& law) const;

  // The sum over k ≥ 1 of E[A_{n+k} G Δ_n]: what Markov noise adds to the mean of f, for each unit of step size.
  [[nodiscard]] virtual Eigen::VectorXd markov_drift(const Eigen::MatrixXd& G) const;
  // ½ ∂²f̄[covariance]: what a spread of θ adds to the mean of f.
  [[nodiscard]] virtual Eigen::VectorXd curvature(const Eigen::MatrixXd& covariance) const;
  // Columns that span all that A_n − A can give.
  [[nodiscard]] virtual Eigen::MatrixXd randomness() const;
  // A bound on how much G·A_n stretches. A step under its reciprocal does not overshoot.
  [[nodiscard]] virtual double largest_sample(const Eigen::MatrixXd& G) const = 0;

  [[nodiscard]] virtual Eigen::MatrixXd matrix_of(int outcome) const;  // K_e
  // T += scale·R K_eᵀ and T += scale·K_e W K_eᵀ. If R or W has only d columns, A_e stands for K_e.
  virtual void add_product(int outcome, double scale, const ConstBlock& R, Block T) const = 0;
  virtual void add_sandwich(int outcome, double scale, const ConstBlock& W, Block T) const = 0;
  // Multiply-adds in one of those, on d×d matrices.
  [[nodiscard]] virtual double product_cost() const = 0;

  const Instance& instance;
  const Chain& chain;
  Memory memory = Memory::modes;
  bool exact = true;          // the problem is linear, so that this holds everywhere
  Eigen::MatrixXd gaussian;   // the covariance of that noise, or empty
  Eigen::VectorXd frequency;  // of each pair, for a tabular problem

 protected:
  explicit Linearisation(const Instance& own) : instance(own), chain(own.chain) {}

  // Given the mean of a step's gain from each mode, a column each, the sums over all later steps, up to a constant.
  [[nodiscard]] Eigen::MatrixXd solve_poisson(const Eigen::MatrixXd& gains) const;
  // Given E[Δ·1{j}] for the noise of the last step, a column for each mode j, the same for that of all steps so far.
  [[nodiscard]] Eigen::MatrixXd accumulate(const Eigen::MatrixXd& arriving) const;
};

// A, E[ΔΔᵀ], Σ^Δ and Σ*.
struct FieldMoments {
  Eigen::MatrixXd A, instant, long_run, optimal;
};

std::unique_ptr<Linearisation> linearise(const Instance& instance);

// With these K_e for the outcomes of the instance's chain.
std::unique_ptr<Linearisation> linearise_list(const Instance& instance, std::vector<Eigen::MatrixXd> K);
// Of a written problem. Each outcome of its chain stands for a sample.
std::unique_ptr<Linearisation> linearise_written(const Instance& instance);

}  // namespace lyapsim

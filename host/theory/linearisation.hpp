#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>

#include "host/problems/instance.hpp"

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

  virtual ~Linearisation() = default;

  [[nodiscard]] int dimension() const { return static_cast<int>(instance.theta_star.size()); }
  [[nodiscard]] int modes() const { return chain.modes(); }
  // How often the event happens.
  [[nodiscard]] double weight(const Chain::Event& e) const { return instance.stationary[e.from] * e.probability; }

  [[nodiscard]] virtual Eigen::MatrixXd mean_matrix() const = 0;
  [[nodiscard]] virtual Noise noise() const = 0;
  [[nodiscard]] virtual Eigen::VectorXd noise_of(int outcome) const = 0;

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
};

std::unique_ptr<Linearisation> linearise(const Instance& instance);

}  // namespace lyapsim

#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "host/model/algorithms/recursion.hpp"
#include "host/theory/moments/sample_moments.hpp"

namespace lyapsim {

// The modes that the chain can be in at some step, in order, and their probabilities.
struct ModeLaw {
  std::vector<int> modes;
  Eigen::VectorXd shares;
};

// For a late step that is in the phase of step n.
ModeLaw late_law(const Instance& instance, std::int64_t n);

// The mean of a recursion's state z, and its second moments about that mean.
//
// The first column of each holds the moment itself, the covariance as a vector. If there are several modes, a column
// for each follows, with E[·1{mode}] less the mode's share of the first column. Those are small where steps are, and
// keeping them apart saves the digits that their sum would lose.
struct Moments {
  ModeLaw law;
  Eigen::MatrixXd mean, covariance;
};

// How the samples are modelled, from the dearest to the cheapest.
enum class Sampler : std::uint8_t {
  by_mode,  // all moments are kept by mode: exact
  pooled,   // the mean alone is: exact with one mode, and right to first order in the step
  white,    // the mean matrix and the long-run noise stand in for the chain, which loses the Markov bias
};

// The exact step of those moments. docs/mathematics.md has the equations.
class MomentRecursion {
 public:
  // What a step has in place of the recursion's drift and of the samples, where those change with n.
  struct Varying {
    std::vector<SparseEntry> drift;
    std::shared_ptr<const SampleMoments> samples;
  };

  // One step's coefficients and transitions.
  struct Stage {
    struct Route {
      const SampleMoments::Link* link;
      int from, to;  // positions in the two laws
    };
    Recursion::Coefficients coefficients;
    ModeLaw from, to;
    std::vector<Route> routes;
    std::shared_ptr<const SampleMoments> own_samples;
  };
  // The steps of one period of the chain, or of two, over which the moments change smoothly.
  using Period = std::vector<Stage>;

  // The samples and the recursion must outlive it. `step_seconds` is the estimated cost of a step of the covariance.
  MomentRecursion(const SampleMoments& own_samples, const Recursion& own_recursion, Sampler sampler,
                  double step_seconds)
      : samples(own_samples),
        recursion(own_recursion),
        step_seconds(step_seconds),
        by_mode_(sampler == Sampler::by_mode) {}

  // With no spread, and θ − θ* at this error.
  [[nodiscard]] Moments start(const Eigen::VectorXd& error, ModeLaw law) const;

  // From the moments at n − 1 to those at n.
  void step(Moments& moments, std::int64_t n) const;

  // Cov(z_k − z_{k−1}), where k is equally likely to be each of the next steps after n, through which it takes the
  // moments.
  [[nodiscard]] Eigen::MatrixXd increment_covariance(Moments& moments, std::int64_t n, int steps) const;

  [[nodiscard]] Period period_after(std::int64_t n, const ModeLaw& law, std::int64_t length) const;

  // How much a period changes the mean. The linear part leaves out what the noise adds.
  enum class Part : std::uint8_t { linear, whole };
  [[nodiscard]] Eigen::MatrixXd change_of_mean(const Period& period, const Eigen::MatrixXd& mean, Part part) const;
  // The same for the covariance, whose linear part is what it is without a mean.
  [[nodiscard]] Eigen::MatrixXd change_of_covariance(const Period& period, const Eigen::MatrixXd& covariance,
                                                     const Eigen::MatrixXd* mean = nullptr) const;
  // The first column of that linear part.
  [[nodiscard]] Eigen::MatrixXd pooled_change_of_covariance(const Period& period,
                                                            const Eigen::MatrixXd& covariance) const;

  // The matrix by which a period would change z, if each step had the mean of its A_n.
  [[nodiscard]] Eigen::MatrixXd mean_drift(const Period& period) const;
  // The work of a period on a moment of this many numbers, in nominal seconds.
  [[nodiscard]] double seconds_for(const Period& period, const Eigen::MatrixXd& moment) const;
  // Takes the law of the modes, as a row, through a period.
  [[nodiscard]] static Eigen::MatrixXd transitions(const Period& period);

  const SampleMoments& samples;
  const Recursion& recursion;
  double step_seconds;
  std::function<Varying(std::int64_t n)> varying;  // if so, `samples` gives only the start and the period

 private:
  [[nodiscard]] const SampleMoments& samples_of(const Stage& stage) const {
    return stage.own_samples ? *stage.own_samples : samples;
  }
  [[nodiscard]] Stage stage(std::int64_t n, const ModeLaw& law) const;
  // These give the change of the first column, and the new values of the others.
  [[nodiscard]] Eigen::MatrixXd advance_mean(const Stage& stage, const Eigen::MatrixXd& mean, Part part,
                                             Eigen::VectorXd* mean_sample = nullptr) const;
  [[nodiscard]] Eigen::MatrixXd advance_covariance(const Stage& stage, const Eigen::MatrixXd& covariance,
                                                   const Eigen::MatrixXd* mean, const Eigen::VectorXd& mean_sample,
                                                   bool by_mode) const;

  bool by_mode_;
};

}  // namespace lyapsim

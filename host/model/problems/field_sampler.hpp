#pragma once

#include <Eigen/Core>
#include <array>
#include <span>

#include "host/equations/counters.hpp"
#include "host/model/problems/draws.hpp"

namespace lyapsim {

// One matrix from each of several independent samples.
struct Replicates {
  std::vector<Eigen::MatrixXd> each;
  // Errors are widened by this. Most of that of Sobol's points is in a few outer ones, so their samples are skewed,
  // and mostly agree better than they should.
  double caution = 1;

  [[nodiscard]] Eigen::MatrixXd mean() const;
  // Of that mean, entry by entry.
  [[nodiscard]] Eigen::MatrixXd error() const;
  // Sample by sample, weight·this + other_weight·other.
  [[nodiscard]] Replicates combined(double weight, const Replicates& other, double other_weight) const;
};

// Of a computed index, or of a draw's argument.
class OutOfRange : public std::exception {};

// Means of a written problem's samples at a fixed θ. Every call takes the same random numbers, so differences between
// calls are smooth. Finite draws are summed, and other independent ones are quasi-random. A problem with states is
// followed along many long paths.
class FieldSampler {
 public:
  enum class Wanted : std::uint8_t { mean, noise, jacobian };

  struct Means {
    Replicates f;
    Eigen::VectorXd deviations;              // of f's entries
    Replicates instant;                      // Cov f, for `noise`
    Replicates short_batches, long_batches;  // the batch length times the covariance of a batch's mean, for `noise`
    Replicates jacobian;
    double samples = 0;
    bool failed = false;  // something was out of range
  };

  // The program has a problem and no rule, and must outlive it.
  explicit FieldSampler(equations::Program& program);

  // From about this many samples, and no fewer than it needs. Throws OutOfRange if it is strict.
  Means at(const Eigen::VectorXd& theta, double samples, Wanted wanted);

  // The sums over four batches from the start, with a row for each path. The columns are f, then the states that f
  // reads but for the counters, and then their squares.
  std::array<Eigen::MatrixXd, 4> first_batches(const Eigen::VectorXd& theta);
  static constexpr int kPaths = 512;

  [[nodiscard]] bool has_heavy_tail(const Eigen::VectorXd& theta);

  // Even points give a jump's probability only to within their spacing, and all samples may err alike by that much.
  [[nodiscard]] double resolution(const Means& means, bool is_smooth) const {
    return is_smooth || sums() ? 0 : static_cast<double>(means.f.each.size()) / means.samples;
  }

  // How many samples this many arithmetic operations pay for.
  [[nodiscard]] double affordable(double operations, Wanted wanted);

  [[nodiscard]] bool has_states() const { return !states_.empty(); }
  // Its means are exact.
  [[nodiscard]] bool sums() const { return !has_states() && strata_.is_exhaustive(); }
  [[nodiscard]] const Strata& strata() const { return strata_; }
  [[nodiscard]] const equations::Counters& counters() const { return counters_; }

  // A path forgets its start in twice this many steps, and a long batch is twice as long.
  std::int64_t batch_length = 64;
  bool is_strict = true;
  std::uint64_t seed = 0;  // another gives fresh samples
  double work = 0;         // operations so far

 private:
  struct BatchSquares;
  struct Sums;
  class Lanes;

  const equations::Routine& routine(Wanted wanted);
  [[nodiscard]] equations::Routine adding_up(const std::vector<equations::Term>& terms) const;
  [[nodiscard]] Sums sums_of_points(int replicate, const Eigen::VectorXd& theta, std::int64_t points,
                                    Wanted wanted) const;
  // Those of a group of paths, which is shared among some replicates.
  void sum_paths(int group, const Eigen::VectorXd& theta, std::int64_t steps, Wanted wanted,
                 std::span<Sums> parts) const;

  equations::Program& program_;
  int d_, lanes_;
  equations::Term f_;                            // at θ
  std::vector<const equations::State*> states_;  // that f reads
  equations::Counters counters_;
  Strata strata_;
  int weight_, fault_, total_;  // slots. The sums are those of f, of its squares, and then of a matrix.
  equations::Routine start_;
  std::map<Wanted, equations::Routine> routines_;
};

}  // namespace lyapsim

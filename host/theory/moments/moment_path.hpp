#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <deque>
#include <optional>

#include "host/theory/moments/implicit_step.hpp"

namespace lyapsim {

// Follows a recursion's moments to any n, at a cost that is logarithmic in n.
//
// It takes single steps while the moments change fast. Later they are smooth in log n, and it crosses whole blocks of
// steps by a backward differentiation formula: a polynomial through the last few points and the next must obey the
// exact recursion at the block's last step. The blocks' lengths and the polynomial's degree follow the error. The
// covariance is a polynomial times the power of n by which it has lately fallen, which allows longer blocks.
class MomentPath {
 public:
  struct Control {
    double tolerance;         // of each block, relative to each coordinate's own size
    double shortest_block;    // that is cheaper than its single steps
    double single_steps = 0;  // that come first, whatever they cost
  };

  MomentPath(const MomentRecursion& moments, const Eigen::VectorXd& initial_error, const Control& control,
             Allowance& allowance);

  // Of the rule's answer, less θ*, for an n that is no less than the last. Nothing once the moments overflow.
  // Throws Inaccurate if the tolerance has proved too loose, or OutOfWork.
  std::optional<BlockMoments> at(std::int64_t n);
  // The same for all of the state, by mode.
  Moments whole_at(std::int64_t n) { return moments_at(n, Parts::by_mode); }

  // About how much of log n a block covers.
  static double typical_stride(double tolerance);

 private:
  struct Point {
    std::int64_t n;
    Moments moments;
  };

  enum class Parts : std::uint8_t { by_mode, pooled };  // of a covariance

  Moments moments_at(std::int64_t n, Parts parts);
  // By a block, or by one period of single steps.
  void advance();
  void pair_steps_if_stalled();
  [[nodiscard]] bool can_cross(std::int64_t n) const;
  [[nodiscard]] std::optional<Moments> cross_to(std::int64_t n) const;
  // The polynomial of this degree through the latest points.
  [[nodiscard]] Moments interpolated(std::int64_t n, int degree, Parts parts = Parts::by_mode) const;
  // Of the latest points, with their covariances carried along their power law to step n.
  [[nodiscard]] Moments combined(const std::vector<double>& weights, std::int64_t n,
                                 Parts parts = Parts::by_mode) const;
  // What a block to this point would be off by, over the tolerance.
  [[nodiscard]] double error(const Point& point, int degree) const;
  // Keeps the point, and chooses the next block by its error.
  void accept(Point point);
  void fit_decay();
  void aim(double stride);
  // log(to − origin) − log(from − origin)
  [[nodiscard]] double span(std::int64_t from, std::int64_t to) const;

  const MomentRecursion& moments_;
  Control control_;
  Allowance& allowance_;
  std::int64_t period_;
  Point now_;
  std::deque<Point> history_;  // the latest first
  std::int64_t origin_ = 0, next_ = 0;
  std::int64_t stalled_ = 0;  // single steps that it did not choose to take
  int degree_ = 2;
  double decay_ = 0;  // the covariance has lately gone as n^−decay
  double reference_;
  std::optional<MomentScales> scales_;  // of the latest point
};

}  // namespace lyapsim

#include "host/statistics/recorder.hpp"

#include <algorithm>
#include <cmath>

#include "host/theory/dense.hpp"

namespace lyapsim {

Recorder::Recorder(const std::vector<double>& theta_star, Detail detail)
    : theta_star_(view(theta_star)), errors_(theta_star_.size(), detail), increments_(theta_star_.size(), detail) {}

// Chunks are fixed by the replications' numbers, so the bits of the result do not depend on batches or threads.
void Recorder::add(const Snapshot& snapshot) {
  const Eigen::Index d = theta_star_.size();
  const Eigen::Index count = std::ssize(snapshot.theta) / d;
  const Eigen::Map<const Eigen::MatrixXd> theta(snapshot.theta.data(), d, count);
  const Eigen::Map<const Eigen::MatrixXd> increment(snapshot.increment.data(), d, count);
  for (Eigen::Index first = 0; first < count; first += Simulator::kChunk) {
    std::vector<Eigen::Index> kept;
    for (Eigen::Index r = first; r < std::min(first + Simulator::kChunk, count); ++r) {
      if ((theta.col(r).array().abs() <= kOverflow && increment.col(r).array().abs() <= kOverflow).all()) {
        kept.push_back(r);
      } else {
        ++overflowed_;
      }
    }
    errors_.add(theta(Eigen::all, kept).colwise() - theta_star_);
    increments_.add(increment(Eigen::all, kept));
  }
}

Checkpoint Recorder::finish(std::int64_t iteration, double scaling_exponent) const {
  const double scale = std::pow(static_cast<double>(iteration), scaling_exponent);
  return {.iteration = iteration,
          .overflowed = overflowed_,
          .mean_error = errors_.mean(),
          .mean_error_margin = errors_.mean_margin(),
          .error = errors_.spread(scale),
          .increment = increments_.spread(scale * scale)};
}

}  // namespace lyapsim

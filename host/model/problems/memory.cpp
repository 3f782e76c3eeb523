#include "host/model/problems/memory.hpp"

#include <cmath>

namespace lyapsim {
namespace {

Eigen::ArrayXd centred_column(const Eigen::MatrixXd& sums, Eigen::Index k) {
  return sums.col(k).array() - sums.col(k).mean();
}

// The second batch is much nearer to the last than the first is, or else no further than noise would put it.
bool has_left_start(const std::array<Eigen::MatrixXd, 4>& batches, Eigen::Index k) {
  const Eigen::ArrayXd change = batches[1].col(k) - batches[3].col(k);
  const double noise = std::sqrt((change - change.mean()).square().mean() / FieldSampler::kPaths);
  const double last = batches[3].col(k).mean();
  return std::abs(change.mean()) <=
         4 * noise + 0.02 * std::abs(batches[0].col(k).mean() - last) + 1e-9 * std::abs(last);
}

// Neighbouring batches that are L times the memory long have a correlation of about 1 / 2L.
bool batches_are_uncorrelated(const std::array<Eigen::MatrixXd, 4>& batches, Eigen::Index k) {
  const Eigen::ArrayXd third = centred_column(batches[2], k);
  const Eigen::ArrayXd fourth = centred_column(batches[3], k);
  const double rounding = std::pow(1e-9 * batches[3].col(k).mean(), 2);
  return (third * fourth).mean() <= 0.19 * std::sqrt(third.square().mean() * fourth.square().mean()) + rounding;
}

}  // namespace

// The states are watched beside f, since the noise in f can hide a weak part that is slow.
Forgetting fit_batch_length(FieldSampler& sampler, const Eigen::VectorXd& theta, double most_samples) {
  constexpr double kFewestEvents = 50;
  constexpr double kPlenty = 1e5;  // of batches
  if (!sampler.has_states()) return Forgetting::complete;
  const auto samples = [&] { return 4 * FieldSampler::kPaths * static_cast<double>(sampler.batch_length); };
  for (bool has_grown = false;; sampler.batch_length *= 2, has_grown = true) {
    const bool is_last = 2 * samples() > most_samples;
    const bool sees_all = samples() * sampler.strata().rarest >= kFewestEvents;
    if (!sees_all && !is_last) continue;
    const std::array<Eigen::MatrixXd, 4> batches = sampler.first_batches(theta);
    bool settled = sees_all;
    bool forgets = sees_all;
    for (Eigen::Index k = 0; k < batches[0].cols(); ++k) {
      if (!batches[3].col(k).allFinite()) continue;  // which is a fault of another kind
      settled = settled && (k >= theta.size() || has_left_start(batches, k));
      forgets = forgets && has_left_start(batches, k) && batches_are_uncorrelated(batches, k);
    }
    // A margin costs precision, and so is taken only where the bias that is left would show.
    if (forgets && has_grown && most_samples > kPlenty * static_cast<double>(sampler.batch_length))
      sampler.batch_length *= 2;
    if (forgets) return Forgetting::complete;
    if (is_last) return settled ? Forgetting::partial : Forgetting::none;
  }
}

}  // namespace lyapsim

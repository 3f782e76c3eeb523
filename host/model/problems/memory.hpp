#pragma once

#include "host/model/problems/field_sampler.hpp"

namespace lyapsim {

// How far a problem's states forget, within the steps that can be followed.
enum class Forgetting : std::uint8_t {
  complete,
  partial,  // the mean of f has settled, but not its covariance
  none,
};

// Lengthens the sampler's batches until a path forgets its past within one, or until this many samples cannot tell.
Forgetting fit_batch_length(FieldSampler& sampler, const Eigen::VectorXd& theta, double most_samples);

}  // namespace lyapsim

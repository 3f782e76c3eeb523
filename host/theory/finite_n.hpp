#pragma once

#include <cstdint>
#include <vector>

#include "host/theory/linearisation.hpp"
#include "kernels/plan.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

struct FiniteRequest {
  const std::vector<std::int64_t>& checkpoints;
  const std::vector<double>& initial_theta;
  double tolerance;
  double seconds;  // that it may take
  double bytes;
};

// Adds the exact moments at each checkpoint to a prediction that has its limit, or the reason why there are none.
void add_finite_n(const Linearisation& linear, const Method& method, const FiniteRequest& request,
                  Prediction& prediction);

}  // namespace lyapsim

#pragma once

#include "kernels/rules/rule.hpp"

// Rules that know the true A. They have no Update of their own: the host gives their matrices to another.
namespace lyapsim {

// `sa` with G = −A⁻¹
struct SnrIdeal : RuleDefaults {
  static constexpr const char* kName = "snr-ideal";
  static constexpr Dynamics kDynamics{.gain = Dynamics::Gain::newton};
  static constexpr const char* kRunsAs = "sa:matrix";
};

// `heavy-ball` with M = I + ζA and G = ζI
struct PolsaIdeal : RuleDefaults {
  static constexpr const char* kName = "polsa-ideal";
  static constexpr Dynamics kDynamics{.momentum = Dynamics::Momentum::mean_matrix};
  static constexpr const char* kRunsAs = "heavy-ball";
};

}  // namespace lyapsim

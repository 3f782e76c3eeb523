#pragma once

#include "kernels/rules/rule.hpp"

// Rules that know the true A. They have no Update of their own: the host gives their matrices to another.
namespace lyapsim {

// `sa` with G = −A⁻¹
struct SnrIdeal : RuleDefaults {
  static constexpr const char* kName = "snr-ideal";
  static constexpr const char* kSummary = "snr with the true mean matrix in place of its estimate";
  static constexpr const char* kCitation = kMatrixMomentumPaper;
  static constexpr Dynamics kDynamics{.gain = Dynamics::Gain::newton};
  static constexpr const char* kRunsAs = "sa:matrix";
};

// `heavy-ball` with M = I + ζA and G = ζI
struct PolsaIdeal : RuleDefaults {
  static constexpr const char* kName = "polsa-ideal";
  static constexpr const char* kSummary = "polsa with the true mean matrix in place of its estimate";
  static constexpr const char* kCitation = kMatrixMomentumPaper;
  static constexpr ParameterList kParameters{{kGain, kOffset, kExponent, kZeta}};
  static constexpr Dynamics kDynamics{.momentum = Dynamics::Momentum::mean_matrix};
  static constexpr const char* kRunsAs = "heavy-ball";
};

}  // namespace lyapsim

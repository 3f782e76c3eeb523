#pragma once

#include "kernels/rules/rule.hpp"

// Rules that know the true A. They have no Update of their own: the driver gives their matrices to another.
namespace lyapsim {

// `sa` with G = −A⁻¹
struct SnrIdeal : RuleDefaults {
  static constexpr std::string_view kName = "snr-ideal";
  static constexpr std::string_view kSummary = "snr with the true mean matrix in place of its estimate";
};

// `heavy-ball` with M = I + ζA and G = ζI
struct PolsaIdeal : MomentumDefaults {
  static constexpr std::string_view kName = "polsa-ideal";
  static constexpr std::string_view kSummary = "polsa with the true mean matrix in place of its estimate";
};

}  // namespace lyapsim

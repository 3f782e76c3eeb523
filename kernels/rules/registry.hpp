#pragma once

#include <variant>

#include "kernels/rules/averaged.hpp"
#include "kernels/rules/heavy_ball.hpp"
#include "kernels/rules/ideal.hpp"
#include "kernels/rules/nesa.hpp"
#include "kernels/rules/polsa.hpp"
#include "kernels/rules/polsa_d.hpp"
#include "kernels/rules/sa.hpp"
#include "kernels/rules/snr.hpp"
#include "kernels/rules/speedy.hpp"
#include "kernels/rules/watkins.hpp"
#include "kernels/rules/zap.hpp"

namespace lyapsim {

// Every update rule. The parser, `lyapsim list`, the back ends and the tests all take their lists from here.
using Rule = std::variant<Sa, Watkins, Averaged, Snr, Zap, Polsa, PolsaD, Nesa, SnrIdeal, PolsaIdeal, HeavyBall, Speedy,
                          MatrixSa, NesaDifference>;

// Whether back ends compile the rule for this space.
template <class OneRule, class Space>
concept RunsOn = requires {
  typename OneRule::template Update<Space>;
}
&&(Space::kTabular || !OneRule::kTabularOnly) && (!kSingle<typename Space::Team> || OneRule::kSingleFault.empty());

inline Cost cost_of(const Rule& rule) {
  return std::visit([](auto one) { return decltype(one)::kCost; }, rule);
}

}  // namespace lyapsim

#pragma once

#include "kernels/rules/averaged.hpp"
#include "kernels/rules/heavy_ball.hpp"
#include "kernels/rules/ideal.hpp"
#include "kernels/rules/nesa.hpp"
#include "kernels/rules/noise_sum.hpp"
#include "kernels/rules/polsa.hpp"
#include "kernels/rules/polsa_d.hpp"
#include "kernels/rules/sa.hpp"
#include "kernels/rules/snr.hpp"
#include "kernels/rules/speedy.hpp"
#include "kernels/rules/watkins.hpp"
#include "kernels/rules/zap.hpp"

namespace lyapsim {

template <class... Rules>
struct RuleList {};

// The parser, `lyapsim list`, theory, the back ends and the tests all take their lists from here.
using BuiltInRules = RuleList<Sa, MatrixSa, Watkins, Averaged, Snr, Zap, Polsa, PolsaD, Nesa, NesaDifference, SnrIdeal,
                              PolsaIdeal, HeavyBall, Speedy, NoiseSum>;

}  // namespace lyapsim

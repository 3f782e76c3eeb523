#pragma once

#include <variant>

#include "kernels/rules/averaged.hpp"
#include "kernels/rules/nesa.hpp"
#include "kernels/rules/polsa.hpp"
#include "kernels/rules/polsa_d.hpp"
#include "kernels/rules/sa.hpp"
#include "kernels/rules/snr.hpp"
#include "kernels/rules/watkins.hpp"
#include "kernels/rules/zap.hpp"

namespace lyapsim {

// Every update rule. The parser, `lyapsim list`, the back ends and the tests all take their lists from here.
using Rule = std::variant<Sa, Watkins, Averaged, Snr, Zap, Polsa, PolsaD, Nesa>;

// A rule with its parameters.
struct Method {
  Rule rule;
  Parameters parameters;
};

}  // namespace lyapsim

#pragma once

#include <optional>

#include "host/judge/verdicts/evidence.hpp"
#include "host/model/algorithms/fitted.hpp"
#include "host/model/problems/instance.hpp"
#include "host/theory/allowance.hpp"

// What a trial run shows of a rule's first steps.
namespace lyapsim {

// If they blow its error up.
std::optional<Doubt> explosion(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings,
                               const Prediction& prediction);

// Whether they stay well short of that, as those of a suggestion must.
bool starts_calmly(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings,
                   Allowance& allowance);

// Whether the rule can explode though its steps are short, as the greedy policy changes under its momentum.
bool momentum_meets_greedy_policy(const Instance& instance, const FittedAlgorithm& fitted);

}  // namespace lyapsim

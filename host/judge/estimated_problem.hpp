#pragma once

#include "host/judge/pilot.hpp"
#include "host/judge/verdicts/evidence.hpp"
#include "host/model/algorithms/fitted.hpp"
#include "host/model/problems/written.hpp"
#include "host/theory/built_in/theory.hpp"

// What a prediction cannot know, where sampling gave the problem's θ*, A and Σ^Δ.
namespace lyapsim {

// Takes from a prediction what the estimates cannot bear, and notes the errors that a verdict must allow for.
// `keeps_samples` says that a sample's matrix has a weight in the rule that does not fall to zero.
void allow_for_estimates(const WrittenProblem& problem, const ProblemResult& summary, const FittedAlgorithm& algorithm,
                         bool keeps_samples, Prediction& prediction, Circumstances& circumstances);

// If θ* is not known to a tenth of the deviation that the best rule has after this many steps.
std::optional<std::string> doubt_about_solution(const WrittenProblem& problem, const Matrix& optimal,
                                                std::int64_t iterations);

// The errors of the problem's figures, as a pilot run allows for them.
void add_sampling_errors(const Instance& instance, Pilot::Claim& claim);

// Whether a built-in rule is too near the edge of stability for the samples that stand for a written problem's
// matrices.
bool hangs_on_estimates(const Theory& theory, const FittedAlgorithm& algorithm, Allowance& allowance);

// Whether the covariance of a sample of a written problem may differ from its mean over the steps, which theory has.
bool noise_depends_on_step(const Instance& instance, const Settings& settings);

}  // namespace lyapsim

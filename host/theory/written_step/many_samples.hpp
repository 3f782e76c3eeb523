#pragma once

#include <Eigen/Core>

#include "host/model/algorithms/rule_equations.hpp"
#include "host/model/problems/instance.hpp"

// How theory samples a step that takes many samples.
namespace lyapsim {

enum class StepSamples : std::uint8_t {
  single,
  matched,  // by one sample, whose noise is scaled to have the first two moments of the step's
  drawn,    // all of them, as if their draws were the rule's own
};

// Two moments of f are all that matter to a rule that is linear in it. Throws Unpredictable or TooLarge.
StepSamples step_samples_of(const Instance& instance, const RuleEquations& algorithm);

// For a program that has the instance's problem and no rule. A is the slope of a step's mean, which is zero at the
// root.
void match_many_samples(const Instance& instance, const Eigen::MatrixXd& A, const std::vector<double>& root,
                        equations::Program& program);

// The instance whose chain gives theory its sample points, where that is not the run's own.
std::optional<Instance> instance_for_points(const Instance& instance, const RuleEquations& algorithm,
                                            StepSamples samples);

}  // namespace lyapsim

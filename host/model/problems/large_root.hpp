#pragma once

#include <optional>

#include "host/model/problems/field_sampler.hpp"
#include "host/model/problems/written.hpp"

namespace lyapsim {

// θ* of a problem that has too many dimensions for its matrices: the stated one, or else the root of an exact sum, if
// the search from 0 finds that. Throws InputError if a stated one is wrong.
std::optional<Eigen::VectorXd> root_without_matrices(const equations::Program& program, const WrittenProblem& problem,
                                                     FieldSampler& sampler);

}  // namespace lyapsim

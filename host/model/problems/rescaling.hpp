#pragma once

#include <memory>

#include "host/model/problems/basis.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

struct Identified;

// The same problem in coordinates that do not depend on the user's units. Features are whitened, so that they are
// orthonormal under the sampling's law. A linear problem has each coordinate divided by its natural size.
struct Rescaling {
  Rescaling(Problem::Definition rescaled, const Instance& original, Basis own_basis);

  Problem::Definition problem;
  Instance instance;
  Basis basis;
  std::shared_ptr<const Identified> identified;  // null unless the features are dependent
  bool far_from_user = false;  // the user's features are so far from orthonormal that a Newton gain must run on these
};

// Dependent features leave directions of θ that change no prediction. The identified part of θ is its projection on the
// others. Results are about that part, so θ* is the shortest solution, and the rescalings have fewer coordinates.
struct Identified {
  Identified(std::string own_cause, Problem::Definition problem, const Instance& original, Basis basis)
      : cause(std::move(own_cause)), part(std::move(problem), original, std::move(basis)) {}

  std::string cause;  // a sentence that names the features
  // With orthonormal axes, in which a rule that treats all directions alike is the same rule.
  Rescaling part;

  // On the identified part, in the user's coordinates.
  [[nodiscard]] Eigen::MatrixXd projection() const;
};

// Null if the features are independent, or there are none.
const Identified* identified_part(const Instance& instance);

// For an instance that has all but θ*, which the result has. Throws InputError if there is none.
std::shared_ptr<const Rescaling> whiten_features(const Instance& instance);

// For a linear problem, with its θ*.
std::shared_ptr<const Rescaling> balance_linear(const Instance& instance);

// The entries' largest sizes over the list.
Eigen::MatrixXd entry_sizes(const LinearSystem& system);

// A_k θ* − b_k, with zero for what is only rounding.
Eigen::VectorXd noise_of_entry(const LinearSystem& system, std::size_t k, const std::vector<double>& theta_star);

}  // namespace lyapsim

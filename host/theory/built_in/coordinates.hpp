#pragma once

#include <memory>

#include "host/theory/built_in/finite_n.hpp"
#include "host/theory/built_in/theory.hpp"

namespace lyapsim {

// Gives each algorithm the theory of the coordinates that suit it, so that the user's units cost no digits.
//
// A linear problem is balanced for every rule, since all treat its coordinates alike. With features, only a Newton gain
// does, and it is predicted on the whitened ones. The other rules are predicted on the user's, or on the
// identified part of those.
class TheoryCoordinates {
 public:
  TheoryCoordinates(const Instance& instance, std::int64_t iterations, const Budget& budget, Allowance& allowance);

  // An algorithm with its matrices in the coordinates of its theory. Its predictions are in those too.
  struct WithTheory {
    Theory& theory;
    FittedAlgorithm algorithm;
  };
  WithTheory with_theory(const FittedAlgorithm& algorithm);

  // In the coordinates that do not depend on the user's units, where runs are compared.
  [[nodiscard]] Theory& rescaled() { return rescaled_; }

  [[nodiscard]] static Prediction for_user(const WithTheory& subject, Prediction prediction);
  [[nodiscard]] Prediction for_comparison(const WithTheory& subject, Prediction prediction) const;
  // From the user's coordinates.
  [[nodiscard]] Prediction for_comparison(Prediction prediction) const;

 private:
  Theory& on_users_features();

  const Instance& instance_;
  std::int64_t iterations_;
  Budget budget_;
  Allowance& allowance_;
  Theory rescaled_;
  std::optional<Theory> on_users_features_;
};

}  // namespace lyapsim

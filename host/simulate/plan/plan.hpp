#pragma once

#include <cstdint>
#include <variant>
#include <vector>

#include "host/model/algorithms/fitted.hpp"
#include "kernels/interface/tables.hpp"

namespace lyapsim {

// A Newton gain gives the same iterates in any linear coordinates, but for its first estimate of A and its rounding.
// On orthonormal features, neither depends on the user's units.
struct WhitenedFeatures {
  FeatureTables model;
  std::vector<double> to_user;  // row by row: the user's θ is this times the one that the kernel iterates on
};

// All that a back end needs to simulate and measure any replication.
struct Plan {
  ModelTables model;
  SamplerTables sampler;
  BellmanTables bellman;
  std::vector<FittedAlgorithm> algorithms;
  std::vector<double> initial_theta, theta_star;
  std::uint64_t seed = 0;
  std::int64_t iterations = 0;     // bounds the tables by visit count, and changes no iterate
  WhitenedFeatures whitened;       // empty unless an algorithm runs on them
  std::vector<double> projection;  // on the identified part, row by row; empty unless the features are dependent
  // What decides between fast paths, besides the tables.
  bool is_trajectory = false;      // each sample begins where the last one ended, unless that ended an episode
  bool has_close_actions = false;  // for the noise and the discount
  bool may_track_or_count = true;  // as Problem::Definition has it
  std::int64_t replications = 0;   // with the iterations, tells whether a kernel is worth compiling
  bool counts_episodes = false;    // a simulator's steps are then episodes

  [[nodiscard]] int dimension() const { return static_cast<int>(theta_star.size()); }
  [[nodiscard]] bool single() const { return std::holds_alternative<TabularTables<float>>(model); }
  // Kernels iterate on θ less this.
  [[nodiscard]] std::vector<double> origin() const;
  [[nodiscard]] std::vector<double> start_from_origin(const FittedAlgorithm& algorithm) const;
  // Results are about this matrix times the algorithm's own θ, or about that θ itself if the matrix is empty.
  [[nodiscard]] const std::vector<double>& to_user(const FittedAlgorithm& algorithm) const {
    return algorithm.whitened ? whitened.to_user : projection;
  }

  // The tables on which the algorithm runs, which are of the model's type.
  template <class Tables>
  [[nodiscard]] const Tables& tables_for(const FittedAlgorithm& algorithm) const {
    if constexpr (std::is_same_v<Tables, FeatureTables>) {
      if (algorithm.whitened) return whitened.model;
    }
    return std::get<Tables>(model);
  }
};

// Whether a back end does better to read 1/visits from a table than to divide.
enum class Division : std::uint8_t { fast, slow };

template <class Number>
Setup<Number> place_setup(const Plan& plan, const FittedAlgorithm& algorithm, TableMemory& at, Division division);

// Steps first, …, first + count − 1.
template <class Number>
std::vector<Step<Number>> tabulate_steps(const Plan& plan, const FittedAlgorithm& algorithm, std::int64_t first,
                                         std::int64_t count);

}  // namespace lyapsim

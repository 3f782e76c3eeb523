#pragma once

#include <cstdint>
#include <span>
#include <variant>
#include <vector>

#include "kernels/features/space.hpp"
#include "kernels/linear/space.hpp"
#include "kernels/measure/bellman.hpp"
#include "kernels/measure/coordinates.hpp"
#include "kernels/random/alias.hpp"
#include "kernels/rules/registry.hpp"
#include "kernels/tabular/space.hpp"

namespace lyapsim {

// Puts tables where a back end's kernels can read them.
class Placer {
 public:
  virtual ~Placer() = default;

  // The table must outlive the placer, unless it is a temporary. An empty table is at no address.
  template <class Entry>
  const Entry* operator()(const std::vector<Entry>& table) {
    return table.empty() ? nullptr : static_cast<const Entry*>(share(std::as_bytes(std::span(table))));
  }
  template <class Entry>
  const Entry* operator()(std::vector<Entry>&& table) {
    return table.empty() ? nullptr : static_cast<const Entry*>(copy(std::as_bytes(std::span(table))));
  }

 private:
  virtual const void* copy(std::span<const std::byte> bytes) = 0;
  virtual const void* share(std::span<const std::byte> bytes) { return copy(bytes); }
};

// For kernels that run on the host.
class HostPlacer final : public Placer {
  const void* copy(std::span<const std::byte> bytes) override {
    return copies_.emplace_back(bytes.begin(), bytes.end()).data();
  }
  const void* share(std::span<const std::byte> bytes) override { return bytes.data(); }

  std::vector<std::vector<std::byte>> copies_;
};

// Each of these owns what the model that it places points to.
template <class OwnNumber>
struct TabularTables {
  using Number = OwnNumber;
  template <class Team>
  using Space = TabularSpace<Team>;

  std::vector<TabularOutcome<Number>> outcomes;
  std::vector<std::int32_t> first_pair;
  std::vector<RowBlock> blocks;
  std::vector<std::int32_t> columns;
  std::vector<Number> advantage;
  std::int32_t entries = 0;
  std::int32_t max_actions = 0;
  Number discount = 0;

  TabularModel<Number> place(Placer& at) const {
    return {at(outcomes),
            at(first_pair),
            at(blocks),
            at(columns),
            at(advantage),
            first_pair.back(),
            static_cast<std::int32_t>(first_pair.size() - 1),
            max_actions,
            static_cast<std::int32_t>(blocks.size()),
            entries,
            discount};
  }
};

struct FeatureTables {
  using Number = double;
  template <class Team>
  using Space = FeatureSpace<Team>;

  std::vector<FeatureOutcome> outcomes;
  std::vector<double> features;
  std::int32_t dimension = 0;
  std::int32_t max_actions = 1;
  double lambda = 0;
  Target target = Target::bootstrapped;

  FeatureModel place(Placer& at) const { return {at(outcomes), at(features), dimension, max_actions, lambda, target}; }
};

struct LinearTables {
  using Number = double;
  template <class Team>
  using Space = LinearSpace<Team>;

  std::vector<double> matrices, vectors, noise_factor, units;
  std::int32_t dimension = 0;

  [[nodiscard]] std::int32_t noise_rank() const { return static_cast<std::int32_t>(noise_factor.size() / dimension); }
  [[nodiscard]] bool one_matrix() const { return std::ssize(matrices) == std::int64_t{dimension} * dimension; }
  LinearModel place(Placer& at) const {
    return {at(matrices), at(vectors), at(noise_factor), at(units), dimension, noise_rank(), one_matrix()};
  }
};

using ModelTables = std::variant<TabularTables<double>, TabularTables<float>, FeatureTables, LinearTables>;

template <class Tables>
using PlacedModel = typename Tables::template Space<SoloTeam<typename Tables::Number>>::Model;

struct BellmanTables {
  std::vector<std::int32_t> first_pair{0};
  std::vector<BellmanModel::Pair> pairs;
  std::vector<BellmanModel::Link> links;
  std::vector<double> features;

  BellmanModel place(Placer& at, int dimension) const {
    return {at(first_pair), at(pairs), at(links), at(features), static_cast<int>(first_pair.size() - 1), dimension};
  }
};

struct SamplerTables {
  std::vector<AliasCell> cells;
  Mode start{};
  int modes = 0;
};

// An algorithm on one problem.
struct Method {
  Rule rule;    // as the user named it
  Rule kernel;  // whose Update runs it
  Parameters parameters;
  std::vector<double> gain_matrix, momentum_matrix;  // column by column, or empty
  int partner = -1;                                  // the method that its coupling distance is measured from
  std::vector<double> whitened_start;                // its θ_0 in the plan's whitened features, if it runs on them
  bool whitened = false;                             // it runs, and has its matrices, in the plan's whitened features
};

template <class... Rules>
bool named(const Method& method) {
  return (std::holds_alternative<Rules>(method.rule) || ...);
}

template <class... Rules>
bool runs_as(const Method& method) {
  return (std::holds_alternative<Rules>(method.kernel) || ...);
}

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
  std::vector<Method> methods;
  std::vector<double> initial_theta, theta_star;
  std::uint64_t seed = 0;
  std::int64_t iterations = 0;  // bounds the tables by visit count, and changes no iterate
  WhitenedFeatures whitened;    // empty unless a method runs on them

  [[nodiscard]] int dimension() const { return static_cast<int>(theta_star.size()); }
  [[nodiscard]] bool single() const { return std::holds_alternative<TabularTables<float>>(model); }
  [[nodiscard]] int noise_rank() const;
  // Kernels iterate on θ less this.
  [[nodiscard]] std::vector<double> origin() const;
  [[nodiscard]] std::vector<double> start_from_origin(const Method& method) const;

  // The tables on which the method runs, which are of the model's type.
  template <class Tables>
  [[nodiscard]] const Tables& tables_for(const Method& method) const {
    if constexpr (std::is_same_v<Tables, FeatureTables>) {
      if (method.whitened) return whitened.model;
    }
    return std::get<Tables>(model);
  }
};

// Whether a back end does better to read 1/visits from a table than to divide.
enum class Division : std::uint8_t { fast, slow };

template <class Number>
Setup<Number> place_setup(const Plan& plan, const Method& method, Placer& at, Division division);

// Steps first, …, first + count − 1.
template <class Number>
std::vector<Step<Number>> tabulate_steps(const Method& method, std::int64_t first, std::int64_t count);

// The slots of an update rule's state, which are the same on every team.
template <template <class> class Update, class Tables>
std::int64_t count_slots(const PlacedModel<Tables>& model) {
  using Team = CountingTeam<typename Tables::Number>;
  Arena<Team> arena(nullptr);
  [[maybe_unused]] const Update<typename Tables::template Space<Team>> update(model, {}, arena);
  return arena.used();
}

}  // namespace lyapsim

#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "host/io/read/array.hpp"
#include "host/model/problems/definition.hpp"

// The one layer that gives the names of arrays their meaning. All of it throws InputError.
namespace lyapsim {

enum class Role : std::uint8_t {
  transitions,
  reward,
  cost,
  discount,
  start,
  terminal,
  policy,
  target,
  reward_deviation,
  features,
  lambda,
  pair_states,
  pair_actions,
  matrix,
  vector,
  noise_covariance,
  probability,
  chain,
  data,
  response,
};

// In any letter case.
std::optional<Role> role_named(const std::string& name);

struct NamedArray : SparseArray {
  std::string title;  // "model.npz: P", for messages

  // Without the axes of length 1, which MATLAB adds to every vector.
  [[nodiscard]] Shape squeezed() const;
  [[nodiscard]] std::vector<double> values() const;
  [[noreturn]] void refuse_shape(const std::string& expected) const;
};

// A model file's arrays, and those that the options add or rename.
class NamedArrays {
 public:
  NamedArrays(Container container, const ProblemOptions& options, Remarks& remarks);

  [[nodiscard]] bool has(Role role) const;
  [[nodiscard]] bool was_taken(Role role) const { return asked_.contains(role); }
  std::optional<NamedArray> take(Role role);
  // `meaning` completes "has no array ...".
  NamedArray require(Role role, std::string_view meaning);
  // The option's value goes before the array's.
  std::optional<double> scalar(Role role, std::optional<double> option);
  double discount();
  // One that equations read, by its own name.
  std::optional<Array> constant(const std::string& name);

  [[noreturn]] void refuse_contents(std::string_view lack) const;
  // Refuses an option that nothing has used, and warns of such an array, since it may be a misspelt one.
  void report_unused() const;

  [[nodiscard]] const std::string& source() const { return container_.source; }
  [[nodiscard]] int first_index() const { return container_.first_index; }

  const ProblemOptions& options;
  Remarks& remarks;

 private:
  [[nodiscard]] std::vector<const StoredArray*> candidates(Role role) const;
  // From a file, or from values that are written out.
  [[nodiscard]] SparseArray from_elsewhere(const std::string& where, const std::string& name) const;

  Container container_;
  std::map<Role, std::string> chosen_;  // by the options
  std::set<Role> asked_;
  std::set<std::string> used_;
};

// Whichever kind of problem the names say.
Model read_model(NamedArrays& arrays);

Mdp read_mdp(NamedArrays& arrays);
// Adds what the arrays say of an MDP from any source, its start, terminal states, policy, features and λ, and
// solves it.
DecisionProblem complete(DecisionProblem problem, NamedArrays& arrays);

}  // namespace lyapsim

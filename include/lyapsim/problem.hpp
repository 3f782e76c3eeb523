#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace lyapsim {

enum class Objective : std::uint8_t { maximise_reward, minimise_cost };

/// One outcome of a state-action pair. Names that are numbers are ordered as numbers.
struct Transition {
  std::string state;
  std::string action;
  std::string next_state;  ///< terminal, with value 0, if it has no transitions of its own
  double probability = 0;
  double reward = 0;        ///< or cost
  bool terminated = false;  ///< the episode ends here, whatever the next state
};

struct ProblemOptions {
  /// Needed for a transition table; replaces a built-in problem's own.
  std::optional<double> discount;
};

/// A model, solved exactly. Copies are cheap. The factories throw InputError.
class Problem {
 public:
  /// A built-in problem with optional parameters, such as "graph:nodes=25,seed=3", or the path of a model file.
  static Problem load(const std::string& specification, const ProblemOptions& options = {});

  static Problem from_transitions(const std::vector<Transition>& transitions, double discount,
                                  Objective objective = Objective::maximise_reward);

  [[nodiscard]] int dimension() const;

  /// The library's own view, which is not part of the API.
  struct Definition;
  [[nodiscard]] const Definition& definition() const { return *definition_; }

 private:
  explicit Problem(Definition definition);
  std::shared_ptr<const Definition> definition_;
};

}  // namespace lyapsim

#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lyapsim/matrix.hpp"

namespace lyapsim {

enum class ProblemKind : std::uint8_t {
  tabular,
  q_with_features,
  temporal_difference,
  linear,
  least_squares,
  logistic,
  written,  ///< as equations
};

enum class Objective : std::uint8_t { maximise_reward, minimise_cost };

enum class Loss : std::uint8_t { squared, logistic };

/// The order of the axes of an array of transition probabilities.
enum class Axes : std::uint8_t { action_state_next, state_action_next, state_next_action };

/// One outcome of a state-action pair. Names that are numbers are ordered as numbers.
struct Transition {
  std::string state;
  std::string action;
  std::string next_state;  ///< terminal, with value 0, if it has no transitions of its own
  double probability = 0;
  double reward = 0;            ///< or cost
  bool terminated = false;      ///< the episode ends here, whatever the next state
  double reward_deviation = 0;  ///< of Gaussian noise that is added to the reward
};

/// An option that does not apply to the problem is refused.
struct ProblemOptions {
  /// These two replace the model's own.
  std::optional<double> discount;
  std::optional<double> lambda;
  /// Needed only where shapes and row sums leave it open.
  std::optional<Axes> layout;
  /// Where to find an array, such as "P" or "features": under another name in the model file, in a file of its own,
  /// or written out, as in "2,5".
  std::map<std::string, std::string> arrays;
  /// The column to predict, which makes a table a regression problem.
  std::optional<std::string> response;
  /// To predict from; by default all the others that hold numbers. One that holds words is a factor, and so is one
  /// that is named as "factor(NAME)".
  std::vector<std::string> columns;
  std::optional<Loss> loss;  ///< squared by default, or logistic if the response holds two words
  bool intercept = false;
  bool standardise = false;
  /// Arrays that written rules read, which are found as the model's own are: see Algorithm::arrays().
  std::vector<std::string> arrays_for_rules;
  /// Leaves out the rows of a data table in which a value is missing.
  bool drop_missing = false;
  /// Turns an MDP into the chain that its `policy` follows, so that TD finds that policy's values.
  bool evaluate_policy = false;
  /// Columns that hold categories, whatever their values look like. Each is a factor wherever it is a predictor,
  /// with a level for each different text. Only an empty value is missing.
  std::vector<std::string> factors;
  /// For Problem::sweep: several values of "discount", "lambda" or "batch", in place of one.
  std::map<std::string, std::vector<double>> sweeps;
  /// Takes the place of a discount: the aim is the largest reward for each step, in the long run.
  bool average_reward = false;
  /// f and its Jacobian are then the means of this many samples, which are consecutive if the sampling has an order.
  std::optional<double> batch;
};

/// A model. Copies are cheap. The factories throw InputError.
class Problem {
 public:
  /// A built-in problem with optional parameters, such as "graph:nodes=25,seed=3", or the path of a model file
  /// or of a .problem file.
  static Problem load(const std::string& specification, const ProblemOptions& options = {});

  /// One problem for each combination of values, as in "garnet:states=10/20,seed=1..5". A run of them reports those
  /// that were refused, unless all were.
  static std::vector<Problem> sweep(const std::string& specification, const ProblemOptions& options = {});
  static Problem from_transitions(const std::vector<Transition>& transitions, double discount,
                                  Objective objective = Objective::maximise_reward);

  /// Arrays with the names that a model file gives them.
  static Problem from_arrays(const std::map<std::string, Array>& arrays, const ProblemOptions& options = {});

  /// An observation in each row of `x`.
  static Problem from_data(const Matrix& x, const std::vector<double>& response, Loss loss = Loss::squared);

  /// The text of a .problem file. The specification gives it a name and parameters, as in "queue:arrival=0.4".
  static Problem from_equations(const std::string& text, const std::string& specification = "equations",
                                const std::map<std::string, Array>& arrays = {});

  /// The same model, with the values by which a study tells it from its other problems.
  [[nodiscard]] Problem with_varied(const std::map<std::string, double>& values) const;

  [[nodiscard]] int dimension() const;
  /// Of θ's coordinates.
  [[nodiscard]] std::vector<std::string> labels() const;

  /// The library's own view, which is not part of the API.
  struct Definition;
  explicit Problem(Definition definition);
  [[nodiscard]] const Definition& definition() const { return *definition_; }

 private:
  std::shared_ptr<const Definition> definition_;
};

std::string_view name(ProblemKind kind);
std::string_view name(Loss loss);
std::string_view name(Axes axes);

}  // namespace lyapsim

#pragma once

#include <array>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "host/equations/environment.hpp"
#include "host/equations/routine.hpp"
#include "kernels/core/generated/arguments.hpp"

namespace lyapsim::equations {

// A number, a vector of `columns` entries, or a matrix.
struct Shape {
  int rank = 0;
  int rows = 1, columns = 1;

  static Shape vector(int length) { return {1, 1, length}; }
  static Shape matrix(int rows, int columns) { return {2, rows, columns}; }

  [[nodiscard]] int size() const { return rows * columns; }
  // "a vector of 3"
  [[nodiscard]] std::string text() const;
  bool operator==(const Shape&) const = default;
};

enum class Owner : std::uint8_t { problem, rule };
enum class Law : std::uint8_t { normal, uniform };

constexpr int stream_of(Owner owner, Law law) { return 2 * static_cast<int>(owner) + static_cast<int>(law); }
constexpr Law law_of(int stream) { return static_cast<Law>(stream % 2); }

// How many draws of each stream.
using DrawCounts = std::array<int, generated::kStreams>;

// The Philox block at which a stream begins. Block 0 begins the words that pick a built-in problem's outcomes.
constexpr std::uint64_t first_block(int stream, bool for_first_values) {
  return static_cast<std::uint64_t>(1 + stream + (for_first_values ? generated::kStreams : 0)) << 60U;
}

struct State {
  std::string name;
  Shape shape;
  Owner owner;
  Term now;    // before the step
  Term first;  // before the first step
  Term next;

  [[nodiscard]] int slot() const { return now->layout.first; }
};

struct Measure {
  std::string name;
  Term value;
};

// What a problem offers to a rule. Terms that are functions of θ are written in `point`.
struct Sample {
  Term point, f;
  Term fault;                                // 1 where an index or a draw's argument is out of range
  Term matrix;                               // the derivative of f, if the problem gives it with its structure
  Term phi, next_phi, reward, discount;      // of an MDP or a chain
  std::shared_ptr<Environment> environment;  // of those too
  bool is_tabular = false;
  Term visited;  // what a step adds to the counts of a tabular problem's visits
  Term outcome;  // of a built-in problem's chain
  Term row;      // of a table
  int rows = 0;
  Term predictors, response;  // of a built-in regression
  // The agent is drawn while the first of these constants is 1, and is otherwise the second.
  Term draws_agent, given_agent;
  int agents = 0;
  bool has_no_root = false;  // the problem says so
  bool is_of_many = false;   // f is of several samples, and so a rule cannot read a part of one

  // A sample as the problem defines it, before it is given an order or a batch, for the exact mean of f.
  struct Single {
    Term f, fault, row;
    std::vector<double> outcome_weights;  // how often each comes in the long run
    double count = 1;                     // of which a step's f is the sum
  };
  Single single;

  Term solution;
  std::function<Term()> mean_matrix;

  // That derivative, row by row.
  [[nodiscard]] Term jacobian() const;
};

// The chances of a state's actions. An action is drawn from the running sums of weights in proportion to them.
struct Policy {
  std::vector<Term> sums;
  Term chances, fault;
};

// Of a run that counts episodes. Its replications have taken different numbers of steps, so each counts its own, and
// `Program::n` stands for the episode that the run is to finish.
struct Episodes {
  Term steps;  // before this one, a state
  Term ended, number;
};

// One step of a problem, and of a rule on it: z_n = F(n, z_{n−1}, sample). θ is in the user's sign.
class Program {
 public:
  Program() : fault(graph.number(0)), first_fault(fault) {}

  // Adds θ, and `sample.point`.
  void set_dimension(int d);
  State& add_state(std::string name, Shape shape, Owner owner, Term first);
  // The next draws of a step, or of the first values.
  Term draw(Owner owner, Law law, std::int64_t wanted, bool for_first_values = false);

  [[nodiscard]] State& theta() { return states[theta_]; }
  [[nodiscard]] const State& theta() const { return states[theta_]; }
  [[nodiscard]] Term n() { return graph.leaf(Op::per_step, 1); }
  // What a rule calls n.
  [[nodiscard]] Term step() { return episodes ? episodes->steps + 1 : n(); }
  // With the second of each pair in place of the first, in all that a step computes.
  void replace(const std::vector<std::pair<Term, Term>>& pairs);
  // Whether any of that reads the term.
  [[nodiscard]] bool reads(Term term);

  Graph graph;
  int dimension = 0;
  Term start;  // the θ_0 that the experiment gives, as a placeholder
  Sample sample;
  std::deque<State> states;
  int slots = 0;
  DrawCounts draws{}, first_draws{};
  std::map<std::string, double> parameters;  // of the file that was translated last
  Term estimate;
  double scaling = 1;
  std::vector<Measure> measures;
  Term fault;                                  // in this step
  Term first_fault;                            // in the first values
  std::vector<std::size_t> lines_with_faults;  // of the file that was translated last, where those can arise
  bool reads_jacobian = false;
  int further_samples = 0;           // how many the rule takes by f(x, k)
  std::map<When, Policy> behaviour;  // empty if the rule has none
  bool reads_next_action = false, reads_ended = false;
  std::optional<Episodes> episodes;

 private:
  [[nodiscard]] std::vector<Term*> results();

  std::size_t theta_ = 0;
};

}  // namespace lyapsim::equations

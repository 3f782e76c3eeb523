#pragma once

#include "host/equations/samples.hpp"
#include "host/equations/translate.hpp"
#include "host/equations/value.hpp"

namespace lyapsim::equations {

// Whether this is `parameter`, `state`, `measure` or `behaviour`, which stand alone on their lines.
bool is_declaration(std::string_view function);

// The names that a script has set so far, and the values of expressions in them.
class Scope {
 public:
  Scope(const Script& script, const Arrays& given, Program& program, Owner owner)
      : script_(script),
        given_(given),
        program_(program),
        graph_(program.graph),
        owner_(owner),
        environment_(program.sample.environment.get()) {}

  Value evaluate(const Expression& e);
  // Of the name that a line changes in part, or by an operation.
  Value updated(const Statement& s);
  // The term of a value that must be a vector of d.
  [[nodiscard]] Term at_dimension(const Value& value, std::string_view what) const;

  // Turns a mistake in the work into an InputError that shows the place.
  template <class Work>
  std::invoke_result_t<Work> at(Place place, Work work) const {
    try {
      return work();
    } catch (const Mistake& cause) {
      refuse_at(script_.source, place, cause.what());
    } catch (const TooLarge& cause) {
      refuse_at(script_.source, place, std::string(cause.what()) + " Make the equations smaller.");
    }
  }

  // The work sees `next_names` as the names, and the next state and action as the present ones.
  template <class Work>
  Value at_next(Work work) {
    names.swap(next_names), when_ = When::next;
    Value value = work();
    names.swap(next_names), when_ = When::now;
    return value;
  }
  // What has no value at the next state, since it depends on what follows that.
  Value unknown_at_next(Shape shape);
  // Throws a Mistake if the problem has none, which names this word.
  Environment& environment(std::string_view word) const;

  // Once the script's last line has been run.
  void finish();
  // Lines that are run again draw anew.
  void forget_draws() { draws_.clear(); }

  std::map<std::string, Value> names, next_names;
  std::vector<const Loop*> loops;               // that the present line is in
  std::set<std::string> multiples_of_identity;  // parameters that may be a matrix, and are a number
  bool in_first_value = false;                  // of a state, whose draws are made once

 private:
  // Of a sign such as "+" or "@", with its operands' faults.
  Value operation(std::string_view sign, std::span<const Value> operands);
  // Those of a subscript, one for each axis of the array.
  std::vector<Pick> picks_of(const Value& array, const Expression& e);
  std::vector<Value> operands_of(const Expression& e);
  Value operation_of(const Expression& e);
  Value comparison(const Expression& e);
  Value named(const std::string& name);
  Value index_below(int bound, Term index);
  Value of_environment(const std::string& name);
  Value importance_ratio();
  Value next(const Expression& e);
  Value call(const Expression& e);
  Value function_call(const Expression& e, std::vector<Value> arguments, const std::optional<Value>& axis);
  Term draw(Law law, int count);
  Value gradient_of(const Value& number);
  Value problems_draw(const Expression& e, const Value& argument);

  // These are in scope_samples.cpp.
  Value visits(const std::string& name);
  Value of_table(const std::string& name);
  void require_single(std::string_view word) const;
  // That which a call of f, jacobian or next_phi names after its point.
  Sample sample_in(const Expression& call);
  Value of_sample(const Expression& call, const std::optional<Value>& direction = {});
  Value array_named(const Expression& e);
  void check_offered(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> function_names() const;

  const Script& script_;
  const Arrays& given_;
  Program& program_;
  Graph& graph_;
  Owner owner_;
  std::map<std::string, Value> arrays_;
  std::map<int, int> index_bounds_;  // of the terms that are sure to be whole, and from 0 to under these
  Term visit_counts_;
  std::optional<FurtherSamples> further_;
  Environment* environment_;
  When when_ = When::now;
  Term unknown_;
  // A call has the same draws at the next state, and `next` the same shape.
  std::map<const Expression*, std::vector<Term>> draws_;
  std::map<const Expression*, Shape> next_shapes_;
};

}  // namespace lyapsim::equations

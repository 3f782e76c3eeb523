#pragma once

#include "host/equations/translate.hpp"
#include "host/equations/value.hpp"

namespace lyapsim::equations {

// Whether this is `parameter`, `state` or `measure`, which stand alone on their lines.
bool is_declaration(std::string_view function);

// Of a sign such as "+" or "@", with its operands' faults.
Value operation(std::string_view sign, std::span<const Value> operands);

// The names that a script has set so far, and the values of expressions in them.
class Scope {
 public:
  Scope(const Script& script, const Arrays& given, Program& program, Owner owner)
      : script_(script), given_(given), program_(program), graph_(program.graph), owner_(owner) {}

  Value evaluate(const Expression& e);
  // Those of a subscript, one for each axis of the array.
  std::vector<Pick> picks_of(const Value& array, const Expression& e);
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

  std::map<std::string, Value> names;
  std::set<std::string> multiples_of_identity;  // parameters that may be a matrix, and are a number
  bool in_first_value = false;                  // of a state, whose draws are made once

 private:
  std::vector<Value> operands_of(const Expression& e);
  Value operation_of(const Expression& e);
  Value comparison(const Expression& e);
  Value named(const std::string& name);
  Value visits(const std::string& name);
  Value call(const Expression& e);
  Value of_sample(const std::string& name, const Value& x);
  Value at_point(Shape shape, Term term, const Value& x);
  Value array_named(const Expression& e);
  void check_offered(const std::string& name) const;
  [[nodiscard]] std::vector<std::string> function_names() const;

  const Script& script_;
  const Arrays& given_;
  Program& program_;
  Graph& graph_;
  Owner owner_;
  std::map<std::string, Value> arrays_;
  Term visit_counts_;
};

}  // namespace lyapsim::equations

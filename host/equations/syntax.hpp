#pragma once

#include <algorithm>
#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "host/base/text/specification.hpp"

// The text of a .rule or .problem file, as a tree. docs/equations.md describes the language.
namespace lyapsim::equations {

// A position in the text, in bytes.
using Place = std::size_t;

struct Source {
  std::string name;  // what messages call it
  std::string text;

  [[nodiscard]] std::size_t line_of(Place place) const {
    return 1 + std::count(text.begin(), text.begin() + static_cast<std::ptrdiff_t>(place), '\n');
  }
};

// Throws InputError with the file, line and column, the cause, and the line with a caret.
[[noreturn]] void refuse_at(const Source& source, Place place, const std::string& cause);

struct Expression {
  enum class Kind : std::uint8_t {
    number,
    name,
    text,
    operation,   // `word` is its sign, and it has one operand or two
    comparison,  // `word` has the sign between each two operands, with spaces between the signs
    call,        // `word` is the function
    subscript,   // the array, and then what stands in the brackets
    slice,       // its two ends
    keyword,     // an argument with the name `word`
    missing,     // an end that is left out
  };

  Kind kind = Kind::missing;
  Place place = 0;
  std::string word;
  double number = 0;
  std::vector<Expression> operands;
  int depth = 0;

  [[nodiscard]] bool calls(std::string_view function) const { return kind == Kind::call && word == function; }
  [[nodiscard]] bool is_behaviour() const { return calls("behaviour") || calls("behavior"); }
};

struct Statement {
  Expression target;      // a name, or a subscript of one
  std::string operation;  // "+" for +=, and empty for =
  Place place = 0;        // of that sign
  Expression value;
  // Of `for target in value:`, how many of the statements that follow it are repeated.
  std::size_t repeated = 0;

  [[nodiscard]] const std::string& name() const {
    return target.kind == Expression::Kind::name ? target.word : target.operands.front().word;
  }
};

// The word for −A⁻¹, which a parameter that is a matrix takes.
inline constexpr std::string_view kNewton = "newton";

inline constexpr std::size_t kMostBytes = 65'536;
[[noreturn]] void refuse_length(const std::string& name);

struct Script {
  // Throws InputError.
  explicit Script(Source own);

  // They point into the script. A default is NaN unless it is written as a plain number. Throws InputError.
  [[nodiscard]] std::vector<ParameterInfo> parameters() const;
  // A warning for each of those that reaches neither these names nor a measure.
  [[nodiscard]] std::vector<std::string> idle_parameters(std::set<std::string> outputs) const;
  // The names that it gives to `array`.
  [[nodiscard]] std::vector<std::string> arrays() const;
  [[nodiscard]] bool mentions(std::string_view name) const;
  [[nodiscard]] bool mentions_outside(std::string_view name, std::span<const Statement> some) const;
  [[nodiscard]] bool calls(std::string_view function) const;
  [[nodiscard]] bool has_behaviour() const;
  // It calls f(x, k) or jacobian(x, k).
  [[nodiscard]] bool takes_further_samples() const;
  // What follows these words in the first line of its opening comment that begins with them. Empty if there is none.
  [[nodiscard]] std::string heading(std::string_view start = "") const;

  Source source;
  std::vector<Statement> statements;
};

}  // namespace lyapsim::equations

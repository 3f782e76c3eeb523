#pragma once

#include "kernels/spaces/setup.hpp"

// The terms in which a rule describes itself. They are plain data, which the host and device code can both read.
namespace lyapsim {

struct Range {
  bool (*holds)(double value) = nullptr;  // null if no number will do
  const char* text = "";                  // to follow "must be"
};

constexpr bool is_positive(double x) { return x > 0 && x <= 1e15; }
constexpr bool is_not_negative(double x) { return x >= 0 && x <= 1e15; }
constexpr bool is_count(double x) { return is_not_negative(x) && x == static_cast<double>(static_cast<long long>(x)); }
constexpr bool is_share(double x) { return x >= 0 && x <= 1; }
constexpr bool is_within_one(double x) { return x >= -1 && x <= 1; }

inline constexpr Range kPositive{is_positive, "a number above 0, up to 1e15"};
inline constexpr Range kShare{is_share, "a number from 0 to 1"};

struct Parameter {
  const char* name = nullptr;
  const char* meaning = nullptr;  // null if the host sets it, and users do not
  double fallback = 0;
  Range range{};
  // One that takes more than numbers may take a matrix, or one of two words, of which the first is its default.
  bool takes_matrix = false;
  const char* word = "";
  const char* other_word = "";
  const char* variant = "";  // the rule that runs instead, unless that default is taken

  [[nodiscard]] constexpr Parameter with_default(double value) const {
    Parameter changed = *this;
    changed.fallback = value;
    return changed;
  }
  [[nodiscard]] constexpr Parameter selecting(const char* rule) const {
    Parameter changed = *this;
    changed.variant = rule;
    return changed;
  }
};

struct ParameterList {
  Parameter at[kMostParameters]{};  // up to the first without a name
};

// Those that several rules take, and that theory and advice know by name.
inline constexpr Parameter kGain{"gain", "the step size is gain / (n + offset)^exponent", 1, kPositive};
inline constexpr Parameter kOffset{
    "offset", "shortens the first steps, and changes no limit", 0, {is_not_negative, "a number from 0 to 1e15"}};
inline constexpr Parameter kExponent{"exponent",
                                     "0 is a constant step; covariances are scaled by n^exponent, but for an average",
                                     1,
                                     {is_share, "a number from 0 up to 1"}};
inline constexpr Parameter kZeta{"zeta", "the weight of the matrix in the momentum I + zeta*A", 1, kPositive};
inline constexpr Parameter kGainMatrix{.name = "matrix",
                                       .meaning = "the gain matrix; newton is minus the inverse of the mean matrix",
                                       .range = {nullptr, "identity, newton, a matrix file, or [[..],[..]]"},
                                       .takes_matrix = true,
                                       .word = "identity",
                                       .other_word = "newton"};

// A name that is not among the rule's parameters does not compile.
template <class Rule>
struct ParameterName {
  int position = 0;

  // NOLINTNEXTLINE(google-explicit-constructor): the name is written as a plain literal.
  consteval ParameterName(const char* name) {
    while (!same(Rule::kParameters.at[position].name, name)) ++position;
  }

 private:
  static constexpr bool same(const char* a, const char* b) { return *a == *b && (*a == 0 || same(a + 1, b + 1)); }
};

template <class Rule, class Number>
LYAPSIM_PORTABLE Number parameter(const Setup<Number>& setup, ParameterName<Rule> name) {
  return setup.parameters[name.position];
}

// Of a step on a tabular problem. `matrix` keeps an estimate of A in each replication.
enum class Cost : std::uint8_t { constant, vector, matrix };

// What Setup::per_visit gives for a pair's visit count k: nothing, the step size with k for n, or 1/k.
enum class PerVisit : std::uint8_t { unused, step_size, reciprocal };

// The linearised recursion of a rule of the family Δθ_n = M Δθ_{n−1} + α_n G f_n(θ_{n−1}), whose limits theory has in
// closed form.
struct Dynamics {
  enum class Gain : std::uint8_t {
    given,       // ζI, or the user's matrix
    newton,      // −A⁻¹
    row_scaled,  // ζ times a diagonal: n / visits if tabular, or else −1 / diag A
  };
  enum class Momentum : std::uint8_t {
    none,
    given,          // the user's number or matrix
    mean_matrix,    // I + GA
    sample_matrix,  // μI + GA_n
    other,          // the rule is written as equations, and need not be of this family
  };
  // What stands for A in those.
  enum class Estimate : std::uint8_t { none, mean, forgetting };
  // What stands for n in α_n. A count of visits needs a tabular problem, and is n on any other.
  enum class Count : std::uint8_t { iterations, visits, sweeps };

  Gain gain = Gain::given;
  Momentum momentum = Momentum::none;
  Estimate estimate = Estimate::none;
  double forgetting_exponent = 0;  // the latest sample has the weight (n + 1)^−this
  Count count = Count::iterations;
  bool averaged = false;  // the answer is the running mean of the iterates

  [[nodiscard]] constexpr bool estimates_matrix() const { return estimate != Estimate::none; }
  [[nodiscard]] constexpr bool newton() const { return gain == Gain::newton; }
  [[nodiscard]] constexpr bool inverts_estimate() const { return newton() && estimates_matrix(); }
  [[nodiscard]] constexpr bool inverts_mean() const { return newton() && estimate == Estimate::mean; }
  [[nodiscard]] constexpr bool row_scaled() const { return gain == Gain::row_scaled; }
  [[nodiscard]] constexpr bool by_visits() const { return count == Count::visits; }
  [[nodiscard]] constexpr bool by_sweeps() const { return count == Count::sweeps; }
  [[nodiscard]] constexpr bool has_momentum() const { return momentum != Momentum::none; }
  [[nodiscard]] constexpr bool given_momentum() const { return momentum == Momentum::given; }
  [[nodiscard]] constexpr bool mean_momentum() const { return momentum == Momentum::mean_matrix; }
  [[nodiscard]] constexpr bool estimated_momentum() const { return mean_momentum() && estimates_matrix(); }
  [[nodiscard]] constexpr bool sample_momentum() const { return momentum == Momentum::sample_matrix; }
  [[nodiscard]] constexpr bool is_written() const { return momentum == Momentum::other; }
  // Its covariance is finite only above a gain that depends on the problem.
  [[nodiscard]] constexpr bool has_least_gain() const {
    return gain == Gain::given && (!has_momentum() || given_momentum());
  }
};

}  // namespace lyapsim

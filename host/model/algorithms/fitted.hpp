#pragma once

#include <cmath>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "host/model/algorithms/rule.hpp"

namespace lyapsim {

// α = gain / (n + offset)^exponent
struct StepSize {
  double gain = 1, offset = 0, exponent = 1;

  // It is 1 / n.
  [[nodiscard]] bool is_harmonic() const { return gain == 1 && offset == 0 && exponent == 1; }
  [[nodiscard]] double at(double n) const {
    return gain / (exponent == 1 ? n + offset : std::pow(n + offset, exponent));
  }
};

// The values of the parameters that kernels and closed forms know, whichever rule takes them.
struct Parameters {
  double gain = 1, offset = 0, exponent = 1;
  double zeta = 1, mu = 1, momentum = 0;
  double burn_in = 0;
  double prior = 0;  // the ε from which a sum of the A_n starts

  [[nodiscard]] StepSize step_size() const { return {gain, offset, exponent}; }

  // Returns false if it is none of these.
  bool set(std::string_view name, double value) {
    using P = Parameters;
    static const std::map<std::string_view, double P::*> kMembers{
        {"gain", &P::gain}, {"offset", &P::offset},     {"exponent", &P::exponent}, {"zeta", &P::zeta},
        {"mu", &P::mu},     {"momentum", &P::momentum}, {"burn-in", &P::burn_in}};
    if (kMembers.contains(name)) this->*kMembers.at(name) = value;
    return kMembers.contains(name);
  }
};

struct RuleEquations;

// An algorithm on one problem.
struct FittedAlgorithm {
  const Rule* rule;     // that the user named
  const Rule* runs_as;  // whose Update runs it
  Parameters parameters;
  std::vector<double> gain_matrix, momentum_matrix;  // column by column, or empty
  int partner = -1;                                  // the algorithm that its coupling distance is measured from
  bool whitened = false;                             // it runs, and has its matrices, in the plan's whitened features
  std::vector<double> whitened_start;                // its θ_0 in those
  std::shared_ptr<const RuleEquations> from_equations;  // null if it has kernels of its own
  std::string title;                                    // what messages call it
  bool is_swept = false;                                // it is one of several settings of its rule

  [[nodiscard]] bool has_own_path() const;
  // Than the other algorithms of its run have.
  [[nodiscard]] bool has_other_samples() const;
  // Its user wrote the rule, or theory must take it as if so.
  [[nodiscard]] bool is_written() const { return declared().is_written(); }

  // An ideal rule is declared as a Newton gain or a matrix momentum, and runs with a given one.
  [[nodiscard]] const Dynamics& declared() const { return rule->dynamics; }
  [[nodiscard]] const Dynamics& running() const { return runs_as->dynamics; }

  // An average moves by 1/n, whatever the steps of the run that it averages.
  [[nodiscard]] double scaling_exponent() const { return declared().averaged ? 1 : parameters.exponent; }
  // With its parameters alone.
  template <class Number>
  [[nodiscard]] Setup<Number> setup() const {
    const auto cast = [](double x) { return static_cast<Number>(x); };
    const Parameters& p = parameters;
    return {cast(p.zeta), cast(p.mu), cast(p.momentum), cast(p.burn_in), cast(p.prior)};
  }
};

}  // namespace lyapsim

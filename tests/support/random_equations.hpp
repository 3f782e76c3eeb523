#pragma once

#include <functional>
#include <random>
#include <string>
#include <vector>

#include "host/model/problems/mdp.hpp"

// Random well-typed expressions, each with a naive evaluation that shares nothing with the library's.
namespace lyapsim::test {

using Numbers = std::vector<double>;  // a matrix goes row by row

// What a rule on a tabular problem can read. `w` and `M` are its states.
struct Situation {
  const Mdp& mdp;
  Mdp::Outcome outcome;
  double n;
  Numbers theta, w, M;
};

// The lines that must come before the expressions. The matrix that moves each entry one place on makes `solve` pivot.
inline constexpr const char* kRandomStates = R"(w = state(linspace(-1, 1, d))
M = state(eye(d))
places = floor(linspace(0, d - 1, d) + 0.5)
shift = abs(outer(places, ones(d)) - outer(ones(d), (places + 1.25) % d)) < 0.5
)";

struct RandomExpression {
  std::string text;
  std::function<Numbers(const Situation&)> value;
};

class RandomEquations {
 public:
  enum class Uses : std::uint8_t {
    smooth,      // no jumps, but for the greedy action's
    everything,  // but draws
    draws,       // too, whose naive values mean nothing
  };

  RandomEquations(std::uint64_t seed, int dimension, Uses uses) : random_(seed), d_(dimension), uses_(uses) {}

  RandomExpression number(int depth);
  RandomExpression vector(int depth);
  RandomExpression matrix(int depth);

  // With the states w and M, which stay bounded, and a measure.
  std::string rule();

 private:
  int pick(int count) { return static_cast<int>(random_() % count); }
  RandomExpression by_element(const std::function<RandomExpression(int)>& operand, int depth);
  RandomExpression index(int depth);

  std::mt19937_64 random_;
  int d_;
  Uses uses_;
};

}  // namespace lyapsim::test

#pragma once

#include <array>
#include <deque>
#include <optional>
#include <stdexcept>

// The terms in which a rule writes out its linearised recursion, much as it writes its step:
//
//   static void linearised(auto& step, const Setup<double>& setup) {
//     auto& theta = step.iterate();
//     theta += step.alpha * step.f(theta);
//   }
namespace lyapsim {

// A combination of the vectors that a step begins with, and of its sample.
struct LinearTerms {
  static constexpr int kMostVectors = 8;
  static constexpr int kSample = kMostVectors;
  std::array<double, kMostVectors + 1> weights{};

  friend LinearTerms operator*(double factor, const LinearTerms& x) {
    LinearTerms product;
    for (int k = 0; k <= kSample; ++k) product.weights.at(k) = factor * x.weights.at(k);
    return product;
  }
  friend LinearTerms operator+(const LinearTerms& x, const LinearTerms& y) {
    LinearTerms sum;
    for (int k = 0; k <= kSample; ++k) sum.weights.at(k) = x.weights.at(k) + y.weights.at(k);
    return sum;
  }
  friend LinearTerms operator-(const LinearTerms& x, const LinearTerms& y) { return x + -1 * y; }
};

class LinearStep {
 public:
  // A vector of the rule's state. Its change is kept apart, since that may be far below its last digit.
  struct State : LinearTerms {
    bool is_iterate = false;
    LinearTerms change;

    void operator+=(const LinearTerms& x) {
      change = change + x;
      weights = (*this + x).weights;
    }
  };

  LinearStep(double own_n, double own_alpha) : n(own_n), alpha(own_alpha) {}

  // The next vector, which starts from zero.
  State& state() {
    if (states.size() == LinearTerms::kMostVectors) throw std::logic_error("A rule has too many vectors.");
    State& added = states.emplace_back();
    added.weights.at(states.size() - 1) = 1;
    return added;
  }

  // The next vector, which starts from θ_0 − θ*. The last of these is the rule's answer.
  State& iterate() {
    State& added = state();
    added.is_iterate = true;
    return added;
  }

  // f_n at θ* + x, which is A_n x + Δ_n.
  LinearTerms f(const LinearTerms& x) {
    if (argument) throw std::logic_error("A linearised step takes its sample once.");
    argument = x;
    LinearTerms sample;
    sample.weights.back() = 1;
    return sample;
  }

  const double n, alpha;
  std::deque<State> states;
  std::optional<LinearTerms> argument;
};

}  // namespace lyapsim

#pragma once

#include "host/equations/loops.hpp"
#include "host/equations/program.hpp"

// Many samples in a step, each made from the terms of a problem's single one.
namespace lyapsim::equations {

// With the second of each pair in place of the first, in all of a problem that has no rule yet.
void replace_in_problem(Program& program, const Pairs& pairs);

// Has such a problem take a sample in each turn of the loop, one after another. Its f is then their sum times the
// weight, and its measures are their means.
void take_many(Program& program, Loop& loop, double weight);

// Makes the draws of a program's problem its rule's.
void give_draws_to_rule(Program& program);

// The exact mean of f at `sample.point`, and whether any sample has a fault there. Throws a Mistake unless that is a
// finite sum.
std::pair<Term, Term> mean_of_f(Program& program);

// The samples of f(x, k). Each has draws of its own, which are the rule's, and its own copy of the problem's states.
class FurtherSamples {
 public:
  static constexpr int kMost = 10'000;

  explicit FurtherSamples(Program& program);

  // These terms of the problem's own sample, as those of sample k, which is below `count`.
  [[nodiscard]] Sample at(Sample one, Term k, int count);
  // Gives them their draws and states, once it is known how many there are.
  void finish();

 private:
  // For a leaf, the array in which the samples' own states, or draws of its stream, stand one after another.
  using All = std::function<Term(Term leaf, int each)>;
  [[nodiscard]] Pairs pairs_for(std::span<const Term> terms, Term k, const All& all) const;

  Program& program_;
  std::vector<State> states_;
  DrawCounts draws_, first_draws_;
  std::map<std::tuple<int, int>, std::pair<Term, Term>> placeholders_;  // by leaf and size, each with its leaf
};

}  // namespace lyapsim::equations

#pragma once

#include "host/equations/rewrite.hpp"

// Work that is repeated within a step. Generated code has it once, and theory has it unrolled.
namespace lyapsim::equations {

inline constexpr int kMostTurns = 1'000'000;  // of loops that are within each other, together

class Loop {
 public:
  Loop(Graph& graph, int count);

  // It has this value in the first turn.
  Term variable(Term first);
  // The values of some variables after the last turn, given what a turn makes of each. Throws TooLarge.
  [[nodiscard]] std::vector<Term> results(const Pairs& nexts) const;

  // Of a term over the turns: its sum, its largest value from 0 up, and all its values one after another.
  Term sum(Term x);
  Term any(Term x);
  Term joined(Term x);

  int count;
  Term index;

 private:
  Graph& graph_;
  std::map<int, Term> firsts_;
};

// Among the operands of an Op::loop.
inline constexpr int kFirstVariable = 2;
inline int variables_of(Term loop) { return (static_cast<int>(loop->operands.size()) - kFirstVariable) / 3; }

// With no loop that has ended.
Term unrolled(Term term);

// The least and the largest value of a number, if it is whole in every turn of its loops and depends on nothing else.
std::optional<std::pair<double, double>> whole_range(Term number);

// A loop that is read only on one side of a choice is then skipped where that side is not taken.
std::vector<Term> with_skipped_loops(std::span<const Term> terms);

}  // namespace lyapsim::equations

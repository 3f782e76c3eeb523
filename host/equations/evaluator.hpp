#pragma once

#include <span>

#include "host/equations/routine.hpp"
#include "kernels/core/generated/arguments.hpp"

namespace lyapsim::equations {

// Carries a routine out node by node, on several replications at once. Generated code gives the same bits.
class Evaluator {
 public:
  // What one step reads and writes. Each entry is a row, with a number for each lane.
  struct Step {
    double* state = nullptr;
    const double* per_step = nullptr;  // the same for all lanes
    const int* outcomes = nullptr;
    std::array<const double*, generated::kStreams> draws{};
  };

  // The routine must outlive it.
  Evaluator(const Routine& routine, int lanes);

  // Nodes that are left out keep their values from the last run.
  void run(const Step& step, const Routine::Selection& only = {});

  // Where a node's entries are.
  struct View {
    const double* first = nullptr;
    std::ptrdiff_t stride = 0;  // 0 for a number that serves for all entries
    bool shared = false;        // by the lanes
    int size = 0;
  };

 private:
  void run_between(std::size_t begin, std::size_t end, const Step& step, const Routine::Selection& only);
  void take_turns(const Routine::Loop& loop, const Step& step);
  void make(const Routine::Write& write, const Step& step);

  const Routine& routine_;
  int lanes_;
  std::vector<double> numbers_, work_;
  std::vector<double*> own_;  // each node's room
  std::vector<View> views_, operands_;
};

// An operand of one entry may stand for an array that repeats it.
std::vector<double> evaluate_constant(const Node& node, std::span<const Node* const> operands,
                                      std::span<const int> sizes);

}  // namespace lyapsim::equations

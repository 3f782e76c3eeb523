#pragma once

#include <Eigen/Core>
#include <functional>
#include <memory>
#include <span>

#include "host/equations/evaluator.hpp"
#include "host/equations/program.hpp"

namespace lyapsim {

// Terms of a program, to be evaluated at many samples. They may read a *direction*, whose slots follow the program's.
// What the samples share is computed once, and so is what the directions share.
class Formula {
 public:
  static constexpr int kAtOnce = 64;
  // That many samples, a row each.
  struct Block {
    std::vector<int> outcomes;
    std::array<std::vector<double>, generated::kStreams> draws;
    Eigen::MatrixXd states;  // the problem's, which differ from sample to sample, if they are read
  };

  // Each column is a direction, in the slots from `first` on.
  struct Directions {
    int first = 0;
    Eigen::MatrixXd columns = Eigen::MatrixXd(0, 1);
  };
  // Is given the results in one direction, with a row for each sample from the first.
  using Rows = Eigen::Ref<const Eigen::MatrixXd>;
  using Visitor = std::function<void(Eigen::Index direction, Eigen::Index first, const Rows& rows)>;

  // The results follow each other. It is made for about this many directions at a time.
  Formula(const std::vector<equations::Term>& terms, const equations::Program& program, int directions = 1);

  // At the first `count` samples, in their order. The state z has the program's slots.
  void evaluate(std::span<const Block> blocks, Eigen::Index count, double n, const Eigen::VectorXd& z,
                const Directions& directions, const Visitor& visit) const;

  // Arithmetic operations, roughly.
  [[nodiscard]] double cost(double samples, double directions) const;

  [[nodiscard]] int size() const { return static_cast<int>(varies.size()); }
  std::vector<bool> varies;  // for each result, whether it may differ from sample to sample

 private:
  struct Stage {
    Stage(std::span<const equations::Assignment> assignments, int lanes)
        : routine(assignments), evaluator(routine, lanes) {}

    equations::Routine routine;
    equations::Evaluator evaluator;
    equations::Routine::Selection by_direction;
    Eigen::MatrixXd slots;  // a row for each lane
  };

  // The slots of the first are z, the direction, its results that depend on that, and its other results. The second
  // reads those, and has the problem's states and then its own results.
  std::unique_ptr<Stage> shared_, each_;
  int slots_ = 0, by_direction_ = 0;  // how many
  std::vector<int> state_slots_;
};

// Those of the problem's own states.
std::vector<int> problem_state_slots(const equations::Program& program);

}  // namespace lyapsim

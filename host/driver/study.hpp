#pragma once

#include <memory>
#include <string>
#include <vector>

#include "host/driver/simulation.hpp"
#include "host/theory/theory.hpp"

namespace lyapsim {

// One experiment on one problem. It works with the maximised reward, and restores the user's sign at the end.
class Study {
 public:
  // Throws InputError.
  Study(const Problem& problem, const Experiment& experiment, const Monitor& monitor);

  Result predict(const Budget& budget) &&;
  // Goes on from the progress, which may be empty. The journal may be null.
  Result run(Progress& progress, Journal* journal) &&;

  [[nodiscard]] const Instance& instance() const { return instance_; }
  // The experiment's own.
  [[nodiscard]] Budget budget() const;
  // A sentence with a cheaper command, if the run would take hours on this many cores.
  [[nodiscard]] std::optional<std::string> slowness(int cores) const;

 private:
  void warn(const std::string& warning);
  void apply_theory(const std::vector<std::int64_t>& checkpoints, const Budget& budget);
  // How many replications the precision that was asked for calls for; no more than now if it is reached.
  [[nodiscard]] std::int64_t replications_wanted(const Progress& progress);
  void compare(std::size_t a, const Progress& progress);
  Result finish(double seconds);

  const Problem& problem_;
  const Experiment& experiment_;
  const Monitor& monitor_;
  Result result_;
  Instance instance_;
  std::unique_ptr<Linearisation> linear_;
  std::vector<Method> methods_;
  std::vector<double> initial_theta_;
};

}  // namespace lyapsim

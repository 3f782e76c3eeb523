#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "lyapsim/problem.hpp"
#include "lyapsim/result.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

/// An update rule with its parameters.
class Algorithm {
 public:
  /// A parameter that takes a matrix names one of these, or a file, or writes it out as in [[1,0],[0,1]].
  using Matrices = std::map<std::string, Matrix>;

  /// A name with optional parameters, such as "nesa:zeta=0.5,offset=200" or "tdc.rule:gain=tune(1,100)". Throws
  /// InputError.
  explicit Algorithm(const std::string& specification, const Matrices& matrices = {});

  /// One algorithm for each value, or each combination of values, as in "polsa:zeta=0.5/1/1.5,offset=0..9". A run of
  /// them reports those that were refused, unless all were.
  static std::vector<Algorithm> sweep(const std::string& specification, const Matrices& matrices = {});

  /// The text of a .rule file. The specification gives it a name and parameters, as in "mine:gain=2". The matrices are
  /// for its `array`.
  static Algorithm from_equations(const std::string& text, const std::string& specification = "equations",
                                  const Matrices& matrices = {});
  static std::vector<Algorithm> sweep_equations(const std::string& text, const std::string& specification,
                                                const Matrices& matrices = {});

  [[nodiscard]] const std::string& label() const;
  /// The names that its equations give to `array`.
  [[nodiscard]] std::vector<std::string> arrays() const;

  /// The library's own view, which is not part of the API.
  struct Definition;
  explicit Algorithm(Definition definition);
  [[nodiscard]] const Definition& definition() const { return *definition_; }

 private:
  std::shared_ptr<const Definition> definition_;
};

struct Experiment : Settings {
  std::vector<Algorithm> algorithms{Algorithm("snr"), Algorithm("polsa-d"), Algorithm("nesa")};
  /// A command that runs this problem with these options, to which advice adds algorithms and a size. It may be empty.
  std::string base_command;
};

/// All are optional, and are called on the caller's thread. An exception from one ends the run.
struct Monitor {
  std::function<void(const std::string& warning)> on_warning;
  /// Counts the steps of all replications together, several times a second.
  std::function<void(double steps_done, double steps_in_all)> on_progress;
  /// Asked as often. If it says yes, the run saves its state, where it has a RunFolder, and throws Interrupted.
  std::function<bool()> should_stop;
  /// A RunFolder now holds a state to resume from.
  std::function<void()> on_checkpoint;
  /// While theory takes long, several times a second: what it is working on, and for how long it has run.
  std::function<void(const std::string& task, double seconds)> on_theory;
};

/// Theory alone. Throws InputError.
Result predict(const Problem& problem, const Experiment& experiment = {}, const Monitor& monitor = {});

/// Predicts, simulates and compares. Throws InputError before the simulation starts.
Result run(const Problem& problem, const Experiment& experiment = {}, const Monitor& monitor = {});

/// The same for a study of several problems, whose result has one of its `runs` for each.
Result predict(const std::vector<Problem>& problems, const Experiment& experiment = {}, const Monitor& monitor = {});
Result run(const std::vector<Problem>& problems, const Experiment& experiment = {}, const Monitor& monitor = {});

/// What was read and how, the solution, and what will be hard, as text for a person. Throws InputError.
std::string inspect(const Problem& problem, const Experiment& experiment = {});
std::string inspect(const Problem& problem, const Experiment& experiment, const Monitor& monitor);

/// A TOML file that describes an experiment and its problem.
class ExperimentFile {
 public:
  /// Throws InputError.
  explicit ExperimentFile(const std::filesystem::path& path);

  /// As the file sets them. A caller may change them.
  Experiment experiment;
  ProblemOptions problem_options;
  Algorithm::Matrices matrices;
  std::map<std::string, std::string> equations;  ///< the texts that it holds or names, by their names

  /// As Algorithm::sweep, with the file's matrices and equations.
  [[nodiscard]] std::vector<Algorithm> sweep(const std::string& specification) const;

  /// With the arrays that the experiment's algorithms read.
  [[nodiscard]] Problem load_problem() const;
  /// The same for a file that may sweep its problem.
  [[nodiscard]] std::vector<Problem> load_problems() const;

 private:
  std::function<std::vector<Problem>(const ProblemOptions&, const std::vector<Algorithm>&)> load_;
};

}  // namespace lyapsim

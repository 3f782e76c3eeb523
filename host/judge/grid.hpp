#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/base/text/specification.hpp"
#include "host/judge/quantities.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

// A result's own runs, or the result itself.
std::vector<const Result*> runs_of(const Result& result);

// The settings of a result, arranged by the parameters that vary among them, which are its axes. The result must
// outlive it.
class Grid {
 public:
  // The algorithms that differ in their numbers alone.
  struct Rule {
    std::string name;
    std::vector<std::string> axes;
  };
  struct Model {
    const Result* run;
    const AlgorithmResult* algorithm;
  };
  // One setting, on each model of a sweep of `seed`, which is no axis.
  struct Point {
    std::size_t rule = 0;
    ParameterValues values;  // on its rule's axes and on the problem's
    std::vector<Model> models;
    double score = 0;  // the median

    [[nodiscard]] const AlgorithmResult& algorithm() const { return *models.front().algorithm; }
    [[nodiscard]] std::size_t checkpoints() const;
  };
  using Points = std::vector<const Point*>;
  using Axes = std::vector<std::string>;

  explicit Grid(const Result& result);

  // The problem's, and then the rules'.
  [[nodiscard]] Axes axes() const;
  // What the grid calls a problem's parameter, since a rule may have one of its name.
  [[nodiscard]] std::string axis_of_problem(const std::string& parameter) const;

  // Of the problems, in the order of the runs.
  [[nodiscard]] std::vector<ParameterValues> problems() const;
  // With the middle value on each of the problem's axes that these leave open.
  [[nodiscard]] ParameterValues with_problem(ParameterValues fixed) const;

  // A rule's points that have these values wherever they have the axis, the best first.
  [[nodiscard]] Points ranked(std::size_t rule, const ParameterValues& fixed) const;
  // Those that differ from this one along these axes alone, in the order of their values.
  [[nodiscard]] Points through(const Point& point, const Axes& along) const;
  // The same through the best of a rule's points that has others along each axis, or else that best point alone.
  [[nodiscard]] Points best_slice(std::size_t rule, const Axes& along, const ParameterValues& fixed) const;
  // With these values: all points if they are few enough, and otherwise the best few of each rule.
  [[nodiscard]] Points best_few(const ParameterValues& fixed, std::size_t most) const;

  // Over several models it is their median, between their quartiles. An algorithm that has overflowed counts as
  // infinite at its last checkpoint. Nothing if no model has such a quantity.
  [[nodiscard]] static std::optional<Reading> reading_at(const Point& point, const std::string& quantity,
                                                         std::size_t checkpoint);
  [[nodiscard]] static std::optional<Reading> last_of(const Point& point, const std::string& quantity);

  // As its label, with short numbers, and without the parameters on these axes.
  [[nodiscard]] std::string name_of(const Point& point, const Axes& without = {}) const;

  const Result& result;
  Goal goal;  // the result's, or the usual one in a prediction, which has no measures
  std::vector<Rule> rules;
  std::vector<Point> points;  // in the order of the result
  Axes problem_axes;
  bool has_seeds = false;

 private:
  void find_rules(const std::vector<Model>& all, std::vector<std::size_t>& rule_of);
};

// The positions of a run's algorithms, in the order in which theory should cover them: the best of each rule, the lines
// through that, and then the rest, each from coarse to fine.
std::vector<std::size_t> order_for_theory(const Result& run);

}  // namespace lyapsim

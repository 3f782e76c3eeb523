#include "host/io/read/options.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "host/base/text/number.hpp"
#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/containers.hpp"

namespace lyapsim {
namespace {

using Group = Option::Group;
using Text = Option::Text;

// Sets a member of the problem's options or of the experiment, to what `parse` makes of the text.
template <class Owner, class Member, class Parse>
Option option(Group group, const char* name, std::string takes, const char* help, Member Owner::*member,
              const Parse& parse) {
  return {group, name, std::move(takes), help, [=](const Text& text, ProblemOptions& problem, Experiment& experiment) {
            if constexpr (std::is_same_v<Owner, ProblemOptions>) {
              problem.*member = parse(text);
            } else {
              experiment.*member = parse(text);
            }
          }};
}

template <class Whole>
Whole count_in(const Text& text) {
  const std::optional<std::uint64_t> value = parse_count(text.value);
  if (!value || *value > static_cast<std::uint64_t>(std::numeric_limits<Whole>::max())) {
    refuse("{} takes a whole number that is neither negative nor huge, such as 4, 1e6 or 1_000, not {}.", text.where,
           quote(text.value));
  }
  return static_cast<Whole>(*value);
}

template <class Owner, class Member, class Choice>
Option choice(Group group, const char* option_name, const char* help, Member Owner::*member,
              const std::vector<Choice>& choices) {
  std::string names;
  for (const Choice one : choices) names.append(names.empty() ? "" : "|").append(name(one));
  return option(group, option_name, names, help, member, [=](const Text& text) {
    const auto found = std::find_if(choices.begin(), choices.end(),
                                    [&](Choice one) { return name(one) == lower_case(trim(text.value)); });
    if (found == choices.end()) refuse("{} takes one of {}, not {}.", text.where, names, quote(text.value));
    return *found;
  });
}

std::vector<std::string> list_in(const Text& text) {
  std::vector<std::string> items;
  for (std::size_t first = 0, end = 0; first <= text.value.size(); first = end + 1) {
    end = std::min(text.value.find(',', first), text.value.size());
    items.emplace_back(trim(std::string_view(text.value).substr(first, end - first)));
  }
  return items;
}

std::vector<double> vector_in(const Text& text) {
  std::vector<double> numbers;
  for (const std::string& item : list_in(text)) {
    const std::optional<double> number = parse_number(item);
    if (!number) return read_matrix(text.value).values;
    numbers.push_back(*number);
  }
  return numbers;
}

constexpr ParameterInfo kShare{"", "", 0, [](double x) { return x >= 0 && x <= 1; }, "a number from 0 to 1"};
constexpr ParameterInfo kCount{"", "", 0, [](double x) { return x >= 1 && x == std::floor(x); },
                               "a whole number from 1 up"};

// One of the problem's numbers, in the range that `info` gives, or a sweep of it.
Option sweeping(const char* name, const char* help, std::optional<double> ProblemOptions::*member, ParameterInfo info) {
  info.name = name;
  const auto set = [=](const Text& text, ProblemOptions& problem, Experiment& /*experiment*/) {
    std::vector<double> values;
    for (const std::string& one : swept_values(text.where, {info, text.value})) {
      std::optional<double> value = parse_value(one);
      if (!value) value = parse_number(one);
      if (!value) refuse("{} takes {}, not {}.", text.where, info.range, quote(one));
      values.push_back(*value);
    }
    problem.*member = values.front();
    values.size() > 1 ? void(problem.sweeps[name] = values) : void(problem.sweeps.erase(name));
  };
  return {Group::problem, name, "X[/Y...]", help, set, true};
}

template <bool kEpisodes>
void set_length(const Text& text, ProblemOptions& /*problem*/, Experiment& experiment) {
  experiment.iterations = count_in<std::int64_t>(text);
  experiment.counts_episodes = kEpisodes;
}

template <bool kMaximised>
Goal goal_in(const Text& text) {
  std::string quantity = text.value;
  std::erase(quantity, ' ');
  return {quantity, kMaximised};
}

void add_array(const Text& text, ProblemOptions& problem, Experiment& /*experiment*/) {
  const std::size_t equals = text.value.find('=');
  if (equals == std::string::npos)
    refuse("{} takes NAME=SOURCE, as in P=trans, features=phi.csv or terminal=2,5, not {}.", text.where,
           quote(text.value));
  problem.arrays[text.value.substr(0, equals)] = text.value.substr(equals + 1);
}

}  // namespace

double number_in(const Text& text) {
  const std::optional<double> value = parse_number(text.value);
  if (!value) refuse("{} takes a number, such as 0.5 or 50%, not {}.", text.where, quote(text.value));
  return *value;
}

bool flag_in(const Text& text) {
  const double value = parse_any_value(text.value).value_or(-1);
  if (value != 0 && value != 1) refuse("{} takes yes or no, not {}.", text.where, quote(text.value));
  return value == 1;
}

const std::vector<Option>& shared_options() {
  using enum Option::Group;
  using P = ProblemOptions;
  using E = Experiment;
  static const std::vector<Option> kOptions{
      sweeping("discount", "From 0 to 1; a table needs one", &P::discount, kShare),
      sweeping("lambda", "The decay of TD's trace (0)", &P::lambda, kShare),
      sweeping("batch", "The samples of which a step's f is the mean (1)", &P::batch, kCount),
      option(problem, "average-reward", "", "Seek the best reward for each step, in place of a discount",
             &P::average_reward, flag_in),
      choice(problem, "layout", "The axes of P, where several orders fit", &P::layout,
             std::vector{Axes::action_state_next, Axes::state_action_next, Axes::state_next_action}),
      {problem, "array", "NAME=SOURCE",
       "Take P, R, features, ..., or what equations read, from another array or a file, or as values", add_array},
      option(problem, "evaluate-policy", "",
             "Find the values of the MDP's policy or target by TD, not the optimal ones", &P::evaluate_policy, flag_in),
      option(problem, "response", "COLUMN", "Regress this column of a table on the others", &P::response,
             [](const Text& text) { return text.value; }),
      option(problem, "columns", "A,B,...", "Regress on these alone; words, or factor(NAME), give a factor",
             &P::columns, list_in),
      choice(problem, "loss", "Of a regression (squared)", &P::loss, std::vector{Loss::squared, Loss::logistic}),
      option(problem, "drop-missing", "", "Leave out the rows of a table in which a value is missing", &P::drop_missing,
             flag_in),
      option(problem, "intercept", "", "Add a constant column to a regression", &P::intercept, flag_in),
      option(problem, "standardise", "", "Give each column of a regression mean 0 and variance 1", &P::standardise,
             flag_in),

      option(size, "replications", "N", "Independent runs of each algorithm (1000)", &E::replications,
             count_in<std::int64_t>),
      {size, "iterations", "N", "Steps in each (1e6)", set_length<false>},
      {size, "episodes", "N", "Episodes in each, in place of iterations", set_length<true>},
      option(size, "until-error", "X", "Add replications until each trace is known this closely, as in 2%",
             &E::until_error, number_in),
      option(size, "max-replications", "N", "The most that a target error may add up to (1e6)", &E::max_replications,
             count_in<std::int64_t>),

      choice(experiment, "sampling",
             "One trajectory, independent samples, passes in turn or shuffled, or all pairs at once (online)",
             &E::sampling,
             std::vector{Sampling::online, Sampling::iid, Sampling::clock, Sampling::shuffle, Sampling::sweep}),
      option(experiment, "behaviour", "EXPRESSION",
             "The weights of the actions, for every rule that has none of its own", &E::behaviour,
             [](const Text& text) { return text.value; }),
      option(experiment, "episode-limit", "N", "The most steps in an episode (no limit)", &E::episode_limit,
             count_in<std::int64_t>),
      choice(experiment, "estimator", "Controlled adds a control variate, which needs far fewer replications (plain)",
             &E::estimator, std::vector{Estimator::plain, Estimator::controlled}),
      option(experiment, "seed", "N", "Picks the sample paths (1)", &E::seed, count_in<std::uint64_t>),
      option(experiment, "initial", "X,Y,...|FILE",
             "The first theta: one number for all coordinates, or one for each (0)", &E::initial_theta, vector_in),
      option(experiment, "tolerance", "X", "How far beyond sampling noise a covariance still agrees (10%)",
             &E::tolerance, number_in),
      option(experiment, "full-theory", "", "Compute even predictions that take many minutes or gigabytes",
             &E::full_theory, flag_in),
      option(experiment, "no-theory", "", "Find theta*, and make no prediction and give no advice", &E::no_theory,
             flag_in),
      option(experiment, "minimise", "NAME",
             "What is best in tune(low,high) and in a grid: a measure, or mean(NAME) (mse)", &E::goal, goal_in<false>),
      option(experiment, "maximise", "NAME", "The same for a measure that should be large", &E::goal, goal_in<true>),
      choice(experiment, "precision", "Single is for GPUs that are slow in doubles (double)", &E::precision,
             std::vector{Precision::double_precision, Precision::single_precision}),
      option(experiment, "checkpoints-per-decade", "N", "How often statistics are taken (4)",
             &E::checkpoints_per_decade, count_in<int>),
      option(experiment, "measure-every", "N", "Take them this many iterations or episodes apart instead",
             &E::measure_every, count_in<std::int64_t>),
      option(experiment, "trajectories", "N", "How many replications have theta kept at each of those (4)",
             &E::trajectories, count_in<int>),

      choice(hardware, "backend", "Where to simulate; auto takes a GPU if it is the faster (auto)", &E::backend,
             std::vector{Backend::automatic, Backend::cpu, Backend::cuda}),
      option(hardware, "device", "N", "Which GPU (the first)", &E::device, count_in<int>),
      option(hardware, "steps-per-launch", "N", "The most iterations in a GPU launch (as many as take 100 ms)",
             &E::steps_per_launch, count_in<std::int64_t>),
      choice(hardware, "simd", "The CPU's instruction set (auto)", &E::instructions,
             std::vector{InstructionSet::automatic, InstructionSet::avx512, InstructionSet::avx2,
                         InstructionSet::portable}),
      option(hardware, "threads", "N", "Results do not depend on it (every core)", &E::threads, count_in<int>)};
  return kOptions;
}

}  // namespace lyapsim

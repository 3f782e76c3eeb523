#include <algorithm>
#include <cmath>

#include "host/driver/slowness.hpp"
#include "host/driver/study.hpp"
#include "host/report/layout.hpp"
#include "host/report/summary.hpp"
#include "host/text/remarks.hpp"
#include "host/text/wording.hpp"
#include "kernels/cpu/simulator.hpp"

namespace lyapsim {
namespace {

constexpr std::size_t kMostRows = 100;

std::string table_text(std::vector<Row> rows, std::string_view alignment) {
  const std::size_t hidden = rows.size() - std::min(rows.size(), kMostRows + 1);
  rows.resize(rows.size() - hidden);
  return columns(rows, alignment, "  ") +
         (hidden > 0 ? fmt::format("  and {} more; --json gives the values of all.\n", hidden) : "");
}

std::string describe_states(const Mdp& mdp) {
  std::vector<std::string> terminal;
  int fewest = mdp.most_actions();
  for (int state = 0; state < mdp.state_count(); ++state) {
    mdp.action_count(state) == 0 ? terminal.push_back(mdp.states[state])
                                 : void(fewest = std::min(fewest, mdp.action_count(state)));
  }
  return paragraph(fmt::format(
             "  States: {}. Actions in each: {}. Pairs: {}. Transitions: {}, of which {} end an episode. {} are {}.",
             mdp.state_count(),
             fewest == mdp.most_actions() ? std::to_string(fewest)
                                          : fmt::format("{} to {}", fewest, mdp.most_actions()),
             mdp.dimension(), mdp.outcomes.size(), std::ranges::count(mdp.outcomes, true, &Mdp::Outcome::ends),
             mdp.objective == Objective::minimise_cost ? "Costs" : "Rewards",
             mdp.objective == Objective::minimise_cost ? "minimised" : "maximised")) +
         paragraph("  Terminal states: " + (terminal.empty() ? "none" : listing(terminal)) + ".");
}

std::string describe_policy(const Mdp& mdp, const Solution& solution) {
  std::vector<Row> rows{{"state", "optimal value", "optimal action", "action gap"}};
  std::pair<double, int> smallest{HUGE_VAL, -1};
  for (int state = 0; state < mdp.state_count(); ++state) {
    const int best = solution.best_pair[state];
    double gap = HUGE_VAL;
    for (int pair = mdp.first_pair[state]; pair < mdp.first_pair[state + 1]; ++pair) {
      if (pair != best) gap = std::min(gap, solution.ties(best, pair) ? 0 : solution.q[best] - solution.q[pair]);
    }
    smallest = std::min(smallest, {gap, state});
    rows.push_back({mdp.states[state], fmt::format("{:.9g}", mdp.in_users_sign(solution.values[state])),
                    best < 0 ? "(terminal)" : mdp.action_names[mdp.actions[best]],
                    std::isfinite(gap) ? figure(gap) : "-"});
  }
  return "\nOptimal values and policy\n" + table_text(rows, "<><>") +
         (smallest.second < 0 ? ""
                              : fmt::format("  The smallest action gap is {}, in state {}.\n", figure(smallest.first),
                                            mdp.states[smallest.second]));
}

}  // namespace

std::string inspect(const Problem& problem, const Experiment& experiment) { return inspect(problem, experiment, {}); }

std::string inspect(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  constexpr double kSeconds = 6;
  const Problem::Definition& definition = problem.definition();
  const Monitor without_warnings{.should_stop = monitor.should_stop, .on_theory = monitor.on_theory};
  Study study(problem, experiment, without_warnings);
  Budget budget = study.budget();
  budget.seconds = experiment.full_theory ? budget.seconds : kSeconds;
  budget.search_seconds = 0;
  const Result result = study.predict(budget);

  std::string text = heading(result).front() + "\n\nHow it was read\n";
  for (const auto* remarks : {&definition.remarks.notes, &definition.remarks.warnings}) {
    for (const std::string& sentence : *remarks) text += paragraph("  " + sentence);
  }
  if (const DecisionProblem* decision = definition.decision()) {
    text += describe_states(decision->mdp) + describe_policy(decision->mdp, decision->solution);
  } else if (const auto* regression = std::get_if<Regression>(&definition.model)) {
    text += fmt::format("  Observations: {}.\n", regression->y.size());
  } else {
    const auto& system = std::get<LinearSystem>(definition.model);
    text += fmt::format("  Entries in the list: {}. Gaussian noise: {}.\n", system.b.rows,
                        system.noise_covariance ? "yes" : "no");
  }
  std::vector<Row> rows{{"coordinate", "theta*"}};
  for (int k = 0; k < problem.dimension(); ++k)
    rows.push_back({result.problem.labels[k], fmt::format("{:.9g}", result.problem.theta_star[k])});
  if (definition.kind() != ProblemKind::tabular) text += "\nSolution\n" + table_text(rows, "<>");

  std::vector<std::string> hard(result.warnings.begin() + std::ssize(definition.remarks.warnings),
                                result.warnings.end());
  if (const std::optional<Doubt>& rare = study.forecast().rare_samples) {
    hard.push_back(joined(fmt::format("{} A Gaussian limit needs at least n = {}.", rare->sentence,
                                      figure(two_digits(rare->ends_at.value_or(0)))),
                          rare->remedy));
  }
  std::vector<Remark> remarks;
  for (const AlgorithmResult& a : result.algorithms) {
    const Prediction& p = a.prediction;
    const bool biased = p.bias && std::ranges::any_of(*p.bias, [](double x) { return x != 0; });
    std::string said = biased ? "It converges, but not to the solution." : "";
    if (p.settling && p.settling->iteration > static_cast<double>(experiment.iterations))
      said = joined(said, fmt::format("It reaches its limit only at about n = {}.", figure(p.settling->iteration)));
    remarks.push_back({a.label, joined(said, std::ranges::count(hard, p.caveat) == 0 ? p.caveat : "")});
  }
  for (const Remark& remark : merged_sentences(remarks)) hard.push_back(remark.subject + ": " + remark.text);
  text += "\nWhat will be hard\n";
  for (const std::string& sentence : hard) text += paragraph("  " + sentence);
  // The command stays on one line, so that it can be copied.
  const auto slow = slowness(study.instance(), experiment, study.methods(), cpu::default_threads());
  if (slow) text += "  " + *slow + "\n";
  return text + (hard.empty() && !slow ? "  Nothing stands out.\n" : "");
}

}  // namespace lyapsim

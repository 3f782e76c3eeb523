#include "host/api/warnings.hpp"

#include <algorithm>
#include <set>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/theory/whitening.hpp"

namespace lyapsim {

Warnings lines_of(const std::vector<Remark>& remarks) {
  Warnings lines;
  for (const Remark& remark : remarks) lines.push_back(remark.subject + ": " + remark.text);
  if (lines.size() <= kMostWarnings) return lines;
  lines.resize(kMostWarnings / 4);
  lines.push_back(fmt::format(
      "There are {} more such warnings about other settings. The result has the figures and the reasons of each.",
      figure(static_cast<double>(remarks.size() - lines.size()))));
  return lines;
}

// A sweep gives the same warnings many times.
Warnings idle_settings(const std::vector<FittedAlgorithm>& all_fitted, const Experiment& experiment) {
  std::set<std::string> warnings;
  for (const FittedAlgorithm& fitted : all_fitted) {
    if (!fitted.is_written()) continue;
    const equations::Script& script = *fitted.from_equations->script;
    for (const std::string& warning : script.idle_parameters({"theta", "estimate", "scaling"}))
      warnings.insert(warning);
    if (experiment.initial_theta.empty() || fitted.from_equations->reads_start) continue;
    warnings.insert(fmt::format("{}: {} has no effect, since the rule gives theta a first value that does not read it.",
                                script.source.name, spelled("initial")));
  }
  const auto has_behaviour = [](const FittedAlgorithm& fitted) {
    return fitted.from_equations && fitted.from_equations->script->has_behaviour();
  };
  if (!experiment.behaviour.empty() && std::ranges::all_of(all_fitted, has_behaviour))
    warnings.insert(
        fmt::format("{} has no effect, since every rule has a behaviour of its own.", spelled("behaviour")));
  return {warnings.begin(), warnings.end()};
}

Warnings too_few_replications(const std::vector<Predictions::Entry>& entries, const Settings& settings, int dimension) {
  Eigen::Index rank = -1;
  if (settings.until_error || enough_replications(dimension, settings.replications)) return {};
  for (const Predictions::Entry& entry : entries) {
    if (!entry.compared.covariance || rank == dimension) continue;
    rank = std::max(rank, whitening_of(view(*entry.compared.covariance)).variances.size());
  }
  if (rank < 0 || enough_replications(rank, settings.replications)) return {};
  return {
      fmt::format("{} replications are too few to judge a covariance of dimension {}, so the run will give figures "
                  "but no verdict on it. Use {} or more.",
                  settings.replications, rank, spelled("replications", std::to_string(replications_needed(rank))))};
}

Warnings missing_controls(const Control& control, const std::vector<Algorithm>& algorithms) {
  std::vector<Remark> remarks;
  for (std::size_t a = 0; a < algorithms.size(); ++a) {
    if (control.reasons[a].empty()) continue;
    remarks.push_back(
        {algorithms[a].label(),
         fmt::format("There is no control variate, since {}. The plain estimate is reported.", control.reasons[a])});
  }
  return lines_of(merged_remarks(remarks));
}

Warnings left_out(const Result& result, const Control* control) {
  std::vector<Remark> remarks;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    const Checkpoint& last = algorithm.checkpoints.back();
    const auto say = [&](std::string text) { remarks.push_back({algorithm.label, std::move(text)}); };
    if (last.guarded > 0) {
      say(fmt::format(
          "Over all replications, {} left out, since each would have made the matrix estimate nearly singular.",
          last.guarded == 1 ? "1 sample was" : figure(static_cast<double>(last.guarded)) + " samples were"));
    }
    if (last.controlled && !last.controlled->helps() && control->reasons[&algorithm - result.algorithms.data()].empty())
      say("The control variate does not help here, so the plain estimate is reported.");
    for (const Measured& measure : last.measures) {
      const double most = std::ranges::max(measure.not_finite);
      if (!(most > 0)) continue;
      say(fmt::format("The measure {} is not a finite number in {} of the replications, and so it has no mean.",
                      measure.name, figure(most)));
    }
    if (last.failed > 0) {
      say(fmt::format(
          "{} of {} replications failed, by an index, a draw's argument or a behaviour out of range, or by an "
          "endless episode. They count as overflowed.",
          last.failed, result.settings.replications));
    }
    const Checkpoint& worst = *std::ranges::max_element(algorithm.checkpoints, {}, &Checkpoint::overflowed);
    if (worst.overflowed == worst.failed) continue;
    if (result.algorithms.size() > kMostWarnings) {  // so that all share one warning
      say("Replications overflowed. A checkpoint's statistics leave out those that have.");
      continue;
    }
    say(fmt::format(
        "{} of {} replications had overflowed at {} {}. A checkpoint's statistics leave out those that have.",
        worst.overflowed, result.settings.replications, result.settings.counts_episodes ? "episode" : "iteration",
        worst.iteration));
  }
  return lines_of(merged_remarks(remarks));
}

}  // namespace lyapsim

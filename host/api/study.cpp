#include "host/api/study.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "host/api/checks.hpp"
#include "host/api/runner.hpp"
#include "host/api/tuning.hpp"
#include "host/api/warnings.hpp"
#include "host/base/system/stopwatch.hpp"
#include "host/base/text/spelling.hpp"
#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/checkpoint_files/fingerprint.hpp"
#include "host/io/result_files/format.hpp"
#include "host/judge/quantities.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/fitting.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

bool is_to_be_tuned(const Algorithm& algorithm) { return !algorithm.definition().given.tuned.empty(); }

bool has_several_problems(const Study& study) {
  return study.runs.size() > 1 || !study.runs.front().problem.definition().varied.empty();
}

// Those that a goal may name.
std::vector<std::string> quantities_of(const FittedAlgorithm& fitted, const Problem::Definition& problem) {
  std::vector<std::string> names;
  if (problem.written() == nullptr || problem.written()->field.has_root) names.emplace_back("mse");
  if (!fitted.from_equations) return names;
  for (const auto& [name, shape] : fitted.from_equations->measures) {
    for (int k = 0; k < shape.size(); ++k) names.push_back(entry_name(name, shape.size(), k));
  }
  return names;
}

// Finds which settings can run, before any does.
class Admission {
 public:
  Admission(const Experiment& experiment, Study& study) : experiment_(experiment), study_(study) {}

  void add(const Problem& problem) try {
    const Instance instance(problem.definition(), experiment_, [](const std::string& /*warning*/) {});
    Experiment own{static_cast<const Settings&>(experiment_), {}, experiment_.base_command};
    std::ranges::copy_if(experiment_.algorithms, std::back_inserter(own.algorithms),
                         [&](const Algorithm& algorithm) { return admits(algorithm, instance); });
    if (!own.algorithms.empty()) study_.runs.push_back({problem, std::move(own)});
  } catch (const InputError& error) {
    study_.refused.push_back({"", problem.definition().varied, error.what()});
  }

  void finish() const {
    for (const auto& [asked, reason] : reasons_) {
      if (!reason.empty()) throw InputError(reason);
    }
    if (study_.runs.empty()) throw InputError(study_.refused.back().reason);
    if (!has_goal_ && !is_usual(experiment_.goal)) throw InputError(lack_of_goal_);
  }

 private:
  bool admits(const Algorithm& algorithm, const Instance& instance) {
    const std::string& sweep = algorithm.definition().sweep;
    const std::string& asked = sweep.empty() ? algorithm.label() : sweep;
    try {
      check(algorithm, instance);
      reasons_[asked].clear();
      return true;
    } catch (const InputError& error) {
      reasons_.emplace(asked, error.what());
      study_.refused.push_back({algorithm.label(), instance.problem.varied, error.what()});
      return false;
    }
  }

  void check(const Algorithm& algorithm, const Instance& instance) {
    constexpr std::size_t kMostTuned = 6;
    const FittedAlgorithm fitted = fit_all({algorithm}, instance, experiment_).front();
    if (study_.simulated) check_iterations(fitted, experiment_);
    if (algorithm.definition().given.tuned.size() > kMostTuned)
      refuse("{}: up to {} parameters can be tuned together. Give the others values.", fitted.title, kMostTuned);
    const Goal& goal = experiment_.goal;
    const std::vector<std::string> names = quantities_of(fitted, instance.problem);
    if (std::ranges::count(names, goal.quantity) > 0) {
      has_goal_ = true;
      return;
    }
    lack_of_goal_ = fmt::format(
        "{} has no {} here. {} {} takes the name of a measure, or mean(NAME) for its mean over the run.", fitted.title,
        goal.quantity == "mse" ? "mean-square error, since the problem has no root" : "measure " + quote(goal.quantity),
        names.empty() ? "It has no measures." : fmt::format("It has {}.", listing(names)),
        spelled(goal.maximised ? "maximise" : "minimise", "NAME"));
    if (is_to_be_tuned(algorithm)) throw InputError(lack_of_goal_);
  }

  const Experiment& experiment_;
  Study& study_;
  std::map<std::string, std::string> reasons_;  // by what was asked for; empty once a setting of it is admitted
  bool has_goal_ = false;
  std::string lack_of_goal_;
};

Warnings warnings_of(std::span<const Refusal> refused) {
  std::vector<Remark> remarks;
  for (const auto& [label, varied, reason] : refused) {
    const std::string on = label.empty() || varied.empty() ? "" : " with ";
    remarks.push_back({label + on + values_text(varied), "This setting is left out. " + reason});
  }
  return lines_of(merged_remarks(remarks));
}

Warnings warnings_of(const Experiment& experiment, const Progress& progress) {
  std::vector<Remark> remarks;
  for (const auto& [a, tuning] : progress.tunings) {
    const std::string& label = experiment.algorithms[a].label();
    if (!tuning.found) remarks.push_back({label, "Every value that tuning tried diverges. Give it other ranges."});
    for (const auto& [name, parameter] : tuning.parameters) {
      if (!tuning.found || !parameter.at_edge()) continue;
      remarks.push_back(
          {label, fmt::format("The best {} is {}, at an end of its range, so a better one may lie beyond.", name,
                              parameter.value)});
    }
  }
  return lines_of(merged_remarks(remarks));
}

Result tune_and_run(const Study& study, const Study::Run& run, Progress& progress, ProgressStore* store,
                    const Monitor& monitor) {
  const Stopwatch stopwatch;
  Experiment experiment = run.experiment;
  for (std::size_t a = 0; a < experiment.algorithms.size(); ++a) {
    Algorithm& algorithm = experiment.algorithms[a];
    if (!is_to_be_tuned(algorithm)) continue;
    if (!progress.tunings.contains(a)) progress.tunings.emplace(a, tune(run.problem, algorithm, experiment, monitor));
    algorithm = as_tuned(algorithm, progress.tunings.at(a));
    if (store != nullptr && store->is_due()) write_progress(*store, monitor);
  }
  const double tuning_seconds = stopwatch.seconds();
  const Warnings warnings = warnings_of(run.experiment, progress);
  if (monitor.on_warning) std::ranges::for_each(warnings, monitor.on_warning);
  Runner runner(run.problem, experiment, monitor, study.runs.size());
  Result result = study.simulated ? runner.run(progress, store) : runner.predict(runner.budget());
  result.varied = run.problem.definition().varied;
  if (progress.tunings.empty()) return result;
  for (const auto& [a, tuning] : progress.tunings) {
    result.algorithms[a].label = run.experiment.algorithms[a].label();
    result.algorithms[a].tuning = tuning;
  }
  result.warnings.insert(result.warnings.begin(), warnings.begin(), warnings.end());
  result.fingerprint = fingerprint_of(run.problem, run.experiment);
  progress.seconds = result.seconds += tuning_seconds;
  result.timing.value().tuning = tuning_seconds;
  return result;
}

// The monitor of each run of several. It tells a warning once, and counts the steps of all the runs.
class StudyMonitor {
 public:
  StudyMonitor(const Study& study, const Monitor& monitor, Warnings& told)
      : study_(study), monitor_(monitor), told_(told) {}

  Monitor for_run(std::size_t run) {
    Monitor own = monitor_;
    own.on_warning = [this, run](const std::string& warning) {
      if (!seen_.insert(warning).second || seen_.size() > kMostWarnings / 2 + 1) return;
      const std::string varied = values_text(study_.runs[run].problem.definition().varied);
      tell(seen_.size() > kMostWarnings / 2 ? "There are more warnings, which the result of each run has."
           : varied.empty()                 ? warning
                                            : fmt::format("With {}: {}", varied, warning));
    };
    if (!monitor_.on_progress) return own;
    own.on_progress = [this, run](double done, double total) {
      monitor_.on_progress(static_cast<double>(run) * total + done, static_cast<double>(study_.runs.size()) * total);
    };
    return own;
  }

  void tell(const std::string& warning) {
    told_.push_back(warning);
    if (monitor_.on_warning) monitor_.on_warning(warning);
  }

 private:
  const Study& study_;
  const Monitor& monitor_;
  Warnings& told_;
  std::set<std::string> seen_;
};

void add_run(Result run, Result& study) {
  if (study.runs.empty()) {
    static_cast<Hardware&>(study.settings) = static_cast<const Hardware&>(run.settings);
    study.settings.sampling = run.settings.sampling;
    study.device = run.device, study.ranks = run.ranks;
  }
  study.seconds += run.seconds;
  for (const auto& [key, part] : kTimingParts) study.timing.value().*part += run.timing.value().*part;
  study.inputs.insert(study.inputs.end(), run.inputs.begin(), run.inputs.end());
  study.runs.push_back(std::move(run));
}

}  // namespace

Study Study::of(const std::vector<Problem>& problems, const Experiment& experiment, bool simulated) {
  checked_settings(experiment);
  if (problems.empty()) refuse("The study has no problems. Add one.");
  check_grid_size(static_cast<double>(problems.size()), static_cast<double>(experiment.algorithms.size()));
  Study study{.simulated = simulated};
  bool needs_admission = problems.size() > 1 || !is_usual(experiment.goal);
  for (const Problem& problem : problems)
    std::ranges::copy(problem.definition().refused, std::back_inserter(study.refused));
  for (const Algorithm& algorithm : experiment.algorithms) {
    std::ranges::copy(algorithm.definition().refused, std::back_inserter(study.refused));
    needs_admission = needs_admission || !algorithm.definition().sweep.empty() || is_to_be_tuned(algorithm);
  }
  if (!needs_admission) {
    study.runs.push_back({problems.front(), experiment});
    return study;
  }
  Admission admission(experiment, study);
  for (std::size_t k = 0; k < problems.size(); ++k) {
    const bool needs_number = problems.size() > 1 && problems[k].definition().varied.empty();
    admission.add(needs_number ? problems[k].with_varied({{"problem", static_cast<double>(k)}}) : problems[k]);
  }
  admission.finish();
  return study;
}

std::string Study::fingerprint() const {
  std::vector<std::string> all;
  all.reserve(runs.size());
  for (const auto& [problem, experiment] : runs) all.push_back(fingerprint_of(problem, experiment));
  return has_several_problems(*this) ? fingerprint_of(all) : all.front();
}

Result Study::carry_out(std::span<Progress> progress, ProgressStore* store, const Monitor& monitor) const try {
  const Settings& settings = runs.front().experiment;
  Result whole{.version = std::string(version()), .settings = settings, .simulated = simulated};
  whole.refused = refused;
  StudyMonitor monitors(*this, monitor, whole.warnings);
  for (const std::string& warning : warnings_of(refused)) monitors.tell(warning);
  if (!has_several_problems(*this)) {
    Result result = tune_and_run(*this, runs.front(), progress.front(), store, monitor);
    result.warnings.insert(result.warnings.begin(), whole.warnings.begin(), whole.warnings.end());
    result.refused = refused;
    return result;
  }
  whole.fingerprint = fingerprint();
  whole.timing.emplace();
  for (std::size_t k = 0; k < runs.size(); ++k) {
    try {
      add_run(tune_and_run(*this, runs[k], progress[k], store, monitors.for_run(k)), whole);
    } catch (const InputError& error) {  // such as a lack of memory, which shows only now
      if (progress[k].steps_done() > 0) throw;
      whole.refused.push_back({"", runs[k].problem.definition().varied, error.what()});
    }
    if (store == nullptr) progress[k] = {};
  }
  if (whole.runs.empty()) throw InputError(whole.refused[refused.size()].reason);
  for (const std::string& warning : warnings_of(std::span(whole.refused).subspan(refused.size())))
    monitors.tell(warning);
  return whole;
} catch (const Interrupted&) {
  const auto has_work = [](const Progress& own) { return own.steps_done() > 0 || !own.tunings.empty(); };
  if (store != nullptr && std::ranges::any_of(progress, has_work) &&
      std::ranges::all_of(progress, &Progress::can_be_stored))
    store->write();
  throw;
}

Result Study::carry_out(const Monitor& monitor) const {
  std::vector<Progress> progress(runs.size());
  return carry_out(progress, nullptr, monitor);
}

Result predict(const std::vector<Problem>& problems, const Experiment& experiment, const Monitor& monitor) {
  return Study::of(problems, experiment, false).carry_out(monitor);
}

Result run(const std::vector<Problem>& problems, const Experiment& experiment, const Monitor& monitor) {
  return Study::of(problems, experiment, true).carry_out(monitor);
}

Result predict(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  return predict(std::vector{problem}, experiment, monitor);
}

Result run(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  return run(std::vector{problem}, experiment, monitor);
}

}  // namespace lyapsim

#include "host/api/tuning.hpp"

#include <algorithm>
#include <cmath>

#include "host/api/checks.hpp"
#include "host/api/runner.hpp"
#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/system/stopwatch.hpp"
#include "host/base/text/diagnosis.hpp"
#include "host/judge/quantities.hpp"
#include "host/judge/search.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/run_time.hpp"
#include "host/simulate/schedule.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

class Tuner {
 public:
  Tuner(const Problem& problem, const Algorithm& algorithm, const Settings& settings, const Monitor& monitor)
      : problem_(problem),
        algorithm_(algorithm),
        settings_(settings),
        monitor_(monitor),
        instance_(problem.definition(), settings, [](const std::string& /*warning*/) {}),
        task_("tuning " + algorithm.label()) {
    if (settings_.initial_theta.empty()) settings_.initial_theta = problem.definition().initial_theta;
    const std::vector<ParameterInfo> declared = algorithm.definition().declared();
    for (const auto& [name, range] : algorithm.definition().given.tuned) {
      const auto accepts = std::ranges::find(declared, name, &ParameterInfo::name)->accepts;
      axes_.push_back({range, !accepts(range.lower + std::min((range.upper - range.lower) / 2, 0.5))});
    }
  }

  Tuning tune() {
    constexpr double kUsualSeconds = 4;
    constexpr double kLongSeconds = 60;
    constexpr double kFewestReplications = 128;
    constexpr double kMostReplications = 16'384;
    const double each =
        search_length(axes_.size()) * estimate_seconds(fit(algorithm_, instance_), instance_, settings_.iterations);
    const auto replications =
        static_cast<std::int64_t>(std::clamp(kUsualSeconds / each, kFewestReplications, kMostReplications));
    const bool asks_theory = is_usual(settings_.goal) && !settings_.no_theory;
    if (const auto found = asks_theory ? by_theory(each * kFewestReplications > kLongSeconds) : std::nullopt)
      return tuning_of(*found, TuningMethod::theory, 0);
    const SearchOutcome found = search_for_least(axes_, 0.01, std::bind_front(&Tuner::simulated, this, replications));
    return tuning_of(found, TuningMethod::simulation, replications);
  }

 private:
  [[nodiscard]] Algorithm at(const SearchPoint& point) const {
    ParameterValues values;
    for (std::size_t k = 0; const auto& entry : algorithm_.definition().given.tuned) values[entry.first] = point[k++];
    return algorithm_.definition().with(values);
  }

  [[nodiscard]] Tuning tuning_of(const SearchOutcome& outcome, TuningMethod method, std::int64_t replications) const {
    Tuning tuning{{}, at(outcome.best).label(), method, settings_.iterations, replications, outcome.score < HUGE_VAL};
    for (std::size_t k = 0; const auto& [name, range] : algorithm_.definition().given.tuned)
      tuning.parameters[name] = {range, outcome.best[k++]};
    return tuning;
  }

  [[nodiscard]] bool can_run(const Algorithm& candidate) const try {
    check_iterations(fit_all({candidate}, instance_, settings_).front(), settings_);
    return true;
  } catch (const InputError&) {
    return false;
  }

  // Exact moments are always trusted. Linearised ones are tried only to spare a long simulation, and must then hold at
  // the best point.
  std::optional<SearchOutcome> by_theory(bool may_linearise) try {
    const Budget budget{.seconds = settings_.full_theory ? HUGE_VAL : Budget{}.seconds};
    const std::vector<Algorithm> no_algorithms;
    const std::vector<FittedAlgorithm> none_fitted;
    Predictions theory(instance_, no_algorithms, none_fitted, settings_, budget, monitor_);
    if (!theory.is_linear() && !may_linearise) return std::nullopt;
    Advisor& advisor = theory.advisor_for(task_, 2 * budget.seconds);
    bool is_exact = true;
    const auto predicted = [&](const Algorithm& candidate) {
      if (!can_run(candidate)) return HUGE_VAL;
      const Prediction p = advisor.at_last_step(candidate);
      const Diagnosis why = p.at_n_diagnosis.value_or(Diagnosis{Obstacle::unsolved});
      if (!p.at_n && (p.status == PredictionStatus::unstable || why.obstacle == Obstacle::overflow)) return HUGE_VAL;
      if (!p.at_n || !(p.at_n->exact || may_linearise)) throw Unpredictable(why);
      is_exact = is_exact && p.at_n->exact;
      return score_of({.prediction = p}, settings_.goal);
    };
    const SearchOutcome found = search_for_least(axes_, 0.002, [&](const std::vector<SearchPoint>& points) {
      std::vector<double> scores(points.size());
      std::ranges::transform(points, scores.begin(), [&](const SearchPoint& point) { return predicted(at(point)); });
      return scores;
    });
    const bool holds = found.score < HUGE_VAL && (is_exact || advisor.vouches_for(at(found.best)));
    return holds ? std::optional(found) : std::nullopt;
  } catch (const Unpredictable&) {
    return std::nullopt;
  } catch (const OutOfWork&) {
    return std::nullopt;
  } catch (const Inaccurate&) {
    return std::nullopt;
  }

  // All points have the same paths, so that their differences are far less noisy than they are.
  [[nodiscard]] std::vector<double> simulated(std::int64_t replications, const std::vector<SearchPoint>& points) const {
    constexpr std::uint64_t kOtherPaths = 0x7475'6e69'6e67'0000;
    Experiment trial{settings_, {}};
    trial.seed ^= kOtherPaths;
    trial.replications = replications;
    trial.until_error.reset();
    trial.estimator = Estimator::plain;
    trial.no_theory = true, trial.full_theory = false;
    trial.checkpoints_per_decade = 1;
    trial.measure_every = has_even_checkpoints(trial) ? trial.iterations : 0;
    std::vector<std::size_t> places;
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (const Algorithm candidate = at(points[k]); can_run(candidate))
        trial.algorithms.push_back(candidate), places.push_back(k);
    }
    std::vector<double> scores(points.size(), HUGE_VAL);
    if (places.empty()) return scores;
    const Monitor quiet{.on_progress =
                            [&](double /*done*/, double /*total*/) {
                              if (monitor_.on_theory) monitor_.on_theory(task_, stopwatch_.seconds());
                            },
                        .should_stop = monitor_.should_stop};
    Progress progress;
    const Result result = Runner(problem_, trial, quiet).run(progress, nullptr);
    for (std::size_t k = 0; k < places.size(); ++k) scores[places[k]] = score_of(result.algorithms[k], trial.goal);
    return scores;
  }

  const Problem& problem_;
  const Algorithm& algorithm_;
  Settings settings_;
  const Monitor& monitor_;
  Instance instance_;
  std::string task_;
  std::vector<SearchAxis> axes_;
  Stopwatch stopwatch_;
};

}  // namespace

Tuning tune(const Problem& problem, const Algorithm& algorithm, const Settings& settings, const Monitor& monitor) {
  return Tuner(problem, algorithm, settings, monitor).tune();
}

Algorithm as_tuned(const Algorithm& algorithm, const Tuning& tuning) {
  ParameterValues values;
  for (const auto& [name, parameter] : tuning.parameters) values[name] = parameter.value;
  return algorithm.definition().with(values);
}

}  // namespace lyapsim

#include "host/api/checks.hpp"

#include "host/base/text/spelling.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

const Settings& checked_settings(const Experiment& e) {
  constexpr std::int64_t kMostReplications = 100'000'000;
  constexpr std::int64_t kMostIterations = 1'000'000'000'000'000;
  constexpr std::int64_t kMostEpisodes = kMostIterations / kLongestEpisode;
  constexpr double kMostCheckpoints = 10'000;
  const auto check_range = [](std::string_view option, std::int64_t value, std::int64_t least, std::int64_t most,
                              std::string_view aside = "") {
    if (value >= least && value <= most) return;
    refuse("{}{} must be from {} to {}, not {}.", spelled(option), aside, least, figure(static_cast<double>(most)),
           value);
  };
  check_range("replications", e.replications, 2, kMostReplications);
  check_range("max-replications", e.max_replications, 2, kMostReplications);
  check_range(e.counts_episodes ? "episodes" : "iterations", e.iterations, 1,
              e.counts_episodes ? kMostEpisodes : kMostIterations);
  check_range("episode-limit", e.episode_limit, 0, kLongestEpisode, " (0 is no limit)");
  if (e.measure_every < 0 ||
      (e.measure_every > 0 && e.iterations > kMostCheckpoints * static_cast<double>(e.measure_every)))
    refuse("{} must be above 0, and give at most {} checkpoints. Raise it.", spelled("measure-every"),
           figure(kMostCheckpoints));
  check_range("threads", e.threads, 0, 1024, " (0 takes every core)");
  check_range("steps-per-launch", e.steps_per_launch, 0, 1 << 20, " (0 sizes them by time)");
  check_range("checkpoints-per-decade", e.checkpoints_per_decade, 1, 100);
  check_range("trajectories", e.trajectories, 0, 1000);
  if (!(e.tolerance >= 0 && e.tolerance <= 1)) {
    refuse("{} must be from 0 to 1, not {}. Write 10 per cent as 0.1 or 10%.", spelled("tolerance"), e.tolerance);
  }
  if (e.until_error && !(*e.until_error > 0 && *e.until_error < 1)) {
    refuse("{} must be above 0 and below 1, not {}. Write 2 per cent as 0.02 or 2%.", spelled("until-error"),
           *e.until_error);
  }
  if (e.no_theory && e.full_theory)
    refuse("{} and {} ask for opposites. Drop one.", spelled("no-theory"), spelled("full-theory"));
  if (e.algorithms.empty()) refuse("The experiment has no algorithms. Add one, such as snr.");
  return e;
}

void check_iterations(const FittedAlgorithm& fitted, const Settings& settings) {
  const Rule& rule = *fitted.runs_as;
  if (settings.precision == Precision::single_precision && !rule.single_fault.empty() &&
      static_cast<double>(settings.iterations) > rule.most_single_steps) {
    refuse("{} cannot run past {} iterations in single precision, where {}. Use {}.", rule.name,
           figure(rule.most_single_steps), rule.single_fault, spelled("precision", "double"));
  }
  if (fitted.parameters.burn_in < static_cast<double>(settings.iterations)) return;
  refuse("{}: the burn-in leaves nothing of {} iterations to average. Shorten it, or raise {}.", fitted.title,
         settings.iterations, spelled("iterations"));
}

}  // namespace lyapsim

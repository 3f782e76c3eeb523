#include "host/base/text/diagnosis.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

struct ObstacleText {
  Obstacle obstacle;
  std::string_view name, why, remedy;
};

// The numbers are x, y, z and w. `figure` and `time` show x, `bytes` and `ratio` show y, and `complex` is x + iy.
constexpr auto kObstacles = std::to_array<ObstacleText>(
    {{Obstacle::not_asked, "not-asked", "Theory was left out, as {no_theory} asks."},
     {Obstacle::thinned, "thinned", "In a grid this large, theory covers only some of the settings, and not this one.",
      "Give {full_theory} to have it cover all."},
     {Obstacle::too_costly, "too-costly", "{subject} would take about {time} and {bytes}, so it was skipped.",
      "Give {full_theory} to ask for it, if memory allows."},
     {Obstacle::too_large, "too-large", "{subject} would take about {time} and {bytes}, so it was skipped.",
      "It needs a machine with more memory."},
     {Obstacle::out_of_work, "out-of-work", "{subject} took more work than was estimated, and was stopped.",
      "Give {full_theory} to let it finish."},
     {Obstacle::inaccurate, "inaccurate",
      "The prediction is withheld, because rounding swamps it: the rule's modes move at rates that are too far apart "
      "for double precision."},
     {Obstacle::unsolved, "unsolved",
      "The prediction is withheld, because its moment equations did not converge: the rule is near the edge of "
      "stability, or its modes move at rates that are very far apart."},
     {Obstacle::singular, "singular",
      "The prediction is withheld, because in these coordinates the mean matrix is singular to rounding: its modes "
      "move at rates that are too far apart for double precision."},
     {Obstacle::rare_pairs, "rare-pairs",
      "The mean matrix is singular to rounding, since some samples are very rare or the discount is very near 1.",
      "With {iid} no pair is rare."},
     {Obstacle::no_root, "no-root",
      "No root of the mean of f was found, from theta = 0 or from other starts, so the mean and the covariance are "
      "those of theta itself.",
      "If you know the root, state it, as in solution = 1."},
     {Obstacle::root_not_sought, "root-not-sought",
      "The problem says that it has no solution, so the mean and the covariance are those of theta itself."},
     {Obstacle::many_dimensions, "many-dimensions", "Theory covers a written problem only up to d = 200."},
     {Obstacle::many_dimensions_for_root, "many-dimensions-for-root",
      "Past d = 200, a root is sought only for a finite sum, and none was found, so the mean and the covariance are "
      "those of theta itself.",
      "If you know the root, state it, as in solution = 1."},
     {Obstacle::ordered_rows, "ordered-rows",
      "Each pass takes every row once, so that the noise cancels at its end, and the Lyapunov equation does not "
      "describe what is left.",
      "With {iid} there is a prediction."},
     {Obstacle::no_slope, "no-slope",
      "The mean of f has a kink or a jump at the solution, as it has for a quantile of finitely many values, so it has "
      "no slope to linearise."},
     {Obstacle::unsettled_variance, "unsettled-variance",
      "The variance of f does not settle as samples are added, so it may be infinite.",
      "The quantiles of the error describe such a run better than its variance does."},
     {Obstacle::slow_states, "slow-states",
      "The problem's states do not forget their start within the steps that theory can follow, so their long run is "
      "not known."},
     {Obstacle::changing_problem, "changing-problem",
      "A state of the problem counts the steps for ever, and theory knows the problem only as it is in the long run."},
     {Obstacle::samples_miss_slope, "samples-miss-slope",
      "The rule needs each sample's Jacobian, but here f jumps with theta or a state follows theta, so the mean of "
      "those Jacobians is not the mean matrix.",
      "Use a rule that reads f alone, such as {averaged}, or one that knows the mean matrix, such as {snr_ideal}."},
     {Obstacle::correlated_matrices, "correlated-matrices",
      "The rule keeps each sample's matrix with a weight that lasts, and {subject} correlates those matrices, which "
      "theory does not follow.",
      "Steps that fall to 0 have a prediction."},
     {Obstacle::long_step, "long-step",
      "The step is too long beside the time that the problem's states take to forget.",
      "A smaller step has a prediction."},
     {Obstacle::short_run, "short-run",
      "The run is too short beside the time that the problem's states take to forget, so there is no prediction at its "
      "own n."},
     {Obstacle::infinite_modes, "infinite-modes",
      "The theory of {subject} needs finitely many modes, and with lambda above 0 the trace has infinitely many."},
     {Obstacle::long_trace, "long-trace",
      "With lambda above 0, a step this long feels more of the trace's past than theory can follow, so there is no "
      "prediction at the run's own n.",
      "The lower {subject} and lambda are, the less of that past counts."},
     {Obstacle::dependent_features, "dependent-features",
      "With dependent features, theory covers a written rule only if it treats all directions of theta alike, and this "
      "one does not.",
      "Remove those features to get a prediction."},
     {Obstacle::small_gain, "small-gain", "The covariance is finite only for a gain above {x:.6g}."},
     {Obstacle::unstable_flow, "unstable-flow",
      "The mean flow is unstable{subject}, whatever the gain or zeta: its matrix is not Hurwitz, with the eigenvalue "
      "{complex}."},
     {Obstacle::unstable_momentum, "unstable-momentum",
      "The momentum is unstable: it has the eigenvalue {complex}, and all must be within 1."},
     {Obstacle::large_zeta, "large-zeta",
      "zeta={z} is unstable{subject}: the eigenvalue {complex} needs zeta below {w:.4g}."},
     {Obstacle::unstable_zeta, "unstable-zeta",
      "zeta={x} is unstable{subject}: NeSA's second moments grow without bound."},
     {Obstacle::unstable_step, "unstable-step",
      "The constant step {x} is unstable: its second moments grow without bound."},
     {Obstacle::unstable_linearised_step, "unstable-linearised-step",
      "The constant step {x} is unstable once linearised at the solution, which does not show that the rule diverges."},
     {Obstacle::zero_diagonal, "zero-diagonal",
      "The mean matrix has a zero on its diagonal, which {subject} divides by."},
     {Obstacle::unknown_limit, "unknown-limit",
      "NeSA's limit is known only for gain=1, exponent=1 and mu=1, or for a constant step."},
     {Obstacle::overflow, "overflow", "The rule's first steps are so long that its moments at finite n overflow.",
      "An offset, as in 1 / (n + 100), shortens them."},
     {Obstacle::unstable_linearisation, "unstable-linearisation",
      "The linearisation is unstable, so it says nothing about the moments at finite n."},
     {Obstacle::unstable_rule, "unstable-rule", "The rule is unstable{subject}: its second moments grow without bound.",
      "Shorten its steps, or check its signs."},
     {Obstacle::growing_variance, "growing-variance", "The rule does not converge: its variance grows as n^{x:.2g}."},
     {Obstacle::late_variance, "late-variance",
      "The scaled covariance grows without bound: the rule forgets so slowly that even its variance is still growing "
      "at n = 1e14.",
      "If the steps fall as 1 / n, a much larger gain makes it finite."},
     {Obstacle::constant_variance, "constant-variance", "Its variance does not fall, as with a constant step.",
      "For the limit of the covariance itself, add the line scaling = 0 to the rule."},
     {Obstacle::slow_variance, "slow-variance", "The scaled covariance grows without bound.",
      "If the steps fall as 1 / n, a larger gain makes it finite; if they fall more slowly, add the line scaling = "
      "{x:.2g} to the rule."},
     {Obstacle::slow_and_biased, "slow-and-biased",
      "The rule converges to a point {x:.2g} away from the solution, and its scaled covariance grows without bound."},
     {Obstacle::fast_variance, "fast-variance", "The scaled covariance tends to 0.",
      "For a limit, add the line scaling = {x:.2g} to the rule."},
     {Obstacle::unsettled_covariance, "unsettled-covariance",
      "The rule's scaled covariance has not settled by n = {figure}, so it may have no limit."},
     {Obstacle::not_finite, "not-finite",
      "At the solution, step {figure} of the rule or its derivative is not a finite number.",
      "Look for a division by 0."},
     {Obstacle::growing_gain, "growing-gain", "The mean of the rule's gains grows without bound."},
     {Obstacle::random_gain, "random-gain",
      "The state {subject} forgets at a constant rate, so it stays random, and a linearisation misses what that does "
      "to the steps, such as a bias from skewed noise.",
      "If it is an average, and not an eligibility trace, let its rate fall, as in {subject} += (x - {subject}) / n."},
     {Obstacle::running_extreme, "running-extreme",
      "The state {subject} keeps the largest or least of its past values, so it never forgets the first steps, and "
      "stays random."},
     {Obstacle::triggered_state, "triggered-state",
      "The state {subject} changes only when a test of the iterates is met, which a linearisation cannot follow."},
     {Obstacle::long_period, "long-period",
      "The rule's schedule repeats only after more than {figure} steps, which theory cannot follow."},
     {Obstacle::restless_schedule, "restless-schedule",
      "The rule's schedule keeps changing without repeating, which theory cannot follow."},
     {Obstacle::finite_jumps, "finite-jumps",
      "The rule jumps with the sample, as sign and comparisons do, and the problem has finitely many samples, so its "
      "mean has no slope to linearise."},
     {Obstacle::kink, "kink",
      "The rule comes to rest at a kink of its mean change, as at the edge of a projection or inside a threshold, "
      "or a kink closes in on it as the steps fall, as a clip in proportion to them does. There its error is not "
      "Gaussian."},
     {Obstacle::no_rest, "no-rest", "No point was found at which the rule's mean change vanishes."},
     {Obstacle::wide_spread, "wide-spread",
      "A state of the rule keeps a spread over which the rule is far from linear, so a linearisation cannot predict "
      "it.",
      "If its step is constant, a smaller one may help."},
     {Obstacle::near_edge, "near-edge",
      "The rule is so near the edge of stability that its variance, if it is finite, hangs on the last digits of "
      "moments that theory can only estimate.",
      "A step that is half as long should have a prediction."},
     {Obstacle::heavy_draws, "heavy-draws",
      "The rule's own draws have so heavy a tail that the variance of its step is infinite, or nearly so.",
      "The quantiles of the error describe such a run better than its variance does."},
     {Obstacle::unsure_rest, "unsure-rest",
      "The rule is not linear in one sample's noise, so it need not settle at the solution, and theory places its "
      "limit only to within {figure}, which is too rough for the error at this n."},
     {Obstacle::varying_behaviour, "varying-behaviour",
      "The behaviour reads n, a count, a draw or a state that never comes to rest, and theory needs it to be a fixed "
      "function of states that do."},
     {Obstacle::untried_action, "untried-action",
      "At the rule's rest point, the behaviour all but never takes some action, so that theory cannot tell what "
      "becomes of it.",
      "Let it explore, as epsilon_greedy does."},
     {Obstacle::policy_boundary, "policy-boundary",
      "The behaviour jumps at the rule's rest point, as a greedy one does where actions tie, so it has no slope there. "
      "If noise parts the tied values, the iterates chatter along that boundary, and have no Gaussian limit.",
      "A softmax behaviour has no such jump."},
     {Obstacle::policy_spread, "policy-spread",
      "At this n the iterates are spread so widely that the behaviour is far from its linearisation, as where the "
      "greedy action keeps changing.",
      "Take smaller steps, or more of them."},
     {Obstacle::nonlinear_in_reward, "nonlinear-in-reward",
      "The rule is not linear in the reward, and theory knows a noisy reward by its mean and variance alone."},
     {Obstacle::counts_episodes, "counts-episodes",
      "The rule reads the episode's number, which is a random time that theory does not follow."},
     {Obstacle::cut_episodes, "cut-episodes",
      "Theory allows for a limit on episodes only in a run by episodes, of a rule that does not read ended."},
     {Obstacle::by_episodes, "by-episodes",
      "A run by episodes has no limit in n, and is compared with its exact moments at the end of each episode."},
     {Obstacle::inexact_episodes, "inexact-episodes",
      "By episodes, theory covers only rules that are linear, with constant steps, no eligibility trace and a "
      "behaviour that is fixed."},
     {Obstacle::correlated_samples, "correlated-samples",
      "The samples are consecutive in a batch, shuffled, or on several trajectories. Theory covers only some rules on "
      "those: they are linear in f, and their steps fall quickly.",
      "Independent samples have a prediction."},
     {Obstacle::long_loops, "long-loops",
      "Theory writes out every turn of a step's loops and sums, and these are too long for that."},
     {Obstacle::pilot_misses_limit, "pilot-misses-limit",
      "The prediction is withheld, because the rule does not behave as theory's approximation of it does: in a pilot "
      "run of {figure} steps from the solution, {ratio}."},
     {Obstacle::pilot_misses_start, "pilot-misses-start",
      "The prediction at the run's own n is withheld, because in a pilot run of {figure} steps from the same start, "
      "{ratio}.",
      "A start that is nearer to the solution may help, and so may shorter first steps."}});

const ObstacleText& entry_of(Obstacle obstacle) {
  return *std::ranges::find(kObstacles, obstacle, &ObstacleText::obstacle);
}

}  // namespace

std::string_view name(Obstacle obstacle) { return entry_of(obstacle).name; }

std::optional<Obstacle> obstacle_named(std::string_view word) {
  const auto* const found = std::ranges::find(kObstacles, word, &ObstacleText::name);
  return found != kObstacles.end() ? std::optional(found->obstacle) : std::nullopt;
}

Wording wording_of(const Diagnosis& diagnosis) {
  std::vector<double> numbers = diagnosis.numbers;
  numbers.resize(4);
  const double x = numbers[0];
  const double y = numbers[1];
  const auto filled = [&](std::string_view text) {
    const auto if_used = [&](std::string_view field, const auto& value) {
      return text.find(field) != std::string_view::npos ? value() : std::string();
    };
    return fmt::format(
        fmt::runtime(text), fmt::arg("subject", diagnosis.subject), fmt::arg("x", x), fmt::arg("z", numbers[2]),
        fmt::arg("w", numbers[3]), fmt::arg("figure", figure(x)),
        fmt::arg("time", if_used("{time}", [&] { return duration(x); })),
        fmt::arg("bytes", if_used("{bytes}", [&] { return byte_size(y); })),
        fmt::arg("ratio", std::isfinite(y) ? "the squared error was " + figure(y) + " times the predicted one"
                                           : "some paths overflowed"),
        fmt::arg("complex", fmt::format("{:.4g}{}", x, y == 0 ? "" : fmt::format("{:+.4g}i", y))),
        fmt::arg("no_theory", spelled("no-theory")), fmt::arg("full_theory", spelled("full-theory")),
        fmt::arg("iid", spelled("sampling", "iid")), fmt::arg("averaged", spelled("algorithm", "averaged")),
        fmt::arg("snr_ideal", spelled("algorithm", "snr-ideal")));
  };
  const ObstacleText& entry = entry_of(diagnosis.obstacle);
  return {filled(entry.why), filled(entry.remedy)};
}

std::string text_of(const Diagnosis& diagnosis) {
  const auto [why, remedy] = wording_of(diagnosis);
  return joined(why, remedy);
}

}  // namespace lyapsim

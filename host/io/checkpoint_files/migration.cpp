#include "host/io/checkpoint_files/migration.hpp"

#include <cmath>

#include "host/model/problems/instance.hpp"

namespace lyapsim {
namespace {

// Format 1 kept no sizes of errors, but at the last checkpoint it kept the parameters.
void fill_in_error_norms(StoredRun& run) {
  const Instance instance(run.description.problem, run.description.settings.sampling,
                          [](const std::string& /*warning*/) {});
  const std::size_t d = instance.theta_star.size();
  for (std::vector<Record>& records : run.progress.records) {
    Record& last = records.back();
    last.error_norms.assign(last.theta.size() / d, 0);
    for (std::size_t k = 0; k < last.theta.size(); ++k)
      last.error_norms[k / d] += std::pow(last.theta[k] - instance.theta_star[k % d], 2);
    for (double& norm : last.error_norms) norm = std::isnan(norm) ? HUGE_VAL : std::sqrt(norm);
  }
}

// Where a measure's mean is finite all its values were, and elsewhere their count is unknown.
void fill_in_not_finite(Progress& progress) {
  for (std::vector<Record>& records : progress.records) {
    for (Record& record : records) {
      for (auto& [first, node] : record.nodes) {
        for (const double mean : node.sums.measures.mean) node.sums.not_finite.push_back(std::isfinite(mean) ? 0 : NAN);
      }
    }
  }
}

// On a written problem, every built-in rule kept Δθ as its first state, whether or not it has a momentum.
void drop_unused_steps(StoredRun& run, const WrittenProblem& problem, const PartsFolder& parts) {
  equations::Program program;
  problem.add_to(program, run.description.problem.arrays);
  const std::vector<Algorithm> algorithms = run.description.experiment().algorithms;
  for (BatchState& range : run.progress.ranges) {
    range = parts.with_rows(std::move(range));
    for (std::size_t a = 0; a < range.algorithms.size(); ++a) {
      if (const Algorithm::Definition& own = algorithms.at(a).definition();
          own.script || own.rule.dynamics.has_momentum())
        continue;
      AlgorithmState& state = range.algorithms[a];
      std::vector<double> kept;
      for (std::int64_t k = 0; k < std::ssize(state.values); ++k) {
        if (const std::int64_t slot = k % state.slots - program.slots; slot < 0 || slot >= problem.dimension)
          kept.push_back(state.values[k]);
      }
      state = {state.representation, state.slots - problem.dimension, std::move(kept)};
    }
  }
}

}  // namespace

void migrate(StoredRun& run, const PartsFolder& parts) {
  Problem::Definition& problem = run.description.problem;
  if (run.format < 2) {
    problem.may_whiten = false;
    fill_in_error_norms(run);
  }
  if (run.format < 4) problem.may_track_or_count = false;
  if (run.format < 6) fill_in_not_finite(run.progress);
  if (run.format < 7 && problem.written() != nullptr) {
    drop_unused_steps(run, *problem.written(), parts);
    run.description.settings.estimator = Estimator::plain;  // which is all that such a run has computed
  }
}

}  // namespace lyapsim

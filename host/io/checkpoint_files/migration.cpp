#include "host/io/checkpoint_files/migration.hpp"

#include <cmath>

#include "host/io/checkpoint_files/fields.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {
namespace {

// Format 1 kept no sizes of errors, but at the last checkpoint it kept the parameters.
void fill_in_error_norms(const Description& description, Progress& progress) {
  const Instance instance(description.problem, description.settings, [](const std::string& /*warning*/) {});
  const std::size_t d = instance.theta_star.size();
  for (std::vector<Record>& records : progress.records) {
    Record& last = records.back();
    std::vector<double>& norms = last.distributions.error_norm.values;
    norms.assign(last.theta.size() / d, 0);
    for (std::size_t k = 0; k < last.theta.size(); ++k)
      norms[k / d] += std::pow(last.theta[k] - instance.theta_star[k % d], 2);
    for (double& norm : norms) norm = std::isnan(norm) ? HUGE_VAL : std::sqrt(norm);
  }
}

// A run that began in format 1 had a NaN for each size that it lacked.
void drop_unknown_norms(Progress& progress) {
  each_record(progress, [](Record& record) {
    std::erase_if(record.distributions.error_norm.values, [](double norm) { return std::isnan(norm); });
  });
}

// Where a measure's mean is finite all its values were, and elsewhere their count is unknown.
void fill_in_not_finite(Progress& progress) {
  each_chunk_sums(progress, [](ChunkSums& sums) {
    for (const double mean : sums.measures.mean) sums.not_finite.push_back(std::isfinite(mean) ? 0 : NAN);
  });
}

// On a written problem, every built-in rule kept Δθ as its first state, whether or not it has a momentum.
void drop_unused_steps(const Description& description, Progress& progress, const WrittenProblem& problem,
                       const PartsFolder& parts) {
  equations::Program program;
  problem.add_to(program, description.problem.arrays);
  const std::vector<Algorithm> algorithms = description.experiment().algorithms;
  for (BatchState& range : progress.ranges) {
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

void migrate(StoredStudy& study, const PartsFolder& parts) {
  Description& description = study.descriptions.front();  // the only one, before format 8
  Progress& progress = study.progress.front();
  Problem::Definition& problem = description.problem;
  if (study.format < 2) {
    problem.may_whiten = false;
    fill_in_error_norms(description, progress);
  }
  if (study.format < 4) problem.may_track_or_count = false;
  if (study.format < 6) fill_in_not_finite(progress);
  if (study.format < 8) drop_unknown_norms(progress);
  if (study.format < 7 && problem.written() != nullptr) {
    drop_unused_steps(description, progress, *problem.written(), parts);
    description.settings.estimator = Estimator::plain;  // which is all that such a run has computed
  }
}

}  // namespace lyapsim

#pragma once

#include <cereal/archives/portable_binary.hpp>
#include <cereal/types/array.hpp>
#include <cereal/types/map.hpp>
#include <cereal/types/optional.hpp>
#include <cereal/types/string.hpp>
#include <cereal/types/variant.hpp>
#include <cereal/types/vector.hpp>
#include <concepts>

#include "host/io/checkpoint_files/description.hpp"
#include "host/simulate/progress.hpp"

// The fields that checkpoint files store and ranks exchange, in order. A change here is a new checkpoint format, and
// the reader must go on reading this one: tests/data keeps a sample.
namespace lyapsim {

inline constexpr std::uint64_t kCheckpointFormat = 8;

// clang-format off
void serialize(auto& io, Matrix& x) { io(x.rows, x.columns, x.values); }

void serialize(auto& io, Mdp::Outcome& x) { io(x.pair, x.next_state, x.probability, x.reward, x.ends); }
void serialize(auto& io, Mdp& x) {
  io(x.states, x.first_pair, x.action_names, x.actions, x.first_outcome, x.outcomes, x.policy, x.start, x.discount, x.objective);
}
void serialize(auto& io, Solution& x) { io(x.q, x.values, x.best_pair, x.rounding); }
void serialize(auto& io, DecisionProblem& x) { io(x.mdp, x.solution, x.features, x.lambda); }
void serialize(auto& io, Regression& x) { io(x.x, x.y, x.loss, x.labels); }
void serialize(auto& io, LinearSystem& x) { io(x.A, x.b, x.law, x.noise_covariance); }
void serialize(auto& io, Array& x) { io(x.shape, x.values); }
void serialize(auto& io, FieldEstimates& x) {
  io(x.theta_star, x.theta_error, x.mean_matrix, x.mean_matrix_error, x.long_run, x.long_run_error, x.instant, x.curvature,
     x.relative_error, x.largest_deviation, x.samples, x.memory, x.batch_length, x.samples_miss_slope, x.variance_unsettled);
}
void serialize(auto& io, WrittenProblem& x) {
  io(x.source.name, x.source.text, x.parameters, x.dimension, x.has_states, x.affine, x.smooth, x.random_matrix, x.field);
}
void serialize(auto& io, Problem::Definition& x) { io(x.name, x.remarks.notes, x.remarks.warnings, x.model); }

// Not the hardware, which a resumed run chooses anew.
void serialize(auto& io, Settings& x) {
  io(x.replications, x.iterations, x.seed, x.sampling, x.initial_theta, x.precision, x.tolerance, x.full_theory,
     x.checkpoints_per_decade, x.trajectories, x.until_error, x.max_replications, x.command);
}
void serialize(auto& io, Description::Entry& x) { io(x.label, x.matrices); }
void serialize(auto& io, Description& x) { io(x.problem, x.algorithms, x.settings); }

void serialize(auto& io, Tally& x) { io(x.overflowed, x.optimal, x.guarded, x.coupled, x.distance, x.distance_squared); }
void serialize(auto& io, MomentSums& x) { io(x.count, x.mean, x.second, x.fourth_count, x.fourth, x.fourth_of_norm); }
void serialize(auto& io, ControlSums& x) { io(x.moments, x.powers); }
void serialize(auto& io, ChunkSums& x) { io(x.tally, x.error, x.increment); }
void serialize(auto& io, Record::Node& x) { io(x.count, x.sums); }
void serialize(auto& io, Record& x) { io(x.detail, x.nodes, x.theta, x.distributions.bellman_error.values); }

void serialize(auto& io, Mode& x) { io(x.first_cell, x.shift); }
void serialize(auto& io, AlgorithmState& x) { io(x.representation, x.slots, x.values); }
void serialize(auto& io, StatePart& x) { io(x.file, x.first, x.count); }
void serialize(auto& io, BatchState& x) { io(x.first, x.count, x.steps, x.modes, x.algorithms); }
void serialize(auto& io, Progress& x) { io(x.checkpoints, x.records, x.ranges, x.seconds); }
void serialize(auto& io, Histogram& x) { io(x.values, x.shift, x.bins, x.counts, x.largest); }
void serialize(auto& io, Tuning::Parameter& x) { io(x.range.lower, x.range.upper, x.value); }
void serialize(auto& io, Tuning& x) { io(x.parameters, x.specification, x.method, x.iterations, x.replications, x.found); }
void serialize(auto& io, Refusal& x) { io(x.label, x.varied, x.reason); }
// clang-format on

// Of a Progress, in the order in which they are stored.
void each_record(auto& progress, auto body) {
  for (auto& records : progress.records) {
    for (auto& record : records) body(record);
  }
}
void each_chunk_sums(auto& progress, auto body) {
  each_record(progress, [&](auto& record) {
    for (auto& entry : record.nodes) body(entry.second.sums);
  });
}

// These follow all the fields of format 1.
void added_in_format_two(auto& io, std::derived_from<Description> auto& x) { io(x.problem.may_whiten); }
void added_in_format_two(auto& io, std::derived_from<Progress> auto& x) {
  each_record(x, [&](auto& record) { io(record.distributions.error_norm.values); });
}

// And these follow those. Format 3 is also the first in which a problem may be a WrittenProblem.
void added_in_format_three(auto& io, std::derived_from<Description> auto& x) {
  io(x.problem.arrays);
  for (auto& entry : x.algorithms) io(entry.equations);
}
void added_in_format_three(auto& io, std::derived_from<Progress> auto& x) {
  each_chunk_sums(x, [&](auto& sums) { io(sums.measures); });
}

// Under the controlled estimator, a BatchState has two more states after those of the algorithms.
void added_in_format_four(auto& io, std::derived_from<Description> auto& x) {
  io(x.settings.estimator, x.problem.may_track_or_count);
}
void added_in_format_four(auto& io, std::derived_from<Progress> auto& x) {
  each_chunk_sums(x, [&](auto& sums) { io(sums.control); });
}

// A problem's own first θ is among the settings.
void added_in_format_five(auto& io, std::derived_from<Description> auto& x) { io(x.problem.sampling); }
void added_in_format_five(auto& io, std::derived_from<Progress> auto& x) {
  for (auto& range : x.ranges) io(range.parts);
}

void added_in_format_six(auto& io, std::derived_from<Description> auto& x) {
  io(x.settings.no_theory);
  if (auto* written = std::get_if<WrittenProblem>(&x.problem.model)) {
    auto& field = written->field;
    io(field.has_root, field.has_slope, field.forgets, field.stationary, field.summed, field.rarest);
  }
}
void added_in_format_six(auto& io, std::derived_from<Progress> auto& x) {
  each_chunk_sums(x, [&](auto& sums) { io(sums.not_finite); });
}

void settings_of_acting(auto& io, auto& x) { io(x.behaviour, x.counts_episodes, x.episode_limit, x.measure_every); }
void rewards_and_target(auto& io, auto& mdp) {
  io(mdp.target, mdp.averages_reward);
  for (auto& outcome : mdp.outcomes) io(outcome.deviation, outcome.ratio);
}

void added_in_format_eight(auto& io, std::derived_from<Description> auto& x) {
  io(x.problem.varied, x.settings.goal.quantity, x.settings.goal.maximised);
  settings_of_acting(io, x.settings);
  io(x.problem.batch);
  if (auto* written = std::get_if<WrittenProblem>(&x.problem.model)) io(written->has_rows, written->has_no_root);
  if (auto* decision = std::get_if<DecisionProblem>(&x.problem.model)) {
    rewards_and_target(io, decision->mdp);
    io(decision->solution.rate);
  }
}

void added_in_format_eight(auto& io, std::derived_from<Progress> auto& x) {
  io(x.tunings);
  each_record(x, [&](auto& record) {
    auto& all = record.distributions;
    for (auto* one : {&all.error_norm, &all.bellman_error}) io(one->shift, one->bins, one->counts, one->largest);
    io(all.measures, all.coordinates, record.counted);
  });
}

// Each format adds to all the parts in turn. Format 7 adds no field, and migration.cpp has what it changed.
void added_since_format_one(auto& io, std::uint64_t format, auto&... parts) {
  if (format >= 2) (added_in_format_two(io, parts), ...);
  if (format >= 3) (added_in_format_three(io, parts), ...);
  if (format >= 4) (added_in_format_four(io, parts), ...);
  if (format >= 5) (added_in_format_five(io, parts), ...);
  if (format >= 6) (added_in_format_six(io, parts), ...);
  if (format >= 8) (added_in_format_eight(io, parts), ...);
}

}  // namespace lyapsim

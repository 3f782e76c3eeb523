#include "host/simulate/plan/fast_paths.hpp"

#include <algorithm>
#include <array>

namespace lyapsim {
namespace {

using Tabular = TabularTables<double>;

// All fast paths are in double precision.
const Tabular* tabular(const Plan& plan) { return std::get_if<Tabular>(&plan.model); }

bool is_tabular(const Parameters& /*p*/, const Plan& plan) { return tabular(plan) != nullptr; }
bool harmonic(const Parameters& p, const Plan& plan) { return is_tabular(p, plan) && p.exponent == 1; }
bool drifts(const Parameters& p, const Plan& plan) { return harmonic(p, plan) && p.mu == 1; }

// SNR's iterate then solves the equations of all samples so far.
bool solves(const Parameters& p) { return p.step_size().is_harmonic(); }

bool can_freeze(const Parameters& p, const Plan& plan) {
  return is_tabular(p, plan) && solves(p) && tabular(plan)->discount < 1;
}

bool should_track(const Parameters& p, const Plan& plan) {
  constexpr int kLargest = 1000;  // dimension, since it keeps a second matrix
  return can_freeze(p, plan) && plan.has_close_actions && plan.may_track_or_count && plan.dimension() <= kLargest;
}

// PolSA then does better with one replication's dense matrix than with the pattern of a whole vector's.
bool is_dense(const Parameters& p, const Plan& plan) {
  constexpr int kMostSlots = 1400;  // of which those that are ever used fit in the first cache
  constexpr double kMostShare = 0.9;
  const double d = plan.dimension();
  return is_tabular(p, plan) && tabular(plan)->entries > kMostSlots && tabular(plan)->entries > kMostShare * d * d;
}

// Regression, or TD(0).
bool has_no_choice_or_trace(const Parameters& /*p*/, const Plan& plan) {
  const auto* tables = std::get_if<FeatureTables>(&plan.model);
  return tables != nullptr && tables->max_actions == 1 && tables->lambda == 0;
}

bool can_count(const Parameters& p, const Plan& plan) {
  constexpr std::int64_t kMostOutcomes = 4096;  // each of which takes a slot, unless the matrix has more
  if (!has_no_choice_or_trace(p, plan) || !solves(p) || !plan.may_track_or_count) return false;
  const auto& tables = std::get<FeatureTables>(plan.model);
  return (tables.target == Target::linear || (tables.target == Target::bootstrapped && plan.is_trajectory)) &&
         std::ssize(tables.outcomes) <= std::max(kMostOutcomes, std::int64_t{tables.dimension} * tables.dimension);
}

struct Case {
  std::string_view rule;
  bool (*applies)(const Parameters& p, const Plan& plan);
  FastPath path;
};

using enum Representation;
using enum FastLoopKind;

// The first row that applies is taken.
constexpr std::array kFastPaths{
    Case{"sa", is_tabular, {plain, pairwise_sa}},
    Case{"watkins", harmonic, {plain, pairwise_harmonic_watkins}},
    Case{"watkins", is_tabular, {plain, pairwise_watkins}},
    Case{"nesa", drifts, {drifting, pairwise_nesa}},
    Case{"noise-sum", is_tabular, {plain, pairwise_noise_sum}},
    Case{"snr", should_track, {tracking, tracking_snr}},
    Case{"snr", can_freeze, {frozen, frozen_snr}},
    Case{"snr", is_tabular, {plain, live_snr}},
    Case{"zap", is_tabular, {plain, live_zap}},
    Case{"polsa", is_dense, {plain, dense_polsa}},
    Case{"polsa", is_tabular, {plain, sparse_polsa}},
    Case{"polsa-d", is_dense, {plain, dense_polsa_d}},
    Case{"polsa-d", is_tabular, {plain, sparse_polsa_d}},
    Case{"sa", has_no_choice_or_trace, {plain, feature_sa}},
    Case{"averaged", has_no_choice_or_trace, {plain, feature_averaged}},
    Case{"snr", can_count, {counting, none}},
};

}  // namespace

FastPath fast_path_of(const Plan& plan, const FittedAlgorithm& algorithm) {
  const auto* row = std::ranges::find_if(kFastPaths, [&](const Case& one) {
    return one.rule == algorithm.runs_as->name && one.applies(algorithm.parameters, plan);
  });
  if (row == kFastPaths.end()) return {};
  return {row->path.representation,
          tabular(plan) == nullptr || tabular(plan)->max_actions <= kMostFastActions ? row->path.loop : none};
}

}  // namespace lyapsim

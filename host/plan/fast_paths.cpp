#include "host/plan/fast_paths.hpp"

#include <algorithm>
#include <array>

namespace lyapsim {
namespace {

// All fast paths are for tabular problems in double precision.
using Tables = TabularTables<double>;

bool always(const Parameters& /*p*/, const Tables& /*tables*/) { return true; }
bool harmonic(const Parameters& p, const Tables& /*tables*/) { return p.exponent == 1; }
bool drifts(const Parameters& p, const Tables& /*tables*/) { return p.exponent == 1 && p.mu == 1; }

bool can_freeze(const Parameters& p, const Tables& tables) {
  return p.exponent == 1 && p.gain == 1 && p.offset == 0 && tables.discount < 1;
}

// PolSA then does better with one replication's dense matrix than with the pattern of a whole group's.
bool is_dense(const Parameters& /*p*/, const Tables& tables) {
  constexpr std::int64_t kSlotsInFirstCache = 400;
  const std::int64_t d = tables.first_pair.back();
  return tables.entries > kSlotsInFirstCache && std::int64_t{3} * tables.entries > d * d;
}

struct Row {
  std::string_view rule;
  bool (*applies)(const Parameters& p, const Tables& tables);
  FastPath path;
};

using enum Representation;
using enum FastLoopKind;

// The first row that applies is taken.
constexpr std::array kFastPaths{
    Row{"sa", always, {plain, pairwise_sa}},
    Row{"watkins", harmonic, {plain, pairwise_harmonic_watkins}},
    Row{"watkins", always, {plain, pairwise_watkins}},
    Row{"nesa", drifts, {drifting, pairwise_nesa}},
    Row{"snr", can_freeze, {frozen, frozen_snr}},
    Row{"snr", always, {plain, live_snr}},
    Row{"zap", always, {plain, live_zap}},
    Row{"polsa", is_dense, {plain, dense_polsa}},
    Row{"polsa", always, {plain, sparse_polsa}},
    Row{"polsa-d", is_dense, {plain, dense_polsa_d}},
    Row{"polsa-d", always, {plain, sparse_polsa_d}},
};

}  // namespace

FastPath fast_path_of(const Plan& plan, const FittedAlgorithm& algorithm) {
  const auto* tables = std::get_if<Tables>(&plan.model);
  if (tables == nullptr) return {};
  const auto* row = std::ranges::find_if(kFastPaths, [&](const Row& one) {
    return one.rule == algorithm.runs_as->name && one.applies(algorithm.parameters, *tables);
  });
  if (row == kFastPaths.end()) return {};
  return {row->path.representation, tables->max_actions <= kMostFastActions ? row->path.loop : none};
}

}  // namespace lyapsim

#pragma once

#include <cstdint>
#include <span>

#include "kernels/cpu/generic/group.hpp"
#include "kernels/interface/fast_path.hpp"
#include "kernels/interface/tables.hpp"

// What the fast loops read, besides the model.
namespace lyapsim::cpu {

struct alignas(32) RowOutcome {
  double reward, discount;
  std::int32_t pair, next_pair, entry;
  std::int32_t missing_actions;  // kMostFastActions less those of the next state
};

// Rules whose step costs O(1) keep two numbers for each pair. A slot holds those of four actions of a state
// in one replication. The slots of the group's other replications follow it, and then those of the next four actions.
struct alignas(32) PairwiseOutcome {
  double reward, discount;
  std::int64_t own, next;  // where the first replication has the pair's numbers, and the next state's first
};

constexpr std::int64_t values_offset(std::int64_t action) { return action / 4 * kLanes * kLanes + action % 4 * 2; }
constexpr std::int64_t fours_of(int actions) { return (actions + 3) / 4; }
constexpr std::int64_t first_values(std::int64_t state, int max_actions) {
  return values_offset(4 * state * fours_of(max_actions));
}

// Sparse PolSA keeps this many slots for each pair, one after another: an odd number, which spreads them
// over the sets of the cache.
inline constexpr std::int64_t kSlotsOfPair = 7;

// A step reads Δθ from one of two slots, and writes it to the other. A state's first pair has the bits of its greedy
// action, and the very first has the push of the step in hand.
struct PairSlot {
  enum : std::uint8_t { kTheta, kDelta, kOtherDelta, kVisits, kPerVisit, kAction, kPush, kCount };
};
static_assert(PairSlot::kCount <= kSlotsOfPair);

// How sparse PolSA's pass gets the new Δθ from y = CΔθ.
enum class PassKind : std::uint8_t {
  unscaled,  // Δθ + weight·(y − visits·Δθ)
  scaled,    // Δθ + weight·(y / visits − Δθ)
  plain,     // y / visits, which is the scaled one with a weight of 1
};

inline constexpr int kNarrowestVector = 4;  // of those that have fast loops

// Where a pair's slots begin, in numbers, if a slot is one of the narrowest vectors.
constexpr std::int32_t position_of(std::int64_t pair) {
  return static_cast<std::int32_t>(pair * kSlotsOfPair * kNarrowestVector);
}

struct alignas(32) LaneOutcome {
  double reward, discount;
  std::int32_t own, next;  // the positions of the pair, and of the next state's first
  std::int32_t entry, next_actions;
};

struct LaneModel {
  const LaneOutcome* outcomes = nullptr;
  const RowBlock* blocks = nullptr;                   // in order of height
  std::int32_t blocks_up_to[RowBlock::kMaxHeight]{};  // a height of 1, 2, …
  const std::int32_t* block_of = nullptr;             // each pair
};

// An outcome of TD, whose rows are aligned, and padded with zeros.
struct alignas(32) FeatureRows {
  double reward, discount;
  const double *own, *next;
};

constexpr std::int64_t padded_length(std::int64_t dimension) { return (dimension + 3) / 4 * 4; }

// Up to this many features, θ stays in registers.
inline constexpr int kFewFeatures = 8;

// A regression's rows, each with its response after its features, so that a draw leads straight to both.
struct DataRows {
  static constexpr std::int64_t response_at(std::int64_t dimension) {
    return dimension <= kFewFeatures ? dimension : padded_length(dimension);
  }

  [[nodiscard]] const double* operator[](std::int64_t row) const { return first + row * stride; }

  const double* first = nullptr;
  std::int64_t stride = 0;
};

struct FastTables {
  const RowOutcome* outcomes = nullptr;
  const PairwiseOutcome* pairwise = nullptr;
  LaneModel lanes;
  const FeatureRows* features = nullptr;
  DataRows data;
};

// Each is left out if none of these loops reads it.
FastTables place_fast_tables(std::span<const FastLoopKind> loops, const TabularTables<double>& tables, TableMemory& at);
FastTables place_fast_tables(std::span<const FastLoopKind> loops, const FeatureTables& tables, TableMemory& at);

constexpr bool is_sparse_polsa(FastLoopKind kind) {
  return kind == FastLoopKind::sparse_polsa || kind == FastLoopKind::sparse_polsa_d;
}

}  // namespace lyapsim::cpu

#pragma once

#include "kernels/core/teams/portable.hpp"

// The constant tables of a Markov decision process, as kernels read them. Rewards are maximised.
namespace lyapsim {

template <class Team>
class TabularSpace;

// One thing that can follow a state-action pair.
template <class Number>
struct TabularOutcome {
  Number reward;
  Number discount;      // 0 if the episode ends here
  Number next_actions;  // how many the next state has
  std::int32_t pair;
  std::int32_t next_pair;  // the next state's first
  std::int32_t entry;      // where (pair, next_pair) is in the sparsity pattern; the state's other pairs follow it
};

// Consecutive rows of the pattern that have the same columns, so that a product loads each column once for all.
struct RowBlock {
  static constexpr int kMaxHeight = 4;
  std::int32_t first_row;
  std::int32_t height;
  std::int32_t first_column;  // into TabularModel::columns
  std::int32_t width;
  std::int32_t first_entry;  // the block's entries follow, row by row
};

template <class OwnNumber>
struct TabularModel {
  using Number = OwnNumber;
  template <class Team>
  using Space = TabularSpace<Team>;

  const TabularOutcome<Number>* outcomes;
  const std::int32_t* first_pair;  // of each state, and then the dimension
  const RowBlock* blocks;          // the pattern: every (pair, next pair) that a sample can give
  const std::int32_t* columns;
  // Single precision alone: Q* less its state's value, for each pair. Rewards are then temporal differences at Q*, so
  // that the usual formula for f_n holds in terms of θ − θ*.
  const Number* advantage;
  LYAPSIM_KNOWN(std::int32_t, dimension);
  std::int32_t states;
  LYAPSIM_KNOWN(std::int32_t, max_actions);
  std::int32_t block_count;
  std::int32_t entries;
  Number discount;
  bool episodes_end;
  // For TrackingSnr, at a state's first pair: whether nothing that can follow it has noise or a worse action.
  const std::int32_t* indifferent;
  const double* weights;  // for TrackingSnr, of each pair
};

}  // namespace lyapsim

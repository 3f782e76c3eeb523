#pragma once

#include "kernels/core/teams/running_sum.hpp"
#include "kernels/spaces/setup.hpp"
#include "kernels/spaces/tabular/model.hpp"
#include "kernels/spaces/tabular/sample_matrix.hpp"

namespace lyapsim {

// S = A_1 + … + A_n, kept as discounted transition counts on the model's sparsity pattern, less diag(visits).
template <class Team>
class TabularSum {
  using Real = typename Team::Real;
  using Model = TabularModel<typename Team::Scalar>;

 public:
  LYAPSIM_PORTABLE TabularSum(const Model& model, Arena<Team>& arena)
      : model_(model),
        counts_(arena, model.entries),
        visits_(arena, model.dimension),
        product_(arena.take(model.dimension)) {}

  // Returns the visits of the sample's pair, this one included.
  LYAPSIM_PORTABLE Real add(const TabularMatrix<Team>& A) const {
    counts_.add_at(A.entry, A.discount);
    return visits_.add_at(A.pair, 1);
  }

  LYAPSIM_PORTABLE const Vector<Team>& counts() const { return counts_; }
  LYAPSIM_PORTABLE const Vector<Team>& visits() const { return visits_; }

  // The result lasts until the next product.
  LYAPSIM_PORTABLE Vector<Team> operator*(const Vector<Team>& x) const {
    Team::each(model_.block_count, [&](int b) {
      const RowBlock block = model_.blocks[b];
      if (Team::kTallestBlock == 1 || block.height == 1) return multiply<1>(block, x);
      if (block.height == 2) return multiply<2>(block, x);
      if (block.height == 3) return multiply<3>(block, x);
      return multiply<RowBlock::kMaxHeight>(block, x);
    });
    return product_;
  }

  // Writes S − prior·I as a dense matrix, row by row.
  LYAPSIM_PORTABLE void expand(const Vector<Team>& matrix, Real prior) const {
    matrix.fill(0);
    Team::each(model_.block_count, [&](int b) {
      const RowBlock block = model_.blocks[b];
      for (int r = 0; r < block.height; ++r) {
        const int i = block.first_row + r;
        const Vector<Team> row = matrix.from(i * model_.dimension);
        for (int c = 0; c < block.width; ++c) {
          row.store(model_.columns[block.first_column + c], counts_[block.first_entry + r * block.width + c]);
        }
        row.store(i, row[i] - visits_[i] - prior);
      }
    });
  }

 private:
  template <int kHeight>
  LYAPSIM_PORTABLE void multiply(const RowBlock& block, const Vector<Team>& x) const {
    Real sums[kHeight];
    for (int r = 0; r < kHeight; ++r) sums[r] = -(visits_[block.first_row + r] * x[block.first_row + r]);
    const Vector<Team> counts = counts_.from(block.first_entry);
    const std::int32_t* columns = model_.columns + block.first_column;
    for (int c = 0; c < block.width; ++c) {
      Real x_c = x[columns[c]];
      for (int r = 0; r < kHeight; ++r) sums[r] = Team::fma(counts.from(r * block.width)[c], x_c, sums[r]);
    }
    for (int r = 0; r < kHeight; ++r) product_.store(block.first_row + r, sums[r]);
  }

  Model model_;
  RunningSum<Team> counts_, visits_;
  Vector<Team> product_;
};

// The sum S with PolSA-D's gain D̂/n = diag(1 / visits), which is 0 for a pair not yet visited.
template <class Team>
class TabularScaledSum {
 public:
  LYAPSIM_PORTABLE TabularScaledSum(const TabularModel<typename Team::Scalar>& model,
                                    const Setup<typename Team::Scalar>& setup, Arena<Team>& arena)
      : reciprocal_(setup.per_visit), sum_(model, arena), per_visit_(arena.take(model.dimension)) {}

  LYAPSIM_PORTABLE void add(const TabularMatrix<Team>& A) const {
    per_visit_.scatter(A.pair, reciprocal_.template at<Team>(sum_.add(A)));
  }
  LYAPSIM_PORTABLE Vector<Team> operator*(const Vector<Team>& x) const { return sum_ * x; }
  LYAPSIM_PORTABLE const Vector<Team>& counts() const { return sum_.counts(); }
  LYAPSIM_PORTABLE const Vector<Team>& visits() const { return sum_.visits(); }
  LYAPSIM_PORTABLE Diagonal<Team> scaling() const { return {per_visit_}; }

 private:
  VisitSteps<typename Team::Scalar> reciprocal_;
  TabularSum<Team> sum_;
  Vector<Team> per_visit_;
};

}  // namespace lyapsim

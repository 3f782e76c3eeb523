#pragma once

#include "kernels/core/teams/product.hpp"
#include "kernels/spaces/setup.hpp"

// Containers for problems whose Â_n is dense. A sample's matrix gives its entries as A.column(j)(i).
namespace lyapsim {

// S = A_1 + … + A_n, column by column.
template <class Team>
class DenseSum {
 public:
  template <class Model>
  LYAPSIM_PORTABLE DenseSum(const Model& model, Arena<Team>& arena)
      : size_(model.dimension), entries_(arena.take(std::int64_t{size_} * size_)), product_(arena.take(size_)) {}

  template <class Matrix>
  LYAPSIM_PORTABLE void add(const Matrix& A) const {
    assign_entries(entries_, size_, [&](int j) {
      return [column = entries_.from(j * size_), added = A.column(j)](int i) { return column[i] + added(i); };
    });
  }

  // The result lasts until the next product.
  LYAPSIM_PORTABLE Vector<Team> operator*(const Vector<Team>& x) const {
    return multiply<Team::kRowsAtOnce>(
        size_, [&](int i, int r, int j) { return entries_.from(j * size_ + i)[r]; }, x, product_);
  }

  LYAPSIM_PORTABLE typename Team::Real diagonal(int k) const { return entries_[k * size_ + k]; }

 private:
  int size_;
  Vector<Team> entries_, product_;
};

// The sum S with PolSA-D's gain D̂/n = −1 / diag(S), which is 0 where that diagonal is.
template <class Team>
class DenseScaledSum : public DenseSum<Team> {
  using Real = typename Team::Real;

 public:
  template <class Model>
  LYAPSIM_PORTABLE DenseScaledSum(const Model& model, const Setup<typename Team::Scalar>& /*setup*/, Arena<Team>& arena)
      : DenseSum<Team>(model, arena), scaling_(arena.take(model.dimension)) {}

  template <class Matrix>
  LYAPSIM_PORTABLE void add(const Matrix& A) const {
    DenseSum<Team>::add(A);
    scaling_.assign(lazy<Team>([&](int k) {
      Real entry = this->diagonal(k);
      return Team::select(entry != Real(0), Real(-1) / entry, Real(0));
    }));
  }
  LYAPSIM_PORTABLE Diagonal<Team> scaling() const { return {scaling_}; }

 private:
  Vector<Team> scaling_;
};

}  // namespace lyapsim

#pragma once

#include "kernels/spaces/dense/sum.hpp"
#include "kernels/spaces/linear/factored_sum.hpp"
#include "kernels/spaces/linear/model.hpp"

namespace lyapsim {

// Linear problems, where A_n is a dense matrix from a list.
template <class OwnTeam>
class LinearSpace {
 public:
  using Team = OwnTeam;
  using Model = LinearModel;
  using Sum = DenseSum<Team>;
  using ScaledSum = DenseScaledSum<Team>;
  using Inverse = FactoredSum<Team>;
  static constexpr bool kTabular = false;
  static constexpr bool kReadsNoise = true;

  struct Matrix {
    const double* table;
    typename Team::Index first;
    bool shared;
    Vector<Team> product;

    // The result lasts until the next product.
    LYAPSIM_PORTABLE Vector<Team> operator*(const Vector<Team>& x) const {
      const int size = product.size();
      if (shared) return SharedMatrix<Team>{table, size, product} * x;
      return multiply<Team::kRowsAtOnce>(
          size, [&](int i, int r, int j) { return Team::look_up(table + (j * size + i) + r, first); }, x, product);
    }
    LYAPSIM_PORTABLE auto column(int j) const {
      return [entries = table + j * product.size(), at = first](int i) { return Team::look_up(entries + i, at); };
    }
  };

  struct Linearisation {
    Vector<Team> f;
    Matrix A;
  };

  static LYAPSIM_PORTABLE int padding(const Model& /*model*/) { return 0; }

  LYAPSIM_PORTABLE LinearSpace(const Model& model, Arena<Team>& arena)
      : model_(model), f_(arena.take(model.dimension)), product_(arena.take(model.dimension)) {}

  LYAPSIM_PORTABLE Linearisation linearise(const Sample<Team>& sample, const Vector<Team>& theta) const {
    return {evaluate(sample, theta), matrix(sample)};
  }

  // f_n at any θ. The result lasts until the next call.
  LYAPSIM_PORTABLE Vector<Team> evaluate(const Sample<Team>& sample, const Vector<Team>& theta) const {
    const int d = model_.dimension;
    typename Team::Index first = sample.outcome * d;
    f_.assign(matrix(sample) * theta - lazy<Team>([&](int k) { return Team::look_up(model_.vectors + k, first); }));
    if (sample.noise != nullptr) f_ += Vector<Team>(sample.noise, d);
    return f_;
  }

 private:
  LYAPSIM_PORTABLE Matrix matrix(const Sample<Team>& sample) const {
    const int stride = model_.one_matrix ? 0 : model_.dimension * model_.dimension;
    return {model_.matrices, sample.outcome * stride, model_.one_matrix, product_};
  }

  Model model_;
  Vector<Team> f_, product_;
};

}  // namespace lyapsim

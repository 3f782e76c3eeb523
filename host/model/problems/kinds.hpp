#pragma once

#include <span>
#include <string_view>

#include "kernels/spaces/features/model.hpp"
#include "lyapsim/problem.hpp"

namespace lyapsim {

// All that solving, theory and the kernels need to know of a regression's loss, as a function of a row's score φᵀθ.
struct LossInfo {
  // Minus its first derivative, and its second.
  struct Derivatives {
    double error, slope;
  };

  Target target;  // for the kernels
  bool binary;    // the response is 0 or 1, or a share
  Derivatives (*at)(double response, double score, double rounding);
  // These are for a loss that is not quadratic: its sum, its third derivative, and the most that its second can be.
  double (*total)(std::span<const double> responses, std::span<const double> scores) = nullptr;
  double (*third)(double response, const Derivatives& at) = nullptr;
  double steepest = 1;
};

// What sets one kind of problem apart from the others. Code asks for these properties, and not for the kind.
struct KindInfo {
  enum class Structure : std::uint8_t { table, features, matrices };  // of A_n: two entries, rank one, or dense
  enum class Field : std::uint8_t {
    linear,
    greedy,  // linear for as long as the greedy policy stands
    curved,  // smooth, and flat far from θ*, so that noise about θ* moves the mean of θ
  };

  std::string_view name;
  Structure structure;
  Field field;
  std::string_view example;  // a small built-in problem that runs on the same kernels
  const LossInfo* loss = nullptr;
  std::string_view no_solution{};  // why Newton's method may fail, with the remedy

  [[nodiscard]] bool tabular() const { return structure == Structure::table; }
  [[nodiscard]] bool has_features() const { return structure == Structure::features; }
  [[nodiscard]] bool curved() const { return field == Field::curved; }
};

const KindInfo& info_of(ProblemKind kind);

// Of a written problem whose f is affine in θ.
const KindInfo& affine_equations();

ProblemKind kind_with(Loss loss);

}  // namespace lyapsim

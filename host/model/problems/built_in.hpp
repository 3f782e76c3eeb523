#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "host/base/text/specification.hpp"
#include "host/model/problems/definition.hpp"

namespace lyapsim {

struct BuiltIn {
  std::string_view name;
  std::string_view summary;
  std::span<const ParameterInfo> parameters;
  // The discount is the user's, if there is one.
  Model (*build)(const ParameterValues& parameters, std::optional<double> discount);
  std::span<const double> initial_theta;  // or empty, for zero
  std::optional<Sampling> sampling;
};

std::vector<BuiltIn> built_in_problems();

// The first of them, and the last.
std::span<const BuiltIn> graph_problems();
std::span<const BuiltIn> published_problems();

template <int kLeast, int kMost>
constexpr bool is_whole_between(double x) {
  return x >= kLeast && x <= kMost && x == std::floor(x);
}

inline constexpr ParameterInfo kSeedParameter{"seed", "picks the model", 1,
                                              [](double x) { return x >= 0 && x < 0x1p53 && x == std::floor(x); },
                                              "a whole number from 0 to 2^53 - 1"};

inline constexpr ParameterInfo kLambdaParameter{"lambda", "the decay of the trace", 0,
                                                [](double x) { return x >= 0 && x <= 1; }, "a number from 0 to 1"};

// Models draw from subsequences that are far from those of the replications, which may have the same seed.
inline constexpr std::uint64_t kModelSubsequence = std::uint64_t{1} << 63U;

}  // namespace lyapsim

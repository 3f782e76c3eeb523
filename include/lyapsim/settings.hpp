#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace lyapsim {

enum class Sampling : std::uint8_t {
  online,  ///< one trajectory, with uniform actions
  iid,     ///< pairs drawn independently and uniformly
  clock,   ///< pairs in turn
};

enum class Backend : std::uint8_t { automatic, cpu, cuda };

enum class InstructionSet : std::uint8_t { automatic, avx512, avx2, sse4, portable };

/// In a Result, every choice that was left open here is filled in.
struct Settings {
  std::int64_t replications = 1000;
  std::int64_t iterations = 1'000'000;
  std::uint64_t seed = 1;
  /// By default online, or iid, with a warning, if some pairs never recur online.
  std::optional<Sampling> sampling;
  Backend backend = Backend::automatic;
  InstructionSet instructions = InstructionSet::automatic;
  /// 0 takes every core. Results do not depend on it.
  int threads = 0;
  /// How far, relatively, a covariance that `agrees` may be from its prediction, beyond sampling noise.
  double tolerance = 0.1;
  /// Computes even the predictions that take many minutes or gigabytes.
  bool full_theory = false;
};

/// The names that the command line and the result files use.
std::string_view name(Sampling sampling);
std::string_view name(Backend backend);
std::string_view name(InstructionSet instructions);

}  // namespace lyapsim

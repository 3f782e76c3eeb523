#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "host/equations/evaluator.hpp"
#include "host/equations/program.hpp"

namespace lyapsim {

// Draws for theory, which are the same on every machine, and which no replication uses.
class TheoryDraws {
 public:
  enum class Kind : std::uint8_t {
    independent,
    even,  // Sobol's points, scrambled: each is uniform, and together they leave no gaps
  };

  // Different seeds give independent draws.
  TheoryDraws(const equations::DrawCounts& counts, int lanes, Kind kind, std::uint64_t seed);
  TheoryDraws(TheoryDraws&& other) noexcept;
  ~TheoryDraws();

  // Points the step at a new set for each lane, which lasts until the next call.
  void next(equations::Evaluator::Step& step);

  // The arithmetic operations that one set is worth.
  static double cost(const equations::DrawCounts& counts);

 private:
  class Sobol;

  equations::DrawCounts counts_;
  int lanes_;
  std::uint64_t state_;
  std::unique_ptr<Sobol> sobol_;
  std::vector<double> numbers_;
};

}  // namespace lyapsim

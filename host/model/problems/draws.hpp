#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "host/equations/evaluator.hpp"
#include "host/model/problems/strata.hpp"

namespace lyapsim {

// Draws for theory, which are the same on every machine, and which no replication uses. Different seeds give
// independent draws.
class TheoryDraws {
 public:
  // Each point is independent of the others, and has the weight 1.
  TheoryDraws(const equations::DrawCounts& counts, int lanes, std::uint64_t seed);
  // Sobol's points, scrambled, which leave no gaps. They come in *rounds* of about this many, which each cover all the
  // strata. The strata must outlive it.
  TheoryDraws(const equations::DrawCounts& counts, int lanes, std::uint64_t seed, const Strata& strata,
              std::int64_t points);
  TheoryDraws(TheoryDraws&& other) noexcept;
  ~TheoryDraws();

  // Points the step at a new set for each lane, which lasts until the next call.
  void next(equations::Evaluator::Step& step);

  // Gives one uniform draw of that set this value in all lanes.
  void hold(std::size_t draw, double value) { std::fill_n(&numbers_[draw * lanes_], lanes_, value); }

  // Those of that set. Over a round they add up to about its size.
  [[nodiscard]] const std::vector<double>& weights() const { return weights_; }
  [[nodiscard]] std::int64_t round_size() const;

  // The arithmetic operations that one set is worth.
  static double cost(const equations::DrawCounts& counts);

 private:
  class Even;

  equations::DrawCounts counts_;
  int lanes_;
  std::uint64_t state_;
  std::unique_ptr<Even> even_;
  std::vector<double> numbers_, weights_;
};

// Whether a variance is infinite, or nearly so, by how little it falls far out in the tails of the uniform draws.
// `squares` gives the mean squares of some values, where one draw is held at a number.
bool has_heavy_tail(const Strata& strata,
                    const std::function<std::vector<double>(std::size_t draw, double value)>& squares);

}  // namespace lyapsim

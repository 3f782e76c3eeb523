#include "host/simulate/first_slots.hpp"

#include "host/equations/evaluator.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "kernels/core/random/normal.hpp"
#include "kernels/core/random/philox.hpp"

namespace lyapsim {
namespace {

// Draw k of a stream.
double draw_at(std::uint64_t seed, std::uint64_t replication, int stream, std::uint64_t k) {
  const philox::Block block = philox::block(seed, replication, equations::first_block(stream, true) + k / 4);
  if (equations::law_of(stream) == equations::Law::uniform) return normal::uniform_of(block.word[k % 4]);
  const normal::Pair pair = normal::from_words(block.word[k & 2U], block.word[(k & 2U) + 1]);
  return k % 2 == 0 ? pair.first : pair.second;
}

}  // namespace

std::vector<double> first_slots(const Plan& plan, const RuleEquations& algorithm, std::int64_t first,
                                std::size_t count) {
  const equations::Kernel& kernel = algorithm.kernel;
  std::vector<double> rows(count * kernel.slots);
  equations::Evaluator evaluator(kernel.start, 1);
  std::array<std::vector<double>, generated::kStreams> draws;
  for (std::size_t r = 0; r < count; ++r) {
    equations::Evaluator::Step step{&rows[r * kernel.slots]};
    for (int k = 0; k < plan.dimension(); ++k)
      step.state[kernel.estimate + k] = 0 + algorithm.sign * plan.initial_theta[k];
    for (int s = 0; s < generated::kStreams; ++s) {
      draws.at(s).resize(kernel.first_draws.at(s));
      for (std::size_t k = 0; k < draws.at(s).size(); ++k) draws.at(s)[k] = draw_at(plan.seed, first + r, s, k);
      step.draws.at(s) = draws.at(s).data();
    }
    evaluator.run(step);
  }
  return rows;
}

}  // namespace lyapsim

#include <gtest/gtest.h>

#include <map>

#include "host/model/problems/definition.hpp"
#include "host/simulate/make_plan.hpp"
#include "kernels/core/random/philox.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

#ifdef LYAPSIM_HAS_CURAND
#include <cuda_runtime.h>
#define QUALIFIERS static inline
#include <curand_kernel.h>
#endif

namespace lyapsim::test {
namespace {

// The known answers of Random123 (Salmon, Moraes, Dror and Shaw).
TEST(Philox, GivesThePublishedAnswers) {
  const auto words = [](std::uint64_t key, std::uint64_t upper_counter, std::uint64_t lower_counter) {
    return std::to_array(philox::block(key, upper_counter, lower_counter).word);
  };
  using Words = std::array<std::uint32_t, 4>;
  EXPECT_EQ(words(0, 0, 0), (Words{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
  EXPECT_EQ(words(~0ULL, ~0ULL, ~0ULL), (Words{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}));
  EXPECT_EQ(words(0x299f31d0a4093822, 0x0370734413198a2e, 0x85a308d3243f6a88),
            (Words{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}));
}

TEST(Philox, IsTheStreamOfCurandWordForWord) {
#ifdef LYAPSIM_HAS_CURAND
  for (const std::uint64_t seed : {0ULL, 1ULL, 0x123456789ABCDEFULL}) {
    for (const std::uint64_t replication : {0ULL, 999ULL, (1ULL << 40U) + 3}) {
      for (const std::uint64_t offset : {0ULL, 3ULL, (1ULL << 34U) - 50}) {
        curandStatePhilox4_32_10_t state;
        curand_init(seed, replication, offset, &state);
        for (int k = 0; k < 100; ++k) ASSERT_EQ(philox::word(seed, replication, offset + k), curand(&state));
      }
    }
  }
#else
  LYAPSIM_MISSING("The CUDA toolkit");
#endif
}

// Counts, for each outcome, the words that draw it. Outcomes change only at cell edges and cuts.
std::map<int, double> exact_law(const SamplerTables& sampler, Mode mode) {
  std::map<int, double> law;
  const std::uint64_t capacity = std::uint64_t{1} << mode.shift;
  for (std::uint64_t first = 0; first < (1ULL << 32U); first += capacity) {
    const std::uint64_t end = first + capacity;
    const std::uint64_t cut =
        std::clamp<std::uint64_t>(sampler.cells[mode.first_cell + first / capacity].cut, first, end);
    for (const auto& [from, to] : {std::pair{first, cut}, {cut, end}}) {
      if (from == to) continue;
      Mode at_from = mode;
      Mode at_to = mode;
      const int outcome = draw(sampler.cells.data(), at_from, from);
      EXPECT_EQ(draw(sampler.cells.data(), at_to, to - 1), outcome);
      law[outcome] += static_cast<double>(to - from) * 0x1p-32;
    }
  }
  return law;
}

TEST(Alias, TablesGiveEveryProbabilityToOneWord) {
  for (int seed = 0; seed < 30; ++seed) {
    const Problem problem = Problem::from_transitions(random_transitions(seed, 1 + seed, 5, seed % 2 == 0), 0.5);
    for (const Sampling sampling : {Sampling::online, Sampling::iid, Sampling::clock}) {
      const Chain chain = make_chain(problem.definition().decision()->mdp, sampling);
      const SamplerTables sampler = make_sampler(chain);
      // Follows a path, so that the table's next modes are checked against the chain's too.
      Mode mode = sampler.start;
      for (int step = 0, expected_mode = 0; step < 40; ++step) {
        const std::span<const Chain::Event> events = chain.events_from(expected_mode);
        std::map<int, double> law = exact_law(sampler, mode);
        ASSERT_EQ(law.size(), events.size());
        for (const Chain::Event& event : events) ASSERT_NEAR(law[event.outcome], event.probability, 1.01 * 0x1p-32);
        const int outcome = draw(sampler.cells.data(), mode, philox::word(seed, 0, step));
        expected_mode = std::find_if(events.begin(), events.end(), [&](auto e) { return e.outcome == outcome; })->to;
      }
    }
  }
}

TEST(Alias, ASureOutcomeTakesEveryWord) {
  const Problem problem = Problem::from_transitions({{"0", "0", "0", 1, 1}, {"0", "0", "0", 0, 2}}, 0.5);
  const SamplerTables sampler = make_sampler(make_chain(problem.definition().decision()->mdp, Sampling::online));
  EXPECT_EQ(exact_law(sampler, sampler.start), (std::map<int, double>{{0, 1.0}}));
}

}  // namespace
}  // namespace lyapsim::test

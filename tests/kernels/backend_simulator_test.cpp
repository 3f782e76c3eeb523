// What each back end's Simulator promises of saved states, batches and statistics.
#include <gmock/gmock.h>

#include "host/simulate/backend_check.hpp"
#include "host/simulate/cpu/measure.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/statistics/histogram.hpp"
#include "tests/support/each_backend.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

TEST_P(EachBackend, ObservingSplittingAndSavingDoNotChangeABit) {
  for (const Problem& problem : {uneven(), Problem::load("td:lambda=0.5"), Problem::load("linear")}) {
    const Plan plan = plan_of(problem, {every_algorithm(), {}, Start::zero});
    const std::int64_t rounds = problem.dimension() == 6 ? 8 : 2;
    const auto straight = simulator(plan, 0);
    straight->start({64, 3});
    straight->advance(rounds * 50);
    straight->observe(1);
    auto broken = simulator(plan, 1);
    broken->start({64, 3});
    for (int k = 0; k < rounds; ++k) {
      broken->observe(3);
      broken->advance(47);
      const BatchState saved = broken->save();
      broken = simulator(plan, 13);
      broken->start(saved);
    }
    broken->observe(1);
    EXPECT_TRUE(same_bits(snapshots(*straight, plan), snapshots(*broken, plan)));
  }
}

TEST_P(EachBackend, TakesUpAndHandsBackTheStateOfAnother) {
  const Plan plan = plan_of(Problem::load("garnet:states=3,actions=2"), {every_algorithm()});
  const auto cpu = cpu::make_simulator(plan, cpu::instruction_sets().front(), 1);
  const auto own = simulator(plan);
  for (const auto& [from, to] : {std::pair{cpu.get(), own.get()}, {own.get(), cpu.get()}}) {
    from->start({0, 3});
    from->advance(400);
    to->start(from->save());
    to->observe(20);
    for (int m = 0; m < std::ssize(plan.algorithms); ++m) {
      const std::vector<double> expected = run_reference(plan, m, 2, {420}).front().theta;
      EXPECT_NEAR(to->snapshot(m).theta[2 * 6 + 5], expected[5], 1e-7 * std::abs(expected[5])) << m;
    }
  }
}

TEST_P(EachBackend, AReplicationDoesNotDependOnItsBatchOrOnOtherAlgorithms) {
  const auto theta = [](const Plan& plan, std::int64_t first, std::int64_t count) {
    const auto own = simulator(plan);
    own->start({first, count});
    own->advance(130);
    own->observe(1);
    return own->snapshot(static_cast<int>(plan.algorithms.size()) - 1).theta;
  };
  const std::vector<double> few = theta(plan_of(uneven(), {{"snr"}}), 64, 3);
  const std::vector<double> many = theta(plan_of(uneven(), {{"nesa", "snr"}}), 0, 67);
  EXPECT_TRUE(std::equal(few.begin(), few.end(), many.end() - std::ssize(few)));
}

TEST_P(EachBackend, AWindowStaggersTheIncrements) {
  const Plan plan = plan_of(uneven(), {{"snr", "nesa"}, Sampling::clock});
  const auto own = simulator(plan, 2);
  own->start({64, 7});
  own->advance(295);
  own->observe(5);
  for (int k = 0; k < 14; ++k) {
    const std::vector<double> expected =
        run_reference(plan, k / 7, 64 + k % 7, {300 - (64 + k % 7) % 5}).front().increment;
    const std::vector<double> all = own->snapshot(k / 7).increment;
    EXPECT_THAT(std::vector(&all[k % 7 * 6], &all[k % 7 * 6] + 6),
                testing::Pointwise(testing::DoubleNear(1e-9), expected));
  }
}

// The step of the last algorithm is such that some of its replications overflow.
TEST_P(EachBackend, StatisticsAreThoseOfTheSnapshots) {
  for (const auto& [problem, count] : {std::pair{"garnet:states=3,actions=2", 1024 + 35}, {"garnet:states=43", 131}}) {
    Plan plan = plan_of(Problem::load(problem), {{"watkins", "sa", "sa:exponent=0,gain=1e12"}});
    plan.algorithms[0].partner = 1;
    const auto own = simulator(plan);
    own->start({1024, count});
    own->observe(count > 1000 ? 8 : 60);
    const std::vector<Snapshot> whole = snapshots(*own, plan);
    const MeasureRequest request{{Detail::covariances, Detail::variances, Detail::covariances}, 1024 + 70};
    std::vector<Measurement> chunks;
    own->measure(request, [&](Measurement&& chunk) { chunks.push_back(std::move(chunk)); });
    own->advance(3);
    own->flush();
    std::array<Distributions, 3> found;
    std::array<Distributions, 3> wanted;
    std::int64_t seen = 0;
    std::int64_t overflowed = 0;
    for (const Measurement& chunk : chunks) {
      const auto part = [&](const Snapshot& s) {
        const auto rows = [&](const std::vector<double>& all, std::int64_t d) {
          return std::vector(all.begin() + (chunk.first - 1024) * d,
                             all.begin() + (chunk.first - 1024 + chunk.count) * d);
        };
        return Snapshot{rows(s.theta, plan.dimension()), rows(s.increment, plan.dimension()), rows(s.guarded, 1)};
      };
      Measurement expected{chunk.algorithm, chunk.first, chunk.count};
      const Snapshot partner = part(whole[1]);
      cpu::measure_chunk(plan, request, part(whole[chunk.algorithm]), chunk.algorithm == 0 ? &partner : nullptr,
                         expected);
      const auto expect_near = [](const std::vector<double>& a, const std::vector<double>& b) {
        double size = 0;
        for (const double x : b) size = std::isfinite(x) ? std::max(size, std::abs(x)) : size;
        EXPECT_THAT(a, testing::Pointwise(testing::DoubleNear(1e-10 * size), b));
      };
      for (const auto member : {&ChunkSums::error, &ChunkSums::increment}) {
        const MomentSums& a = chunk.sums.*member;
        const MomentSums& b = expected.sums.*member;
        EXPECT_EQ(std::pair(a.count, a.fourth_count), std::pair(b.count, b.fourth_count));
        for (const auto sums : {&MomentSums::mean, &MomentSums::second, &MomentSums::fourth})
          expect_near(a.*sums, b.*sums);
        expect_near({a.fourth_of_norm}, {b.fourth_of_norm});
      }
      const Tally& a = chunk.sums.tally;
      const Tally& b = expected.sums.tally;
      EXPECT_EQ(std::tie(a.overflowed, a.optimal, a.coupled), std::tie(b.overflowed, b.optimal, b.coupled));
      expect_near({a.distance, a.distance_squared}, {b.distance, b.distance_squared});
      merge(found.at(chunk.algorithm), chunk.distributions);
      merge(wanted.at(chunk.algorithm), expected.distributions);
      EXPECT_EQ(chunk.theta, expected.theta);
      seen += chunk.count;
      overflowed += a.overflowed;
    }
    for (std::size_t m = 0; m < found.size(); ++m) {
      for (Distributions* all : {&found.at(m), &wanted.at(m)}) std::ranges::sort(all->bellman_error.values);
      EXPECT_THAT(found.at(m).bellman_error.values,
                  testing::Pointwise(testing::DoubleEq(), wanted.at(m).bellman_error.values));
    }
    EXPECT_EQ(seen, 3 * count);
    EXPECT_THAT(overflowed, testing::AllOf(testing::Gt(0), testing::Lt(count)));
  }
}

}  // namespace
}  // namespace lyapsim::test

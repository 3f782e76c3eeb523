#include "tests/support/each_backend.hpp"

#include "host/simulate/backends.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

// A stand-in with a tiny multiprocessor is full at once, and so gives a thread to each replication where it can.
const std::array kMachines{Machine{"avx512", InstructionSet::avx512},
                           Machine{"avx2", InstructionSet::avx2},
                           Machine{"portable", InstructionSet::portable},
                           Machine{"gpu"},
                           Machine{"stand_in_sm75", {}, "sm=75"},
                           Machine{"stand_in_sm90_reversed", {}, "sm=90 reversed=1"},
                           Machine{"stand_in_full", {}, "sm=75 multiprocessors=1 threads=4 reversed=1"}};

INSTANTIATE_TEST_SUITE_P(On, EachBackend, testing::ValuesIn(kMachines), machine_name);
INSTANTIATE_TEST_SUITE_P(On, EachGpu, testing::Values(Machine{"gpu"}, Machine{"stand_in", {}, "sm=80"}), machine_name);

}  // namespace

void EachBackend::SetUp() {
  if (on_cpu()) LYAPSIM_NEED_INSTRUCTIONS(GetParam().instructions);
  const std::optional<std::string> why = on_cpu() ? std::nullopt : CudaModule::absence();
  if (why && GetParam().stand_in) LYAPSIM_MISSING("The CUDA toolkit");
  if (why) GTEST_SKIP() << "There is no GPU: " << *why;
}

std::unique_ptr<Simulator> EachBackend::simulator(const Plan& plan, std::int64_t steps_per_launch) {
  return make_simulator(plan,
                        {on_cpu() ? Backend::cpu : Backend::cuda, GetParam().instructions, 1, 0, steps_per_launch});
}

void EachBackend::expect_reference(const Problem& problem, Recipe recipe, std::int64_t first, std::int64_t count,
                                   const std::vector<std::int64_t>& steps, double excusable_share) {
  SCOPED_TRACE(testing::Message() << "d = " << problem.dimension() << ", "
                                  << name(recipe.sampling.value_or(Sampling::online)));
  const Plan plan = plan_of(problem, recipe);
  recipe.algorithms = those_that_run(problem, recipe);  // so that the reference has the same
  recipe.precision = Precision::double_precision;
  const Expectation::Outcome outcome =
      Expectation(plan_of(problem, recipe), first, count, steps)
          .check(*simulator(plan), plan.single() ? Expectation::kSingleRounding : Expectation::kDoubleRounding);
  EXPECT_EQ(outcome.wrong, 0) << outcome.first_fault;
  EXPECT_LE(outcome.excused, excusable_share * outcome.paths);
}

}  // namespace lyapsim::test

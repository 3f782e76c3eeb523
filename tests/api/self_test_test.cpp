// The self-test of a GPU, on the host's stand-in.
#include "host/simulate/self_test.hpp"

#include <gmock/gmock.h>

#include <set>

#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

class SelfTests : public testing::Test {
 protected:
  void SetUp() override {
    if (!CudaModule::has_stand_in()) LYAPSIM_MISSING("The CUDA toolkit");
  }
};

TEST_F(SelfTests, LongGoOnAfterAFailure) {
  const CudaModule module("multiprocessors=1 threads=8 fail_launch=1");
  const std::vector<SelfTest> tests = self_test({Backend::cuda}, {{"watkins"}, {"replications"}});
  ASSERT_EQ(tests.size(), 2);
  EXPECT_THAT(tests,
              testing::Each(testing::Field(&SelfTest::fault, testing::HasSubstr("for 'watkins': too many resources"))));
  EXPECT_THAT(summary(tests), testing::HasSubstr("2 of 2 trials FAILED"));
}

TEST_F(SelfTests, LongReachEveryShapeOfALargeGpuWithLittleOfItsMemory) {
  const CudaModule module("sm=90 multiprocessors=132 megabytes=80000");
  const Hardware gpu{Backend::cuda};
  std::set<std::string> divisions;
  for (const ShapeTrial& trial : shape_trials()) {
    const Plan plan = trial.plan();
    const std::unique_ptr<Simulator> simulator = make_trial_simulator(plan, gpu);
    const std::int64_t many = trial_batch(*simulator, INT32_MAX);
    EXPECT_LT(static_cast<double>(many) * simulator->capacity().state_bytes, 2e9) << trial.problem;
    for (const std::int64_t count : {ShapeTrial::kFewReplications, many}) {
      for (const cuda::KernelUse& use : gpu_kernels_of(plan, gpu_of(gpu).limits, count)) {
        divisions.insert(use.kernel.division);
        if (use.kernel.name == "advance") divisions.insert(std::to_string(plan.model.index()) + use.kernel.division);
      }
    }
  }
  std::set<std::string> all{"a thread for each segment",
                            "a thread for each path, which joins its segments",
                            "a warp each, in shared memory",
                            "a thread for each long row",
                            "a thread for each replication",
                            "a thread for each segment, from shared memory",
                            "a thread each, in registers",
                            "a few lanes each, in registers",
                            "a lane each, and a warp for a few rows",
                            "a thread each, generated from the equations",
                            "4 lanes each, generated from the equations",
                            "8 lanes each, generated from the equations",
                            "32 lanes each, generated from the equations"};
  const auto kind = [](const ModelTables& tables) { return std::to_string(tables.index()); };
  all.insert(kind(TabularTables<double>()) + "a warp each, in shared memory");
  for (const std::string memory : {" each, in shared memory", " each, in global memory"}) {
    all.insert("single pairs, a thread" + memory);
    for (const std::string& model :
         {std::string(), kind(TabularTables<double>()), kind(FeatureTables()), kind(LinearTables())})
      all.insert({model + "a thread" + memory, model + "a block" + memory});
  }
  for (const int width : {6, 10, 14}) all.insert("a thread for each row of up to " + std::to_string(width));
  for (const int size : {8, 20, 32}) all.insert("a thread for each column of up to " + std::to_string(size));
  EXPECT_THAT(divisions, testing::ContainerEq(all));
}

}  // namespace
}  // namespace lyapsim::test

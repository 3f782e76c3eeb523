// What the CUDA back end alone has. All but the first two run it on the host's stand-in.
#include <gmock/gmock.h>

#include "host/simulation/backends.hpp"
#include "kernels/cuda/shape.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

TEST(CudaShape, FewReplicationsGetAWarpEachAndManyAThread) {
  using cuda::TeamKind;
  constexpr cuda::DeviceLimits kA100{108, 2048, 164 << 10, 163 << 10};
  const auto shape = [&](Cost cost, int d, std::int64_t bytes, std::int64_t count) {
    return cuda::choose_shape(kA100, {cost, true, d, bytes, count});
  };
  EXPECT_EQ(shape(Cost::vector, 18, 456, 1000).team, TeamKind::warp);
  EXPECT_EQ(shape(Cost::vector, 18, 456, 1'000'000).team, TeamKind::thread);
  EXPECT_EQ(shape(Cost::vector, 18, 456, 1'000'000).shared_bytes, 128 * 456);
  EXPECT_EQ(shape(Cost::constant, 18, 456, 1000).blocks, 32);
  EXPECT_EQ(shape(Cost::matrix, 18, 6000, 1'000'000).team, TeamKind::warp);
  EXPECT_EQ(shape(Cost::matrix, 117, 140'000, 1000).shared_bytes, 140'000);
  EXPECT_EQ(shape(Cost::matrix, 1000, 8'000'000, 1000).shared_bytes, 0);
}

TEST(CudaModule, TheRealOneLoadsAndKnowsWhyThereIsNoGpu) {
  if (kSanitized) GTEST_SKIP() << "The sanitizers do not build it.";
  if (!std::filesystem::exists(LYAPSIM_REAL_MODULE)) LYAPSIM_MISSING("The CUDA module");
  const CudaModule module(std::nullopt);
  EXPECT_THAT(CudaModule::absence().value_or("the NVIDIA driver has a device"), HasSubstr("NVIDIA driver"));
}

class StandIn : public testing::Test {
 protected:
  void SetUp() override {
    if (!std::filesystem::exists(LYAPSIM_STAND_IN_MODULE)) LYAPSIM_MISSING("The CUDA toolkit");
    experiment.replications = 70;
    experiment.iterations = 12;
    experiment.backend = Backend::cuda;
  }

  Result run_on(const std::string& setup, const char* problem = "garnet:states=3") {
    const CudaModule module(setup);
    Result result = run(Problem::load(problem), experiment);
    result.seconds = 0;
    return result;
  }

  Experiment experiment;
};

TEST_F(StandIn, ResultsDoNotDependOnShapesBatchesOrLaunches) {
  experiment.algorithms = experiment_with({"nesa:mu=0.9", "heavy-ball", "watkins"}).algorithms;
  experiment.replications = 2100;
  experiment.iterations = 4;
  const std::string expected = to_json(run_on("sm=90"));
  EXPECT_EQ(to_json(run_on("sm=75 multiprocessors=1 reversed=1")), expected);
  EXPECT_EQ(to_json(run_on("sm=90 megabytes=3")), expected);
  experiment.steps_per_launch = 1;
  Result stepwise = run_on("sm=90");
  stepwise.settings.steps_per_launch = 0;
  EXPECT_EQ(to_json(stepwise), expected);
}

TEST_F(StandIn, AThousandDimensionsRunFromGlobalMemory) {
  const CudaModule module("sm=75");
  const Plan plan = plan_of(Problem::load("garnet:states=250,actions=4"), {{"zap", "polsa-d", "nesa:mu=0.9"}});
  std::vector<std::vector<Snapshot>> both;
  for (Hardware hardware : {Hardware{Backend::cuda}, Hardware{Backend::cpu}}) {
    choose_hardware(hardware, ProblemKind::tabular, Precision::double_precision, {});
    const auto simulator = make_simulator(plan, hardware);
    simulator->start({0, 1});
    simulator->observe(3);
    both.push_back(snapshots(*simulator, plan));
  }
  for (int m = 0; m < 3; ++m)
    EXPECT_THAT(both[0][m].theta, testing::Pointwise(testing::DoubleNear(1e-9), both[1][m].theta));
}

TEST_F(StandIn, EveryFailedCallEndsInAClearError) {
  experiment.algorithms = experiment_with({"nesa"}).algorithms;
  experiment.replications = 3;
  experiment.iterations = 2;
  for (const auto& [call, cause] : {std::pair{"fail_allocation", "out of memory"},
                                    {"fail_launch", "too many resources"},
                                    {"fail_kernel", "launch failure"},
                                    {"fail_syrk", "cuBLAS failed"}}) {
    int calls = 1;
    for (;; ++calls) {
      try {
        run_on(std::string(call) + "=" + std::to_string(calls));
        break;
      } catch (const std::runtime_error& error) {
        EXPECT_THAT(error.what(), testing::AllOf(HasSubstr(cause), HasSubstr("backend=cpu"))) << call << " " << calls;
      }
    }
    EXPECT_GT(calls, 8) << call;
  }
}

TEST_F(StandIn, AMissingGpuIsRefusedWithItsCause) {
  for (const auto& [setup, cause] : {std::pair{"driver=0", "no NVIDIA driver"},
                                     {"driver=11020", "too old: it runs CUDA 11.2"},
                                     {"devices=0", "no device"},
                                     {"sm=61", "needs sm_75"}}) {
    EXPECT_THAT(refusal([&, words = setup] { run_on(words); }), HasSubstr(cause));
  }
  EXPECT_THAT(refusal([&] { run_on("megabytes=2", "garnet:states=30"); }), HasSubstr("MB of GPU memory"));
  experiment.device = 1;
  EXPECT_THAT(refusal([&] { run_on("devices=1"); }), HasSubstr("no usable GPU number 1"));
  EXPECT_EQ(run_on("devices=2").device, "host stand-in 1");
}

TEST_F(StandIn, AutoTakesAGpuThatPassesItsCheckAndNoOther) {
  experiment.backend = Backend::automatic;
  for (const char* problem : {"garnet:states=3", "td", "linear"})
    EXPECT_EQ(run_on("", problem).settings.backend, Backend::cuda);
  for (const char* setup : {"corrupt=1", "fail_launch=2"}) {
    const Result result = run_on(setup);
    EXPECT_EQ(result.settings.backend, Backend::cpu);
    EXPECT_THAT(result.warnings, testing::Contains(HasSubstr("THE GPU FAILED ITS CHECK")));
  }
}

}  // namespace
}  // namespace lyapsim::test

// What the CUDA back end alone has. All but the first three run it on the host's stand-in.
#include <gmock/gmock.h>

#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/gpu_trial.hpp"
#include "kernels/cuda/shape.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

constexpr cuda::DeviceLimits kA100{108, 2048, 164 << 10, 163 << 10, std::int64_t{40} << 30};

TEST(CudaShape, FewReplicationsGetAWarpEachAndManyAThread) {
  using cuda::TeamKind;
  const auto layout = [&](Cost cost, int d, std::int64_t bytes, std::int64_t count) {
    return cuda::choose_layout(kA100, {cost, true, d, bytes, count});
  };
  EXPECT_EQ(layout(Cost::vector, 18, 456, 1000).team, TeamKind::warp);
  EXPECT_EQ(layout(Cost::vector, 18, 456, 1'000'000).team, TeamKind::thread);
  EXPECT_EQ(layout(Cost::vector, 18, 456, 1'000'000).shape.shared_bytes, 128 * 456);
  EXPECT_EQ(layout(Cost::constant, 18, 456, 1000).shape.blocks, 32);
  EXPECT_EQ(layout(Cost::matrix, 18, 6000, 1'000'000).team, TeamKind::warp);
  EXPECT_EQ(layout(Cost::matrix, 117, 140'000, 1000).shape.shared_bytes, 140'000);
  EXPECT_EQ(layout(Cost::matrix, 1000, 8'000'000, 1000).placement, cuda::Placement::global);
}

TEST(CudaModule, TheRealOneLoadsAndKnowsWhyThereIsNoGpu) {
  if (kSanitized) GTEST_SKIP() << "The sanitizers do not build it.";
  if (!std::filesystem::exists(beside_tests("liblyapsim_cuda.so"))) LYAPSIM_MISSING("The CUDA module");
  EXPECT_THAT(CudaModule::absence().value_or("the NVIDIA driver has a device"), HasSubstr("NVIDIA driver"));
}

TEST(CudaModule, TheTestsLeaveTheChoiceOfTheirUser) {
  const Variable chosen("LYAPSIM_CUDA_MODULE", "mine.so");
  for (const std::optional<std::string>& stand_in : {std::optional<std::string>("sm=90"), {}}) {
    {
      const CudaModule module(stand_in);
      EXPECT_EQ(std::getenv("LYAPSIM_CUDA_MODULE") == std::string("mine.so"), !stand_in);
    }
    EXPECT_STREQ(std::getenv("LYAPSIM_CUDA_MODULE"), "mine.so");
  }
}

class StandIn : public testing::Test {
 protected:
  void SetUp() override {
    if (!CudaModule::has_stand_in()) LYAPSIM_MISSING("The CUDA toolkit");
    experiment.replications = 70;
    experiment.iterations = 12;
    experiment.backend = Backend::cuda;
  }

  Result run_on(const std::string& setup, const char* problem = "garnet:states=3") {
    const CudaModule module(setup);
    Result result = run(Problem::load(problem), experiment);
    result.seconds = 0;
    result.timing.reset();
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

TEST_F(StandIn, EveryFailedCallEndsInAClearError) {
  experiment.algorithms = experiment_with({"nesa"}).algorithms;
  experiment.replications = 3;
  experiment.iterations = 2;
  for (const auto& [call, cause] : {std::pair{"fail_allocation", "out of memory"},
                                    {"fail_launch", "too many resources"},
                                    {"fail_kernel", "launch failure"},
                                    {"fail_gemm", "forming a covariance for 'nesa': cuBLAS reports"}}) {
    int calls = 1;
    for (;; ++calls) {
      try {
        run_on(std::string(call) + "=" + std::to_string(calls));
        break;
      } catch (const std::runtime_error& error) {
        EXPECT_THAT(error.what(), testing::AllOf(HasSubstr(cause), HasSubstr("backend=cpu"))) << call << " " << calls;
      }
    }
    EXPECT_GT(calls, 4) << call;  // cuBLAS has the fewest: two for the check, and two for each checkpoint
  }
}

TEST_F(StandIn, AnErrorThatWasCaughtDoesNotSpoilTheNextRun) {
  EXPECT_THROW(run_on("fail_allocation=1"), std::runtime_error);
  EXPECT_NO_THROW(run_on(""));
}

TEST_F(StandIn, LongAFaultNamesItsKernelAndItsRuleAndNoOthers) {
  experiment.algorithms = experiment_with({"polsa-d", "zap", "watkins", "averaged", "double-q.rule"}).algorithms;
  experiment.replications = 3;
  experiment.iterations = 200;
  const auto failure_on = [&](const std::string& setup) -> std::string {
    try {
      run_on(setup);
    } catch (const std::runtime_error& error) {
      return error.what();
    }
    return "(none)";
  };
  EXPECT_THAT(failure_on("crash=advance_zap"),
              testing::AllOf(HasSubstr("illegal memory access"), testing::ContainsRegex("advance_zap [^;]* for 'zap'"),
                             HasSubstr("CUDA_LAUNCH_BLOCKING=1")));
  const Variable blocking("CUDA_LAUNCH_BLOCKING", "1");
  for (const auto& [kernel, user] : {std::pair<std::string, std::string>{"advance_polsa", "'polsa-d'"},
                                     {"advance_zap", "'zap'"},
                                     {"advance_pairwise", "'watkins'"},
                                     {"lyapsim_steps", "'double-q.rule'"}}) {
    EXPECT_THAT(failure_on("crash=" + kernel),
                testing::ContainsRegex("kernel under way was " + kernel + " [^;]* for " + user));
    EXPECT_THAT(failure_on("twice=" + kernel),
                testing::ContainsRegex("its check. The iterates of " + user +
                                       " [^']*'s[^.]*. The fault is in the kernel " + kernel + " [^.]*\\). Run"));
  }
  std::string early_failures;
  for (int launch = 1; launch <= 60; ++launch) early_failures += failure_on("fail_kernel=" + std::to_string(launch));
  for (const std::string kernel : {"advance", "draw_segments", "join_segments", "lyapsim_observed_steps", "record"})
    EXPECT_THAT(early_failures, HasSubstr("kernel under way was " + kernel + " ("));
  EXPECT_THAT(failure_on("twice=advance"),
              testing::ContainsRegex("'averaged' [^']*'s[^.]*. The fault is in the kernel advance \\("));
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

// Says which hardware it takes, with these times for a run on the GPU, in single precision there, and on the CPU.
struct Choice {
  Choice(const std::string& setup, Backend asked, std::array<double, 3> seconds, const char* algorithm = "polsa-d",
         std::int64_t iterations = 1'000'000'000, int threads = 0) {
    const CudaModule module(setup + " multiprocessors=1 threads=8");
    const Problem problem = Problem::load("garnet:states=3");
    const Instance instance(problem.definition(), std::nullopt, {});
    const std::vector algorithms{Algorithm(algorithm)};
    settings.backend = asked;
    settings.iterations = iterations;
    settings.threads = threads;
    choose_backend(
        instance, algorithms, fit_all(algorithms, instance, settings), settings,
        [&](const std::string& warning) { warnings += warning; },
        [&](Simulator& /*simulator*/, const Plan& plan, const Hardware& hardware, std::int64_t /*replications*/) {
          return seconds.at(hardware.backend == Backend::cpu ? 2 : static_cast<int>(plan.single()));
        });
  }

  Settings settings;
  std::string warnings;
};

TEST_F(StandIn, AutoTakesTheFasterAndPointsToSinglePrecisionWhereThatPays) {
  const Choice quick_gpu("", Backend::automatic, {10, 9, 100});
  EXPECT_EQ(quick_gpu.settings.backend, Backend::cuda);
  EXPECT_EQ(quick_gpu.warnings, "");
  const Choice slow_gpu("", Backend::automatic, {300, 10, 100});
  EXPECT_EQ(slow_gpu.settings.backend, Backend::cpu);
  EXPECT_THAT(slow_gpu.warnings, testing::AllOf(HasSubstr("3 times as fast"), HasSubstr("precision=single")));
  EXPECT_THAT(Choice("", Backend::automatic, {300, 10, 100}, "snr").warnings, testing::Not(HasSubstr("single")));
  EXPECT_EQ(Choice("", Backend::cuda, {300, 10, 100}).settings.backend, Backend::cuda);
  EXPECT_EQ(Choice("", Backend::automatic, {1, 1, 100}, "nesa", 100).settings.backend, Backend::cpu)
      << "It is over before a GPU has started.";
}

// One core would take about 1.6 s, and sixteen 0.1 s.
TEST_F(StandIn, AutoSetsAllTheCoresAgainstTheStartOfAGpu) {
  EXPECT_EQ(Choice("", Backend::automatic, {1, 1, 100}, "nesa", 200'000, 1).settings.backend, Backend::cuda);
  EXPECT_EQ(Choice("", Backend::automatic, {1, 1, 100}, "nesa", 200'000, 16).settings.backend, Backend::cpu);
}

TEST_F(StandIn, TheCheckNoticesASlightlyDifferentRuleAndExcusesOnlyTies) {
  const CudaModule module("");
  const Problem six_state = Problem::load("six-state");
  const Plan plan = plan_of(six_state, {{"polsa-d"}, {}, Start::zero});
  const Plan other = plan_of(six_state, {{"polsa-d:zeta=0.999"}, {}, Start::zero});
  EXPECT_EQ(check_batch(*make_simulator(plan, {Backend::cuda}), kA100, plan, 72, 100).fault, "");
  EXPECT_THAT(check_batch(*make_simulator(other, {Backend::cuda}), kA100, plan, 72, 100).fault,
              HasSubstr("differ from the CPU's"));
}

// From θ_0 = 0, the two precisions break some of Zap's exact ties in different ways.
TEST_F(StandIn, LongTheCheckExcusesTheTiesOfAWrittenRuleButNoFault) {
  Experiment zap{{}, {Algorithm("zap.rule")}};
  zap.iterations = 1000;
  zap.precision = Precision::single_precision;
  const Plan plan = plan_for(Problem::load("six-state"), zap);
  const Hardware gpu{.backend = Backend::cuda, .device = 0};
  {
    const CudaModule module("");
    const std::unique_ptr<Simulator> simulator = make_simulator(plan, gpu);
    ASSERT_NE(check_batch(*simulator, kA100, plan, 8, 62).fault, "");
    EXPECT_NO_THROW(check_gpu(*simulator, gpu, plan, 8));
  }
  const CudaModule module("twice=lyapsim_steps");
  EXPECT_THROW(check_gpu(*make_simulator(plan, gpu), gpu, plan, 8), std::runtime_error);
}

TEST_F(StandIn, AGpuThatFailsItsCheckIsNotUsed) {
  for (const char* setup : {"corrupt=1", "fail_launch=2"}) {
    const Choice choice(setup, Backend::automatic, {1, 1, 100});
    EXPECT_EQ(choice.settings.backend, Backend::cpu);
    EXPECT_THAT(choice.warnings, HasSubstr("The GPU failed"));
    EXPECT_THROW(Choice(setup, Backend::cuda, {1, 1, 100}), std::runtime_error);
  }
}

TEST_F(StandIn, AWatchdogSplitsLaunchesAndRefusesAStepThatIsTooLong) {
  cuda::DeviceLimits display = kA100;
  display.has_watchdog = true;
  const cuda::WatchdogLimits watchdog(display, 16e9, 16e6, 1000);
  EXPECT_EQ(std::pair(watchdog.blocks, watchdog.steps), (std::pair<std::int64_t, std::int64_t>(3, 1041)));
  const CudaModule module("watchdog=1 megabytes=40000");
  const Plan large = plan_of(Problem::load("garnet:states=300,actions=4,branching=2"), {{"snr"}, Sampling::iid});
  EXPECT_THAT(refusal([&] { make_simulator(large, {Backend::cuda}); }), HasSubstr("drives a display"));
}

TEST_F(StandIn, ExtendedAWatchdogChangesNoResult) {
  const CudaModule module("watchdog=1 megabytes=40000");
  const Plan plan = plan_of(Problem::load("garnet:states=250,actions=4,branching=2"), {{"snr"}, Sampling::iid});
  EXPECT_EQ(check_batch(*make_simulator(plan, {Backend::cuda}), kA100, plan, 4, 2).fault, "");
}

TEST_F(StandIn, CountsTheHostsCopyOfAStateAndTheMemoryOfWrittenRules) {
  const CudaModule module("megabytes=100");
  const Problem problem = Problem::load("six-state");
  const Plan alone = plan_of(problem, {{"zap"}});
  const Plan joint = plan_of(problem, {{"zap", "watkins.rule"}});
  const Capacity capacity = make_simulator(alone, {Backend::cuda})->capacity();
  EXPECT_GE(capacity.host_bytes, capacity.state_bytes);
  EXPECT_LT(make_simulator(joint, {Backend::cuda})->capacity().batch, capacity.batch);
}

}  // namespace
}  // namespace lyapsim::test

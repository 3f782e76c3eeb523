// What a run on a GPU does besides its steps, as the stand-in counts it.
#include <dlfcn.h>
#include <gmock/gmock.h>

#include <thread>

#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/simulation.hpp"
#include "tests/stand_in/counts.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

class GpuCosts : public testing::Test {
 protected:
  void SetUp() override {
    if (!CudaModule::has_stand_in()) LYAPSIM_MISSING("The CUDA toolkit");
    experiment.replications = 5;
    experiment.iterations = 20;
    experiment.backend = Backend::cuda;
  }

  static stand_in::Counts& zeroed_counts() {
    void* const module = dlopen(beside_tests("liblyapsim_stand_in.so").c_str(), RTLD_NOW);
    return *static_cast<stand_in::Counts*>(dlsym(module, "stand_in_counts")) = {};
  }

  Experiment experiment;
};

TEST_F(GpuCosts, LongTheDefaultRunOfManyReplicationsMakesFewCallsAndCopiesOnlySumsAndWhatIsKept) {
  const CudaModule module("sm=90 multiprocessors=132 megabytes=80000 dry=1");
  Experiment mass;
  mass.replications = 100'000;
  mass.sampling = Sampling::online;
  const Plan plan = plan_for(Problem::load("six-state"), mass);
  const stand_in::Counts& counts = zeroed_counts();
  Progress progress;
  const Monitor monitor;
  Simulation simulation(plan, make_simulator(plan, {Backend::cuda}), mass, progress, nullptr, monitor);
  simulation.begin();
  simulation.run({true, true, true});
  const std::int64_t measurements = 3 * std::ssize(progress.checkpoints);
  EXPECT_THAT(counts.cublas_calls, testing::AllOf(testing::Ge(2 * measurements), testing::Lt(1000)));
  // The sums of each chunk, histograms that take less room than two errors of 65,536 replications, and θ at the end.
  const std::int64_t d = plan.dimension();
  const std::int64_t sums = (mass.replications / 256 + 1) * (4 * d * d + 2 * d + 2 + std::int64_t{sizeof(Tally)} / 8);
  EXPECT_LE(counts.bytes_to_host,
            8 * (measurements * (sums + 2 * Distributions::kExactNorms) + 3 * mass.replications * d));
}

TEST_F(GpuCosts, LongTheSettingsOfASweepShareTheirLaunches) {
  const CudaModule module("");
  const auto launches_of = [](const char* sweep) {
    Experiment grid{{}, Algorithm::sweep(sweep)};
    const Plan plan = plan_for(uneven(), grid);
    const stand_in::Counts& counts = zeroed_counts();
    const std::unique_ptr<Simulator> simulator =
        make_simulator(plan, {.backend = Backend::cuda, .steps_per_launch = 8});
    simulator->start({0, 3});
    simulator->advance(16);
    return counts.compiled_launches;
  };
  EXPECT_GE(launches_of("watkins.rule"), 3);  // two, and the observed step at the end
  EXPECT_EQ(launches_of("watkins.rule:gain=2..21"), launches_of("watkins.rule"));
}

TEST_F(GpuCosts, CublasIsAskedForAsManyProductsWhateverTheBatch) {
  const CudaModule module("");
  const stand_in::Counts& counts = zeroed_counts();
  experiment.algorithms = {Algorithm("watkins")};
  run(uneven(), experiment);
  const std::int64_t for_one_chunk = counts.products_of_last_call;
  experiment.replications = 600;
  run(uneven(), experiment);
  EXPECT_THAT(counts.products_of_last_call, testing::AllOf(testing::Eq(for_one_chunk), testing::Gt(0)));
}

TEST_F(GpuCosts, OneSimulatorServesTheCheckTheTrialAndTheRun) {
  const CudaModule module("multiprocessors=1 threads=8");
  const stand_in::Counts& counts = zeroed_counts();
  EXPECT_EQ(run(uneven(), experiment).device, "host stand-in 0");
  EXPECT_EQ(counts.simulators, 1);
  experiment.backend = Backend::automatic;
  experiment.until_error = 0.9;  // which makes it worth a trial
  experiment.max_replications = experiment.replications;
  run(uneven(), experiment);
  EXPECT_EQ(counts.simulators, 2);
}

TEST_F(GpuCosts, ALibraryIsMissedOnlyWhereItIsNeeded) {
  const auto failure_on = [&](const char* setup) -> std::string {
    const CudaModule module(setup);
    try {
      run(uneven(), experiment);
    } catch (const std::runtime_error& error) {
      return error.what();
    }
    return "";
  };
  EXPECT_EQ(failure_on("nvrtc=0"), "");
  EXPECT_EQ(failure_on("cublas=0"), "There is no cublas.");
  experiment.algorithms = {Algorithm("watkins.rule")};
  EXPECT_EQ(failure_on("nvrtc=0"), "'watkins.rule': There is no nvrtc.");
  const CudaModule module("nvrtc=0");
  EXPECT_THAT(describe_devices(), testing::HasSubstr("There is no nvrtc."));
}

TEST_F(GpuCosts, TheoryBesideTheRunGivesTheSameAndWarnsOnTheCallersThread) {
  const CudaModule module("");
  experiment.algorithms = experiment_with({"sa", "snr"}).algorithms;
  std::vector<std::string> heard;
  const Monitor monitor{.on_warning = [&, caller = std::this_thread::get_id()](const std::string& warning) {
    EXPECT_EQ(std::this_thread::get_id(), caller);
    heard.push_back(warning);
  }};
  const Result beside = run(uneven(), experiment, monitor);
  experiment.backend = Backend::cpu;
  const Result before = run(uneven(), experiment);
  EXPECT_THAT(heard, testing::AllOf(testing::Eq(before.warnings), testing::Not(testing::IsEmpty())));
  EXPECT_EQ(beside.algorithms[1].prediction.covariance.value().values,
            before.algorithms[1].prediction.covariance.value().values);
}

TEST_F(GpuCosts, LongAStopDuringTheoryLosesNoStep) {
  const CudaModule module("");
  const Scratch scratch;
  const Problem problem = Problem::load(data_file("graph-117.csv"), {.discount = 0.8});
  experiment.algorithms = {Algorithm("nesa")};
  experiment.full_theory = true;
  bool is_done = false;
  const Monitor stopping{.on_progress = [&](double done, double total) { is_done = done == total; },
                         .should_stop = [&] { return is_done; }};
  EXPECT_THROW(RunFolder(scratch.path()).run(problem, experiment, stopping), Interrupted);
  bool has_stepped = false;
  const Monitor watching{.on_progress = [&](double done, double total) { has_stepped = has_stepped || done < total; }};
  EXPECT_TRUE(RunFolder(scratch.path()).resume({{Backend::cpu}}, watching).algorithms[0].prediction.covariance);
  EXPECT_FALSE(has_stepped);
}

}  // namespace
}  // namespace lyapsim::test

#include <gmock/gmock.h>

#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

class Folders : public testing::Test {
 protected:
  Folders() {
    experiment.replications = 150;
    experiment.iterations = 400;
    experiment.backend = Backend::cpu;
  }

  // Stops at the given pause.
  static Monitor stopping(int pause) {
    return {.should_stop = [left = pause]() mutable { return --left == 0; }};
  }

  std::string arrays_of(const Result& result) {
    save(result, scratch.path() / "copy", true);
    return read_bytes(scratch.path() / "copy/result.npz");
  }

  Result resumed(const Resumption& changes = {}) {
    RunFolder folder(scratch.path());
    Result result = folder.resume(changes);
    folder.save(result);
    return result;
  }

  void finish() {
    RunFolder folder(scratch.path());
    folder.save(folder.run(problem, experiment));
  }

  Scratch scratch;
  Problem problem = uneven();
  Experiment experiment;
};

TEST_F(Folders, ARunThatStopsAgainAndAgainGivesTheSameBits) {
  for (const char* specification : {"garnet:states=3", "td:lambda=0.5", "mixture", "logistic"}) {
    problem = Problem::load(specification);
    experiment.sampling = problem.dimension() == 9 ? std::optional(Sampling::clock) : std::nullopt;
    EXPECT_THROW(RunFolder(scratch.path(), {.overwrite = true}).run(problem, experiment, stopping(1)), Interrupted);
    for (const int pause : {3, 6, 7})
      EXPECT_THROW(RunFolder(scratch.path()).resume({{Backend::cpu, {}, pause}}, stopping(pause)), Interrupted);
    EXPECT_EQ(arrays_of(resumed({{Backend::cpu}})), arrays_of(run(problem, experiment))) << specification;
  }
}

TEST_F(Folders, ExtendedStopsThreadsAndGrowthChangeNoBitOfAControlledRun) {
  for (const char* specification : {"garnet:states=3", "td:lambda=0.5", "mixture:stickiness=0.5", "skewed.problem"}) {
    problem = Problem::load(specification);
    experiment.algorithms = experiment_with({"snr", "sa:exponent=0.7,gain=0.5,offset=20", "averaged.rule"}).algorithms;
    experiment.estimator = Estimator::controlled;
    experiment.sampling = problem.dimension() == 9 ? std::optional(Sampling::clock) : std::nullopt;
    experiment.replications = 150;
    experiment.iterations = 431;
    experiment.initial_theta = predict(problem, experiment_with({"snr"})).problem.theta_star;
    EXPECT_THROW(RunFolder(scratch.path(), {.overwrite = true}).run(problem, experiment, stopping(9)), Interrupted);
    for (const int pause : {3, 7})
      EXPECT_THROW(RunFolder(scratch.path()).resume({{Backend::cpu, {}, pause}}, stopping(pause)), Interrupted);
    EXPECT_EQ(arrays_of(resumed({{Backend::cpu}})), arrays_of(run(problem, experiment))) << specification;
    const Result extended = resumed({{Backend::cpu}, 200, 2000});
    EXPECT_EQ(to_json(load(scratch.path())), to_json(extended));
    experiment.replications = 200;
    experiment.iterations = 2000;
    const Result straight = run(problem, experiment);
    const Controlled last = straight.algorithms[1].checkpoints.back().controlled.value();
    EXPECT_TRUE(last.helps());
    EXPECT_EQ(reported_spread(extended.algorithms[1].checkpoints.back()).variance, last.error.variance);
  }
}

TEST_F(Folders, MoreReplicationsRedoOneChunkAndGiveTheSameBits) {
  finish();
  double done_at_first = -1;
  const Result extended =
      RunFolder(scratch.path()).resume({{Backend::cpu}, 333}, {.on_progress = [&](double done, double /*all*/) {
                                         done_at_first = done_at_first < 0 ? done : done_at_first;
                                       }});
  EXPECT_EQ(done_at_first, 128 * 400);
  experiment.replications = 333;
  EXPECT_EQ(arrays_of(extended), arrays_of(run(problem, experiment)));
}

TEST_F(Folders, MoreIterationsGiveTheSameFinalArrays) {
  finish();
  resumed({{Backend::cpu}, {}, 1100});
  const Result extended = resumed({{Backend::cpu}, 200, 3000});
  experiment.replications = 200;
  experiment.iterations = 3000;
  const Result straight = run(problem, experiment);
  for (int a = 0; a < 3; ++a) {
    EXPECT_EQ(extended.algorithms[a].final_parameters.values, straight.algorithms[a].final_parameters.values);
    for (const auto spread : {&Checkpoint::error, &Checkpoint::increment}) {
      EXPECT_EQ((extended.algorithms[a].checkpoints.back().*spread).covariance->values,
                (straight.algorithms[a].checkpoints.back().*spread).covariance->values);
    }
  }
  EXPECT_THAT(refusal([&] { resumed({{}, 100}); }), HasSubstr("can only grow"));
}

TEST_F(Folders, MoreIterationsNeedTheState) {
  {
    RunFolder folder(scratch.path(), {.keep_state = false});
    folder.save(folder.run(problem, experiment));
  }
  EXPECT_THAT(refusal([&] { resumed({{}, {}, 800}); }), HasSubstr("keep_state=yes"));
  EXPECT_EQ(resumed({{}, 160}).settings.replications, 160);
}

TEST_F(Folders, AnotherRunIsReplacedOnlyOnRequest) {
  finish();
  const Result first = load(scratch.path());
  save(first, scratch.path());
  EXPECT_EQ(resumed().fingerprint, first.fingerprint);
  experiment.seed = 2;
  const Result second = run(problem, experiment);
  EXPECT_THAT(refusal([&] { finish(); }), HasSubstr("another run"));
  EXPECT_THAT(refusal([&] { save(second, scratch.path()); }), HasSubstr("another run"));
  EXPECT_THAT(refusal([&] { RunFolder(scratch.path()).save(second); }), HasSubstr("another run"));
  EXPECT_EQ(load(scratch.path()).settings.seed, 1);
  save(second, scratch.path(), true);
  EXPECT_THAT(refusal([&] { resumed(); }), HasSubstr("no checkpoint file"));
}

TEST_F(Folders, ABusyOrUnfinishedFolderIsRefused) {
  {
    RunFolder first(scratch.path());
    EXPECT_THAT(refusal([&] { RunFolder second(scratch.path()); }), HasSubstr("busy"));
    EXPECT_THROW(first.run(problem, experiment, stopping(4)), Interrupted);
  }
  EXPECT_THAT(refusal([&] { finish(); }), HasSubstr("unfinished run"));
  EXPECT_EQ(RunFolder(scratch.path(), {.overwrite = true}).run(problem, experiment).settings.replications, 150);
}

TEST_F(Folders, ADamagedCheckpointIsNamedAndTheLastGoodOneOpens) {
  EXPECT_THROW(RunFolder(scratch.path(), {.checkpoint_seconds = 0}).run(problem, experiment, stopping(9)), Interrupted);
  const std::string good = read_bytes(scratch.path() / "checkpoint");
  const auto changed = [&](std::size_t at) {
    return good.substr(0, at) + static_cast<char>(good[at] + 1) + good.substr(at + 1);
  };
  for (const auto& [bytes, cause] : {std::pair{good.substr(0, good.size() / 2), "truncated"},
                                     {"", "truncated"},
                                     {changed(good.size() / 2), "checksum"},
                                     {changed(19), "newer lyapsim"}}) {
    std::ignore = scratch.write("checkpoint", bytes);
    EXPECT_THAT(refusal([&] { resumed(); }), testing::AllOf(HasSubstr(cause), HasSubstr("checkpoint.previous")));
  }
  std::filesystem::remove(scratch.path() / "checkpoint");
  EXPECT_EQ(arrays_of(resumed({{Backend::cpu}})), arrays_of(run(problem, experiment)));
}

TEST_F(Folders, ARunGrowsUntilItsTraceIsPreciseEnough) {
  experiment.algorithms = {Algorithm("snr")};
  experiment.iterations = 200;
  experiment.until_error = 0.05;
  const Result result = run(problem, experiment);
  const auto [trace, interval] = result.algorithms[0].checkpoints.back().error.trace;
  EXPECT_THAT(interval.upper / trace, testing::AllOf(testing::Le(1.05), testing::Gt(1.035)));
  experiment.max_replications = 200;
  EXPECT_THAT(run(problem, experiment).warnings, testing::Contains(HasSubstr("`max_replications`")));
  experiment.until_error.reset();
  experiment.replications = result.settings.replications;
  EXPECT_EQ(arrays_of(result), arrays_of(run(problem, experiment)));
}

TEST_F(Folders, AResultIsLoadedWhole) {
  experiment.algorithms = experiment_with({"snr", "sa:gain=1e9", "sa", "nesa:form=difference"}).algorithms;
  for (const Problem& one : {uneven(), Problem::load("linear:dimension=1"), Problem::load("garnet:states=43")}) {
    experiment.iterations = 30;
    if (one.dimension() > 100) experiment.algorithms = {Algorithm("averaged")};
    for (const Result& result : {run(one, experiment), predict(one, experiment)}) {
      const std::string arrays = arrays_of(result);
      const Result loaded = load(scratch.path() / "copy");
      EXPECT_EQ(to_json(loaded), to_json(result));
      EXPECT_TRUE(arrays_of(loaded) == arrays);
    }
  }
}

}  // namespace
}  // namespace lyapsim::test

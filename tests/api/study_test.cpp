// Grids of settings, and tuning.
#include <gmock/gmock.h>

#include "host/base/text/diagnosis.hpp"
#include "host/base/text/sweep.hpp"
#include "host/judge/search.hpp"
#include "host/simulate/backends.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

Experiment grid_of(std::initializer_list<const char*> sweeps, std::int64_t replications, std::int64_t iterations) {
  Experiment experiment{{}, {}};
  for (const char* sweep : sweeps)
    std::ranges::move(Algorithm::sweep(sweep), std::back_inserter(experiment.algorithms));
  experiment.replications = replications;
  experiment.iterations = iterations;
  experiment.backend = Backend::cpu;
  return experiment;
}

Experiment with_only(const Algorithm& algorithm, const Settings& settings) { return {settings, {algorithm}}; }

std::vector<std::string> labels_of(const char* sweep) {
  std::vector<std::string> labels;
  for (const Algorithm& algorithm : Algorithm::sweep(sweep)) labels.push_back(algorithm.label());
  return labels;
}

// All that was measured, but for what relates it to other algorithms or to theory.
std::string measured_by(const Result& run, std::size_t a) {
  Result one{.simulated = true, .problem = {.dimension = run.problem.dimension}};
  AlgorithmResult& own = one.algorithms.emplace_back();
  own.checkpoints = run.algorithms.at(a).checkpoints;
  own.comparison.emplace();
  for (Checkpoint& checkpoint : own.checkpoints) checkpoint.coupling.reset();
  return to_json(one) + testing::PrintToString(run.algorithms[a].final_parameters.values);
}

TEST(Sweeps, TakeRangesAndNumPysSpacings) {
  EXPECT_THAT(labels_of("sa:gain=2..4/9"), ElementsAre("sa:gain=2", "sa:gain=3", "sa:gain=4", "sa:gain=9"));
  EXPECT_THAT(labels_of("sa:gain=geomspace(1,64,4),offset=3"),
              ElementsAre("sa:gain=1,offset=3", "sa:gain=4,offset=3", "sa:gain=16,offset=3", "sa:gain=64,offset=3"));
  EXPECT_THAT(labels_of("sa:exponent=linspace(0.6,0.9,4)"),
              ElementsAre("sa:exponent=0.6", "sa:exponent=0.7", "sa:exponent=0.8", "sa:exponent=0.9"));
  EXPECT_EQ(labels_of("sa:gain=geomspace(1,10,3)")[1], "sa:gain=3.16227766016838");
  EXPECT_EQ(short_label("sa:gain=3.16227766016838,offset=0.999999"), "sa:gain=3.1623,offset=0.999999");
}

TEST(Sweeps, AreRefusedWithTheirRemedy) {
  for (const auto& [sweep, remedy] : {std::pair{"sa:gain=4..2", "the lower first"},
                                      {"sa:gain=0.5..2", "linspace"},
                                      {"sa:gain=geomspace(0,1,3)", "neither can be 0"},
                                      {"sa:gain=linspace(1,2)", "how many"},
                                      {"sa:gain=1..1e15", "the limit is 10,000"},
                                      {"sa:gain=1..101,offset=1..100", "the limit is 10,000"},
                                      {"sa:gain=-1/-2", "above 0"}})
    EXPECT_THAT(refusal([&, sweep = sweep] { Algorithm::sweep(sweep); }), HasSubstr(remedy)) << sweep;
  EXPECT_THAT(refusal([] { Problem::sweep("garnet:seed=1..1001"); }), HasSubstr("the limit is 1,000"));
  EXPECT_THAT(refusal([] { Problem::sweep("td:lambda=0/0.5", {.lambda = 0.2}); }), HasSubstr("Drop one"));
  EXPECT_THAT(refusal([] { run(Problem::sweep("linear:seed=1..101"), grid_of({"sa:gain=1..100"}, 2, 2)); }),
              HasSubstr("the limit is 10,000"));
}

// A lane has a setting of a written rule, where alone it would have a replication.
TEST(Grids, LongGiveEachSettingTheBitsOfItsOwnRun) {
  const std::array cases{std::pair{"six-state", "watkins.rule:gain=geomspace(1,4000,5),exponent=0.7/1"},
                         std::pair{"garnet:states=4,actions=2", "double-q.rule:gain=1..3"},
                         std::pair{"streaming-logistic.problem:d=3", "averaged:gain=0.1/0.2/0.4"},
                         std::pair{"td:lambda=0.5", "sa:gain=0.5/3"}};
  for (std::size_t k = 0; const InstructionSet set : cpu::instruction_sets()) {
    for (int count = 0; count < (full_tests() || k < 2 ? 2 : 1); ++count) {
      const auto [name, sweep] = cases.at(k++ % cases.size());
      const Problem problem = Problem::load(name);
      Experiment grid = grid_of({sweep}, 5, 3000);
      grid.instructions = set, grid.threads = 3, grid.no_theory = true;
      const Result all = run(problem, grid);
      for (std::size_t a = 0; a < grid.algorithms.size(); ++a) {
        Experiment alone = with_only(Algorithm(grid.algorithms[a].label()), grid);
        alone.threads = 1;
        EXPECT_EQ(measured_by(all, a), measured_by(run(problem, alone), 0)) << grid.algorithms[a].label();
      }
      EXPECT_NE(measured_by(all, 0), measured_by(all, 1));
    }
  }
}

TEST(Grids, LeaveOutWhatIsRefusedAndGoOnPastWhatDiverges) {
  const Experiment grid = grid_of({"sa:gain=-1/0.5/1e6", "snr"}, 70, 300);
  const Result study = run(Problem::sweep("td", {.sweeps = {{"discount", {0.5, 1.5}}, {"lambda", {0, 0.4}}}}), grid);
  ASSERT_EQ(study.runs.size(), 2);
  ASSERT_EQ(study.refused.size(), 3);
  EXPECT_EQ(study.refused[0].varied.at("discount"), 1.5);
  EXPECT_EQ(study.refused[2].label, "sa:gain=-1");
  const Result& second = study.runs[1];
  EXPECT_EQ(second.varied, (std::map<std::string, double>{{"discount", 0.5}, {"lambda", 0.4}}));
  EXPECT_EQ(second.algorithms.at(1).comparison.value().verdict, Verdict::diverged);
  const Result alone =
      run(Problem::load("td", {.discount = 0.5, .lambda = 0.4}), with_only(Algorithm("sa:gain=0.5"), grid));
  EXPECT_EQ(measured_by(second, 0), measured_by(alone, 0));
  EXPECT_EQ(second.algorithms[0].prediction.at_n.value().mean_error,
            alone.algorithms[0].prediction.at_n.value().mean_error);
}

TEST(Grids, ExtendedThinTheirTheoryAroundTheBestSetting) {
  const Problem problem = Problem::load("linear:dimension=2");
  Experiment grid = grid_of({"sa:gain=geomspace(0.3,30,30),offset=geomspace(10,1000,20)"}, 100, 200);
  const Result thinned = run(problem, grid);
  const auto is_left_out = [](const AlgorithmResult& a) {
    return a.prediction.diagnosis && a.prediction.diagnosis->obstacle == Obstacle::thinned;
  };
  const AlgorithmResult& best =
      *std::ranges::min_element(thinned.algorithms, {}, [](const auto& a) { return a.checkpoints.back().mse.value; });
  const auto left_out = std::ranges::find_if(thinned.algorithms, is_left_out);
  ASSERT_NE(left_out, thinned.algorithms.end());
  EXPECT_EQ(left_out->comparison.value().verdict, Verdict::no_prediction);
  EXPECT_FALSE(left_out->checkpoints.back().kolmogorov);
  for (const AlgorithmResult& own : thinned.algorithms)
    EXPECT_FALSE(is_left_out(own) && own.parameters.at("offset") == best.parameters.at("offset")) << own.label;
  const Result alone = run(problem, with_only(Algorithm(best.label), grid));
  EXPECT_EQ(best.prediction.at_n.value().mean_error, alone.algorithms[0].prediction.at_n.value().mean_error);
  EXPECT_LT(std::ranges::count(summary(thinned), '\n'), 30);
  grid.full_theory = true;
  EXPECT_EQ(std::ranges::count_if(run(problem, grid).algorithms, is_left_out), 0);
}

TEST(Studies, LongStopResumeGrowAndLoadWithTheSameBits) {
  const Scratch scratch;
  const std::vector<Problem> problems = Problem::sweep("linear:dimension=2,seed=1..3");
  Experiment grid = grid_of({"sa:gain=tune(0.1,20),offset=10", "averaged.rule:gain=0.2/0.5"}, 100, 300);
  const auto arrays_of = [&](const Result& result) {
    save(result, scratch.path() / "copy", true);
    return read_bytes(scratch.path() / "copy/result.npz");
  };
  int stops = 0;
  for (bool done = false; !done;) {
    double share = 0;
    const Monitor stopping{.on_progress = [&](double steps, double total) { share = steps / total; },
                           .should_stop = [&] { return share > 0.02 + 0.3 * stops; }};
    try {
      RunFolder folder(scratch.path());
      folder.save(stops == 0 ? folder.run(problems, grid, stopping) : folder.resume({{Backend::cpu}}, stopping));
      done = true;
    } catch (const Interrupted&) {
      ASSERT_LT(++stops, 50);
    }
  }
  EXPECT_GT(stops, 1);
  const Result loaded = load(scratch.path());
  EXPECT_EQ(to_json(loaded), read_bytes(scratch.path() / "result.json"));
  EXPECT_TRUE(arrays_of(loaded) == arrays_of(run(problems, grid)));
  grid.replications = 5000;  // more than a histogram keeps one by one
  EXPECT_TRUE(arrays_of(RunFolder(scratch.path()).resume({{Backend::cpu}, 5000})) == arrays_of(run(problems, grid)));
}

TEST(Search, FindsTheLeastOfANarrowValleyAndOfAnEdge) {
  const auto least_of = [](const std::vector<SearchAxis>& axes, auto function) {
    return search_for_least(axes, 0.002, [&](const std::vector<SearchPoint>& points) {
      std::vector<double> scores(points.size());
      std::ranges::transform(points, scores.begin(), function);
      return scores;
    });
  };
  const SearchOutcome valley = least_of({{{0.01, 100}}, {{-1, 1}}}, [](const SearchPoint& p) {
    return p[0] > 20 ? HUGE_VAL : 30 * std::pow(std::log(p[0] / 3) - p[1] + 0.25, 2) + std::pow(p[1] - 0.25, 2);
  });
  EXPECT_THAT(valley.best, ElementsAre(testing::DoubleNear(3, 0.15), testing::DoubleNear(0.25, 0.05)));
  EXPECT_EQ(least_of({{{1, 7}}}, [](const SearchPoint& p) { return -p[0]; }).best[0], 7);
  EXPECT_EQ(least_of({{{1, 50}, true}}, [](const SearchPoint& p) { return std::abs(p[0] - 16.8); }).best[0], 17);
}

// With A = −a, unit noise and θ_0 − θ* = e, the Bayes estimate has gain 1/a, offset 1/(ae)², and this scaled error.
class Tunings : public testing::Test {
 protected:
  static constexpr double kLeastError = 200 / (200 * 0.2 * 0.2 + 1 / (0.5 * 0.5));

  Tunings() {
    experiment.algorithms = {
        Algorithm("sa:gain=tune(0.1,100),offset=tune(0,1000)"),
        Algorithm::from_equations("gain = parameter(1)\noffset = parameter(0)\ntheta += gain * f(theta) / (n + offset)",
                                  "mine:gain=tune(0.1,100),offset=tune(0,1000)")};
    experiment.initial_theta = {0.5};
    experiment.iterations = 200;
    experiment.backend = Backend::cpu;
  }

  static double exact_error(const AlgorithmResult& algorithm) {
    double error = 0.25;
    for (int n = 1; n <= 200; ++n) {
      const double step = algorithm.parameters.at("gain") / (n + algorithm.parameters.at("offset"));
      error = std::pow(1 - 0.2 * step, 2) * error + step * step;
    }
    return 200 * error;
  }

  Problem problem =
      Problem::from_arrays({{"A", {{1, 1}, {-0.2}}}, {"b", {{1}, {0}}}, {"noise_covariance", {{1, 1}, {1}}}});
  Experiment experiment;
};

TEST_F(Tunings, ByTheoryFindTheBayesEstimate) {
  for (const AlgorithmResult& algorithm : predict(problem, experiment).algorithms) {
    EXPECT_EQ(algorithm.tuning.value().method, TuningMethod::theory);
    EXPECT_NEAR(algorithm.parameters.at("gain"), 5, 0.05);
    EXPECT_NEAR(algorithm.parameters.at("offset"), 100, 2);
    EXPECT_NEAR(exact_error(algorithm), kLeastError, 1e-4 * kLeastError);
    EXPECT_NEAR(algorithm.prediction.at_n.value().checkpoints.back().mse, kLeastError, 1e-4 * kLeastError);
  }
}

// A fit of two parameters to R paths costs χ²₂/R of the error, which is under 14/R in 999 of 1,000 cases. The error at
// the default parameters is 50 % larger.
TEST_F(Tunings, ExtendedBySimulationFindItOnOtherPaths) {
  experiment.no_theory = true;
  experiment.algorithms.erase(experiment.algorithms.begin());
  const Result result = run(problem, experiment);
  const Tuning tuning = result.algorithms[0].tuning.value();
  EXPECT_EQ(tuning.method, TuningMethod::simulation);
  EXPECT_LT(exact_error(result.algorithms[0]) / kLeastError, 1.002 + 14.0 / static_cast<double>(tuning.replications));
  const Algorithm chosen = Algorithm::from_equations(result.algorithms[0].equations, tuning.specification);
  EXPECT_EQ(measured_by(result, 0), measured_by(run(problem, with_only(chosen, experiment)), 0));
}

// The best values are far from their limit at this n, and a smaller offset would be nearer to it.
TEST_F(Tunings, AreNotFollowedByAdviceThatHasALargerError) {
  experiment.algorithms.pop_back();
  const Comparison comparison = run(problem, experiment).algorithms[0].comparison.value();
  EXPECT_EQ(comparison.verdict, Verdict::transient);
  EXPECT_EQ(comparison.suggested, "");
}

TEST_F(Tunings, APredictionRanksAGridByItsErrorWhateverTheGoal) {
  experiment.algorithms = Algorithm::sweep_equations(
      "gain = parameter(1)\ntheta += gain * f(theta) / (n + 100)\nup = measure(theta[0] > 0)",
      "mine:gain=linspace(0.5,11,22)");
  experiment.goal = {"up", true};
  EXPECT_THAT(summary(predict(problem, experiment)), testing::AllOf(HasSubstr("have the least"), HasSubstr("gain=5 ")));
}

TEST_F(Tunings, SayWhenTheBestIsAtAnEdge) {
  experiment.algorithms = {Algorithm("sa:gain=tune(0.1,2),offset=100")};
  const Result result = predict(problem, experiment);
  EXPECT_TRUE(result.algorithms[0].tuning.value().parameters.at("gain").at_edge());
  EXPECT_EQ(result.algorithms[0].parameters.at("gain"), 2);
  EXPECT_THAT(result.warnings, testing::Contains(HasSubstr("at an end of its range")));
}

// The measure is a(n) − (a − 1)² for a(n) = an/10, which is largest at a = 1 + n/20, and whose mean over 10 steps is
// largest at 1 + 5.5/20.
TEST_F(Tunings, TakeAMeasureOrItsMeanOverTheRun) {
  const std::string rule = "a = parameter(1)\ntheta += f(theta) / n\nprize = measure(a * n / 10 - (a - 1)^2)";
  experiment.algorithms = {Algorithm::from_equations(rule, "mine:a=tune(0,3)")};
  experiment.iterations = 10;
  for (const auto& [quantity, best] : {std::pair{"prize", 1.5}, {"mean(prize)", 1.275}}) {
    experiment.goal = {quantity, true};
    EXPECT_NEAR(run(problem, experiment).algorithms[0].parameters.at("a"), best, 0.03);
  }
  experiment.goal = {"price"};
  EXPECT_THAT(refusal([&] { run(problem, experiment); }), HasSubstr("It has mse and prize"));
}

}  // namespace
}  // namespace lyapsim::test

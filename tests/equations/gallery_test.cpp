// Each file of the gallery, in a seeded run against its prediction.
#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

struct GalleryRun {
  const char *problem, *algorithm;
  std::int64_t iterations = 10'000;
};

const std::vector<GalleryRun> kGalleryRuns{{"td-three-state.json", "tdc.rule:gain=8"},
                                           {"td-three-state.json", "gtd2.rule:gain=8"},
                                           {"td-three-state.json", "nesa.rule:zeta=0.5"},
                                           {"uneven.csv", "double-q.rule:gain=80,offset=80", 50'000},
                                           {"uneven.csv", "watkins.rule:gain=3,offset=3", 50'000},
                                           {"uneven.csv", "zap.rule", 20'000},
                                           {"uneven.csv", "relative-q.rule", 50'000},
                                           {"acting-tabular.json", "softmax-sarsa.rule:gain=144,offset=144", 50'000},
                                           {"acting-tabular.json", "actor-critic.rule", 50'000},
                                           {"acting-tabular.json", "sarsa.rule:alpha=0.01,epsilon=0.4"},
                                           {"acting-tabular.json", "expected-sarsa.rule:alpha=0.01,epsilon=0.4"},
                                           {"acting-tabular.json", "q-learning.rule:alpha=0.01,epsilon=0.4"},
                                           {"acting-tabular.json", "acting-double-q.rule:alpha=0.02,epsilon=0.4"},
                                           {"td-three-state.json", "off-policy-td.rule:gain=8"},
                                           {"linear-mixture.json", "spsa.rule:gain=2"},
                                           {"linear-mixture.json", "projected.rule:gain=2,offset=10"},
                                           {"linear-mixture.json", "qhm.rule:gain=2,offset=10"},
                                           {"linear-mixture.json", "local-sgd.rule:gain=4"},
                                           {"skewed.problem", "richardson.rule:alpha=0.05"},
                                           {"skewed.problem", "averaged.rule:offset=10"},
                                           {"skewed.problem", "adam.rule"},
                                           {"skewed.problem", "random-scaling.rule"},
                                           {"skewed.problem", "batch-means.rule"},
                                           {"skewed.problem", "plug-in.rule"},
                                           {"streaming-logistic.problem:d=2", "snr"},
                                           {"unlike.problem", "federated.rule", 400},
                                           {"linear-mixture.json", "sgld.rule:temperature=0.1"},
                                           {"skewed.problem", "bootstrap.rule:copies=3"},
                                           {"quantile.problem", "sa:gain=8,offset=8"},
                                           {"queue.problem", "sa"},
                                           {"ar1.problem", "averaged.rule"},
                                           {"heavy-tailed.problem", "snr"},
                                           {"cvar.problem", "snr-ideal:offset=30", 100'000},
                                           {"performative.problem", "sa:gain=2"}};

// These need options, or have no prediction, and so test_acting.py and test_many_samples*.py hold them to other
// references.
const std::set<std::string> kTestedApart{
    "differential-q.rule", "gradient-bandit.rule", "sarsa-lambda.rule",          "saga.rule",       "svrg.rule",
    "usual-adam.rule",     "huber.problem",        "softmax-regression.problem", "tracking.problem"};

TEST(Gallery, EveryEntryHasARun) {
  const Catalogue all = built_ins();
  ASSERT_GT(all.written_rules.size(), 10);
  for (const std::vector<BuiltInEntry>* entries : {&all.written_problems, &all.written_rules}) {
    for (const BuiltInEntry& entry : *entries) {
      if (std::ranges::count(all.rules, entry.equations, &BuiltInEntry::equations) > 0) continue;  // held to its kernel
      EXPECT_TRUE(kTestedApart.contains(entry.name) ||
                  std::ranges::any_of(kGalleryRuns,
                                      [&](const GalleryRun& one) {
                                        return std::string(one.problem).starts_with(entry.name) ||
                                               std::string(one.algorithm).starts_with(entry.name);
                                      }))
          << entry.name;
      EXPECT_THAT(catalogue(), HasSubstr(entry.name));
    }
  }
}

class ExtendedGallery : public testing::TestWithParam<std::size_t> {};
INSTANTIATE_TEST_SUITE_P(Run, ExtendedGallery, testing::Range(std::size_t{0}, kGalleryRuns.size()));

// A variance from R replications has a standard error of √(2/R), which is 3.2 % here. Four of those, and 2 % for the
// linearisation, leave a wrong factor of 1.3 no room.
TEST_P(ExtendedGallery, MatchesThePredictionAtItsOwnN) {
  const auto [name, algorithm, iterations] = kGalleryRuns[GetParam()];
  const std::string own = name;
  ProblemOptions options;
  if (own == "uneven.csv") options.discount = 0.5;
  if (own.starts_with("acting")) options.layout = Axes::state_action_next;
  const Problem problem =
      Problem::load(own.ends_with(".json") || own.ends_with(".csv") ? data_file(own) : own, options);
  Experiment experiment = experiment_with({algorithm});
  experiment.replications = 2000;
  experiment.iterations = iterations;
  const AlgorithmResult result = run(problem, experiment).algorithms[0];
  ASSERT_TRUE(result.prediction.at_n) << algorithm << ": " << result.prediction.at_n_reason;
  const PredictionAtN& at_n = result.prediction.at_n.value();
  const Checkpoint& last = result.checkpoints.back();
  for (std::size_t k = 0; k < last.mean_error.size(); ++k) {
    const double deviation =
        std::sqrt(at_n.covariance(k, k) / std::pow(iterations, result.prediction.scaling_exponent));
    EXPECT_NEAR(last.error.variance[k] / at_n.covariance(k, k), 1, 4 * std::sqrt(2.0 / 2000) + 0.02)
        << name << " " << algorithm;
    EXPECT_NEAR((last.mean_error[k] - at_n.mean_error[k]) / deviation, 0, 4 / std::sqrt(2000) + 0.1)
        << name << " " << algorithm;
  }
  EXPECT_NE(result.comparison.value().verdict, Verdict::disagrees) << result.comparison.value().sentence;
}

}  // namespace
}  // namespace lyapsim::test

// A build that has the rule of docs/new-rule.md, and no other change.
#include <gmock/gmock.h>

#include "kernels/cpu/simulator.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

TEST(NewRule, IsTheOneThatTheGuideShows) {
  EXPECT_THAT(read_bytes(LYAPSIM_SOURCE "/docs/new-rule.md"),
              HasSubstr(read_bytes(LYAPSIM_SOURCE "/examples/qhm.hpp")));
}

TEST(NewRule, IsListedParsedAndSwept) {
  const BuiltInEntry listed = built_ins().rules.back();
  EXPECT_EQ(listed.name + ": " + listed.citation, "qhm: Ma and Yarats, 2019");
  EXPECT_THAT(catalogue(), HasSubstr("gain=1,offset=0,exponent=1,beta=0.9,nu=0.7"));
  EXPECT_EQ(Algorithm::sweep("qhm:nu=0/0.5/1").size(), 3);
  EXPECT_THAT(refusal([] { Algorithm::sweep("qhm:beta=2"); }), HasSubstr("from 0 to 1"));
}

void expect_self_test(const Hardware& hardware) {
  std::vector<SelfTest> own = self_test(hardware);
  EXPECT_THAT(own, testing::Each(testing::Field(&SelfTest::agrees, true)));
  std::erase_if(own, [](const SelfTest& test) { return test.algorithm != "qhm"; });
  EXPECT_EQ(own.size(), 4) << "It must run in three spaces, and in single precision.";
}

TEST(NewRule, EqualsItsOwnRecursionOnEveryInstructionSet) {
  for (const InstructionSet instructions : cpu::instruction_sets()) expect_self_test({Backend::cpu, instructions, 1});
}

// The self-test of a GPU also goes through every launch shape.
TEST(NewRule, ExtendedEqualsItsOwnRecursionOnTheCudaBackEnd) {
  const CudaModule module("sm=75 multiprocessors=1 threads=32");
  if (CudaModule::absence()) LYAPSIM_MISSING("The CUDA toolkit");
  expect_self_test({Backend::cuda});
}

// A momentum of fixed length does not change the limit, which is sa's Lyapunov equation. On A = −1 with unit noise,
// that gives gain² / (2·gain − 1).
TEST(NewRule, HasTheLimitOfItsClosedForm) {
  const Problem scalar = Problem::from_arrays({{"A", {{}, {-1}}}, {"b", {{}, {2}}}, {"noise_covariance", {{}, {1}}}});
  const Result result = predict(scalar, experiment_with({"qhm:gain=2", "qhm:gain=0.3"}));
  const Prediction& p = result.algorithms[0].prediction;
  EXPECT_NEAR(p.covariance.value().trace(), 4.0 / 3, 1e-3);
  EXPECT_TRUE(p.at_n.value().exact);
  EXPECT_THAT(result.algorithms[1].prediction.reason, HasSubstr("has not settled"));

  const Result both = predict(uneven(), experiment_with({"qhm:gain=40,offset=40", "sa:gain=40,offset=40"}));
  const double trace = both.algorithms[1].prediction.covariance.value().trace();
  EXPECT_NEAR(both.algorithms[0].prediction.covariance.value().trace(), trace, 5e-3 * trace);
}

TEST(NewRule, GetsAVerdictOnEveryKindOfProblem) {
  Experiment experiment = experiment_with({"qhm:gain=40,offset=400"});
  experiment.iterations = 50'000;
  experiment.replications = 400;
  for (const Problem& problem : {uneven(), Problem::load("linear"), Problem::load("least-squares"),
                                 Problem::load("logistic"), Problem::load(data_file("td-three-state.json"))}) {
    const Result result = run(problem, experiment);
    const Comparison& comparison = result.algorithms[0].comparison.value();
    EXPECT_EQ(name(comparison.verdict), "agrees") << result.problem.name << ": " << comparison.sentence;
  }
}

}  // namespace
}  // namespace lyapsim::test

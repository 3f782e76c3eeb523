#include <gmock/gmock.h>

#include <algorithm>
#include <random>

#include "host/model/problems/chain.hpp"
#include "host/model/problems/definition.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pointwise;

double bellman_residual(const Problem& problem) {
  const Mdp& mdp = problem.definition().decision()->mdp;
  const std::vector<double>& q = problem.definition().decision()->solution.q;
  std::vector<double> residual = q;
  for (const Mdp::Outcome& o : mdp.outcomes) {
    const double next =
        o.ends ? 0 : *std::max_element(&q[mdp.first_pair[o.next_state]], q.data() + mdp.first_pair[o.next_state + 1]);
    residual[o.pair] -= o.probability * (o.reward + mdp.discount * next);
  }
  return std::max(*std::max_element(residual.begin(), residual.end()),
                  -*std::min_element(residual.begin(), residual.end()));
}

TEST(Problem, QStarSolvesBellmansEquation) {
  for (int seed = 0; seed < 40; ++seed) {
    const double discount = seed % 4 == 0 ? 0.9999 : 0.025 * seed;
    const Problem problem = Problem::from_transitions(random_transitions(seed, 1 + seed, 4, seed % 3 == 0), discount);
    EXPECT_LT(bellman_residual(problem), 1e-12 / (1 - discount)) << seed;
  }
  EXPECT_LT(bellman_residual(Problem::from_transitions(random_transitions(1, 1500, 3), 0.95)), 1e-11);
}

TEST(Problem, SixStateIsThePublishedTable) {
  const Problem table = Problem::load(data_file("six-state.csv"), {.discount = 0.8});
  EXPECT_THAT(Problem::load("six-state").definition().decision()->solution.q,
              Pointwise(DoubleNear(1e-10), table.definition().decision()->solution.q));
}

TEST(Problem, SixStateCanChargeTheMoveFromFourToFive) {
  const Problem plain = Problem::load("six-state");
  const Problem charged = Problem::load("six-state:reward-4-5=-100");
  const Mdp& mdp = charged.definition().decision()->mdp;
  for (std::size_t k = 0; k < mdp.outcomes.size(); ++k) {
    const bool is_charged = mdp.label(mdp.outcomes[k].pair) == "(4, 5)";
    EXPECT_EQ(mdp.outcomes[k].reward, is_charged ? -100 : plain.definition().decision()->mdp.outcomes[k].reward);
  }
}

TEST(Problem, AGraphHasItsPathAndEachOtherEdgeWithProbabilityP) {
  EXPECT_EQ(Problem::load("graph:nodes=10,p=0").dimension(), 10 + 2 * 9);
  EXPECT_EQ(Problem::load("graph:nodes=10,p=1").dimension(), 100);
  // 19,701 optional edges at p = 0.02: 394 on average, with a standard deviation of 19.6.
  const int edges = (Problem::load("graph:nodes=200,p=0.02").dimension() - 200) / 2 - 199;
  EXPECT_NEAR(edges, 394, 4 * 19.6);
  EXPECT_NE(Problem::load("graph:seed=1").definition().decision()->mdp.actions,
            Problem::load("graph:seed=2").definition().decision()->mdp.actions);
}

TEST(Problem, CostsAreMinimisedAndKeepTheirSign) {
  const Problem problem =
      Problem::from_transitions({{"s", "dear", "s", 1, 3}, {"s", "cheap", "s", 1, 1}}, 0.5, Objective::minimise_cost);
  const ProblemResult result = predict(problem).problem;
  EXPECT_THAT(result.labels, ElementsAre("(s, cheap)", "(s, dear)"));
  EXPECT_THAT(result.theta_star, ElementsAre(2, 4));
  EXPECT_THAT(result.values, ElementsAre(2));
}

TEST(Problem, RepeatedRowsStaySeparateOutcomes) {
  const Problem problem = Problem::from_transitions({{"0", "0", "0", 0.5, 3}, {"0", "0", "0", 0.5, -3}}, 0.5);
  EXPECT_DOUBLE_EQ(predict(problem).problem.noise_covariance->trace(), 9);
}

TEST(Problem, NamesAreOrderedAsNumbersThenAsWords) {
  std::vector<Transition> transitions;
  for (const char* state : {"s10", "10", "s2", "-1", "9.0", "2.5"}) transitions.push_back({state, "a", "+9", 1, 0});
  EXPECT_THAT(Problem::from_transitions(transitions, 0.5).definition().decision()->mdp.states,
              ElementsAre("-1", "2.5", "9", "10", "s2", "s10"));
}

TEST(Problem, TheOrderOfTheRowsChangesNothing) {
  std::vector<Transition> transitions = random_transitions(5, 6, 3, true);
  Experiment experiment;
  experiment.iterations = 200;
  experiment.replications = 8;
  const auto finals = [&] {
    return run(Problem::from_transitions(transitions, 0.7), experiment).algorithms[2].final_parameters.values;
  };
  const std::vector<double> before = finals();
  std::shuffle(transitions.begin(), transitions.end(), std::mt19937(1));
  EXPECT_EQ(finals(), before);
}

TEST(LongProblem, ATerminalStateHasValueZeroAndRestartsTheEpisodeUniformly) {
  const Problem problem = Problem::from_transitions({{"a", "go", "b", 1, 1}, {"b", "go", "end", 1, 4}}, 0.5);
  const Result result = predict(problem);
  EXPECT_THAT(result.problem.values, ElementsAre(3, 4, 0));
  EXPECT_THAT(result.warnings, Contains(HasSubstr("terminal, with value 0: 'end'")));
  // Every episode visits b, and half of them visit a.
  EXPECT_THAT(result.problem.mean_matrix->values, Pointwise(DoubleNear(1e-15), {-1.0 / 3, 0.5 / 3, 0.0, -2.0 / 3}));
}

TEST(LongProblem, PairsThatDoNotRecurOnlineNeedAnotherSampling) {
  const Problem problem = Problem::from_transitions({{"a", "go", "b", 1, 1}, {"b", "stay", "b", 1, 4}}, 0.5);
  const Result result = predict(problem);
  EXPECT_EQ(result.settings.sampling, Sampling::iid);
  EXPECT_THAT(result.warnings, Contains(HasSubstr("(a, go)")));
  Experiment online;
  online.sampling = Sampling::online;
  EXPECT_THAT(refusal([&] { predict(problem, online); }), AllOf(HasSubstr("(a, go)"), HasSubstr("sampling=iid")));
}

TEST(Problem, TiedActionsGetAWarningThatNamesTheState) {
  const Problem problem =
      Problem::from_transitions({{"x", "0", "x", 1, 1}, {"x", "1", "x", 0.5, 0}, {"x", "1", "x", 0.5, 2}}, 0.9);
  EXPECT_THAT(predict(problem, experiment_with({"snr"})).warnings, Contains(HasSubstr("tie in state x")));
  EXPECT_THAT(predict(uneven()).warnings, testing::IsEmpty());
}

}  // namespace
}  // namespace lyapsim::test

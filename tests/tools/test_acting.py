"""Learners that act and runs by episodes, against a naive simulation, closed forms and reference figures."""

import json
import os
import unittest
from itertools import islice

import numpy as np
from acting_reference import Learner, Mdp
from program import DATA, NO_COMPILER, document, lyapsim, need_program, stand_in
from runs import RunTest, first, words
from test_clusters import WITH_MPI, Cluster

EXPECTED = json.loads((DATA / "acting-expected.json").read_text())
RULES = ["sarsa", "sarsa-lambda", "expected-sarsa", "q-learning", "actor-critic"]
TABULAR = "acting-tabular.json --layout state-action-next"


class NaiveSimulation(RunTest):
    def expect_reference(self, seed, *options, **how):
        mdp, limit, by_episodes = Mdp.random(seed), (0, 0, 4)[seed % 3], seed % 4 < 2
        job = ["run", self.write("mdp.csv", mdp.table()), "--discount", mdp.discount, "--seed", seed, "--no-theory"]
        job += ["--replications", 11, *(("--episodes", 20) if by_episodes else ("--iterations", 150))]
        job += [*(("--episode-limit", limit) if limit else ()), *(w for r in RULES for w in ("-a", f"{r}.rule"))]
        found = self.arrays("", *job, *options, **how)
        for k, rule in enumerate(RULES):
            returns, lengths = np.zeros((2, 21))
            for replication, finals in enumerate(found[f"algorithm{k}/final_parameters"]):
                learner, episode = Learner(mdp, rule), 0
                for reward, ended in islice(learner.steps(seed, replication, limit), None if by_episodes else 150):
                    if by_episodes:
                        returns[episode] += reward
                        lengths[episode] += 1
                        if (episode := episode + ended) == 20:
                            break
                np.testing.assert_allclose(finals, np.concatenate(learner.q), atol=1e-10, err_msg=f"{seed} {rule}")
            for name, sums in (("return", returns), ("length", lengths)) if by_episodes else ():
                np.testing.assert_allclose(found[f"algorithm{k}/measures/{name}"].ravel(), sums[:20] / 11, atol=1e-12)

    def test_the_evaluator_gives_its_iterates_on_random_mdps(self):
        for seed in range(12):
            self.expect_reference(seed, "--backend", "cpu", env=NO_COMPILER)

    def test_extended_generated_code_gives_them(self):
        for seed in range(12) if "LYAPSIM_FULL_TESTS" in os.environ else (2, 5):
            self.expect_reference(seed, "--backend", "cpu")

    def test_extended_the_gpu_gives_them(self):
        for seed in range(12) if "LYAPSIM_FULL_TESTS" in os.environ else (1,):
            self.expect_reference(seed, "--backend", "cuda", env=stand_in())


class ActingTheory(RunTest):
    def test_the_rest_points_and_covariances_are_the_references(self):
        for name in ("sarsa, softmax, features", "sarsa, softmax, tabular", "q-learning, epsilon-greedy"):
            result = document("predict", *words(EXPECTED[name]["run"]))
            prediction = result["algorithms"][0]["prediction"]
            rest = np.add(result["problem"]["theta_star"], prediction["bias"] or 0)
            np.testing.assert_allclose(rest, EXPECTED[name]["rest_point"], rtol=1e-6)
            np.testing.assert_allclose(prediction["covariance"], EXPECTED[name]["covariance"], rtol=1e-5)

    def test_extended_runs_match_their_predictions(self):
        runs = [EXPECTED[name]["run"] for name in EXPECTED if "," in name]
        for line in (*runs, f"{TABULAR} -a actor-critic.rule"):
            with self.subTest(line):
                found = first(f"run {line} --iterations 1e5")
                at_n = found["prediction"]["at_n"]
                self.expect_moments(found, at_n["mean_error"], at_n["covariance"])

    def test_the_moments_by_episode_are_the_references(self):
        walk = EXPECTED["walk"]
        found = first(f"run {walk['run']} --replications 4000")
        exact = found["prediction"]["finite_n"]
        np.testing.assert_allclose(exact["mean_error"], walk["exact_mean_error"], atol=1e-9)
        self.assertAlmostEqual(np.trace(exact["covariance"]), walk["exact_unscaled_trace"], places=9)
        self.expect_moments(found, exact["mean_error"], exact["covariance"])
        self.assertEqual(found["verdict"], "agrees")

    def test_they_allow_for_a_limit_and_noisy_rewards(self):
        line = "run random-walk:states=5 --array reward_deviation=0.5 --episodes 6 --episode-limit 7"
        found = first(f"{line} -a sa:exponent=0,gain=0.2 --replications 20000")
        self.expect_moments(found, *(found["prediction"]["finite_n"][key] for key in ("mean_error", "covariance")))

    def test_a_behaviour_that_ignores_theta_has_the_law_of_the_policy(self):
        policy = self.write("policy.csv", "0.25,0.75\n" * 3)
        line = f"{TABULAR} -a sa:gain=40,offset=40 --iterations 3000"
        plain = first(f"predict {line} --array policy={policy}")["prediction"]
        acting = first(f"run {line} --behaviour 'vector(1, 3)' --replications 2000")
        np.testing.assert_allclose(acting["prediction"]["covariance"], plain["covariance"], rtol=1e-5)
        self.expect_moments(acting, plain["at_n"]["mean_error"], plain["at_n"]["covariance"])
        uniform = first(f"predict {line}")["prediction"]["at_n"]
        with self.assertRaises(AssertionError):
            self.expect_moments(acting, uniform["mean_error"], uniform["covariance"])

    def test_theory_shares_ties_as_a_run_does(self):
        line = f"predict {TABULAR} -a sa:gain=40,offset=40 --iterations 3000"
        uniform = first(line)["prediction"]["covariance"]
        for values in ("vector(1, 1)", "theta[0] * vector(1, 1)"):
            tied = first(f"{line} --behaviour 'epsilon_greedy({values}, 0.2)'")["prediction"]
            np.testing.assert_allclose(tied["covariance"], uniform, rtol=1e-4, err_msg=values)

    def test_what_is_withheld_has_its_reason(self):
        greedy = "--behaviour 'epsilon_greedy(action_values(theta), {})'"
        by_episode = self.write("slowing.rule", "theta += f(theta) / episode")
        for line, obstacle in (
            (f"{TABULAR} -a sa:gain=45,offset=45 {greedy.format('1 / n')}", "varying-behaviour"),
            (f"{TABULAR} -a sa:gain=45,offset=45 {greedy.format(0)}", "untried-action"),
            (f"{TABULAR} -a sarsa.rule:alpha=0.9,epsilon=0.5", "policy-spread"),
            (f"random-walk:states=3 -a {by_episode}", "counts-episodes"),
            ("random-walk:states=3 -a sa:gain=20 --episode-limit 5", "cut-episodes"),
        ):
            with self.subTest(line):
                prediction = first(f"predict {line}")["prediction"]
                self.assertEqual((prediction["trace"], prediction["diagnosis"]["obstacle"]), (None, obstacle))
        prediction = first("predict cliff -a sarsa.rule --episodes 10")["prediction"]
        self.assertEqual((prediction["at_n"], prediction["at_n_diagnosis"]["obstacle"]), (None, "inexact-episodes"))


class ActingModels(RunTest):
    def setUp(self):
        super().setUp()
        dice = np.random.default_rng(1)
        self.P, self.R = dice.dirichlet(np.ones(3), (3, 2)), dice.normal(size=(3, 2))

    def model(self, **arrays):
        np.savez(self.folder / "model.npz", P=self.P, R=self.R, **arrays)
        return f"{self.folder}/model.npz --layout state-action-next"

    def test_a_target_is_evaluated_from_the_samples_of_the_policy(self):
        target, policy = np.array([[0.9, 0.1], [0.2, 0.8], [1, 0]]), np.array([[0.4, 0.6]] * 3)
        line = f"run {self.model(target=target, policy=policy, discount=0.6)} --evaluate-policy --iterations 3000"
        result = document(
            *words(
                f"{line} -a off-policy-td.rule:gain=9 -a sa:gain=9,offset=100 -a tdc.rule:gain=20 -a gtd2.rule:gain=90"
            )
        )
        chain = np.einsum("sa,sat->st", target, self.P)
        values = np.linalg.solve(np.eye(3) - 0.6 * chain, (target * self.R).sum(1))
        np.testing.assert_allclose(result["problem"]["theta_star"], values)
        # The noise is a martingale difference in one coordinate at a time.
        share = np.linalg.matrix_power(np.einsum("sa,sat->st", policy, self.P), 200)[0]
        errors = self.R[:, :, None] + 0.6 * values - values[:, None, None]
        noise = share * np.einsum("sa,sat->s", target**2 / policy, self.P * errors**2)
        np.testing.assert_allclose(result["problem"]["noise_covariance"], np.diag(noise), atol=1e-12)
        written, built_in, *corrected = result["algorithms"]
        self.assertEqual([np.abs(one["prediction"]["bias"]).max() for one in corrected], [0, 0])
        np.testing.assert_allclose(written["empirical"]["mean_error"], built_in["empirical"]["mean_error"], atol=1e-12)
        self.expect_moments(written, *(built_in["prediction"]["at_n"][key] for key in ("mean_error", "covariance")))

    def test_a_rewards_deviation_adds_gaussian_noise(self):
        table = self.write("one.csv", "state,action,next_state,probability,reward,reward_deviation\n0,0,1,1,2,3")
        rule = self.write("last.rule", "theta += f(theta)\nfar = measure(abs(reward - 2) > 3)\nscaling = 0")
        found = first(f"run {table} --discount 1 -a {rule} --iterations 1 --replications 40000")
        self.expect_moments(found, [0], [[9]])
        self.assertAlmostEqual(found["prediction"]["trace"], 9)
        self.assertAlmostEqual(np.squeeze(found["empirical"]["measures"]["far"]["mean"]), 0.3173, delta=0.01)

    def test_average_reward_has_the_best_rate_and_the_differential_values(self):
        q = np.zeros((3, 2))
        for _ in range(500):
            rate = (backed_up := self.R + self.P @ q.max(1)).mean()
            q = backed_up - rate
        result = document(*words(f"run {self.model()} --average-reward -a differential-q.rule --iterations 5000"))
        self.assertAlmostEqual(result["problem"]["average_reward"], rate)
        np.testing.assert_allclose(result["problem"]["theta_star"], q.ravel(), atol=1e-9)
        found = result["algorithms"][0]
        self.expect_moments(found, *(found["prediction"]["at_n"][key] for key in ("mean_error", "covariance")))
        self.assertAlmostEqual(sum(found["empirical"]["mean_error"]), 0)
        centring, noise = np.eye(6) - 1 / 6, result["problem"]["noise_covariance"]
        np.testing.assert_allclose(
            found["prediction"]["increment_covariance"], 100**2 * centring @ noise @ centring, rtol=1e-3
        )
        self.assertEqual(found["comparison"]["directions"], 5)

    def test_extended_an_episode_that_will_not_end_fails_its_replication(self):
        found = first("run cliff -a sa --behaviour 'vector(1, 0, 0, 0)' --episodes 2 --replications 3")
        self.assertEqual((found["empirical"]["failed"], found["verdict"]), (3, "diverged"))

    def test_a_lacking_action_is_not_drawn_where_all_values_are_infinite(self):
        found = first("run six-state -a sarsa.rule:alpha=5 --iterations 20000 --replications 16 --no-theory")
        self.assertEqual(found["empirical"]["failed"], 16)
        line = "run six-state -a sa --iterations 200 --replications 16 --no-theory --behaviour"
        infinite, even = (
            first(f"{line} 'epsilon_greedy(action_values(0 * theta) - {value}, 0.5)'")["empirical"]
            for value in ("10 * 1e308", 1)
        )
        self.assertEqual(infinite["covariance"], even["covariance"])

    def test_checkpoints_are_even(self):
        small = "run random-walk:states=3 -a sa --replications 2 --no-theory"
        self.assertEqual(list(self.arrays(f"{small} --iterations 25 --measure-every 10")["iterations"]), [10, 20, 25])
        self.assertEqual(
            list(self.arrays(f"{small} --episodes 1200")["iterations"]), [*range(1, 1001), *range(1002, 1201, 2)]
        )

    def test_a_run_by_episodes_is_not_extended_by_iterations(self):
        self.arrays("run random-walk:states=3 -a sa --replications 2 --episodes 3")
        self.assert_refused(["resume", self.folder / "out", "--iterations", 100], "--episodes")

    def test_mistakes_are_refused_with_their_remedy(self):
        early = self.write("early.rule", "policy = behaviour(ones(4) + reward)\ntheta += f(theta)")
        for line, phrase in (
            ("linear --episodes 5", "applies to an MDP or a chain alone"),
            ("six-state --episodes 5", "--episode-limit"),
            ("cliff -a sarsa.rule --sampling iid", "--sampling online"),
            ("cliff -a sa --behaviour 'ones(3)'", "a weight for each of 4 actions"),
            ("cliff -a sa --behaviour 'zeros(4)'", "above 0"),
            ("cliff -a sarsa.rule:epsilon=2", "epsilon"),
            (f"cliff -a {early}", "line 1"),
            ("linear -a sarsa.rule", "MDP"),
            ("random-walk -a sa --behaviour 1", "no actions to choose among"),
            ("six-state --average-reward --discount 0.5", "Drop one"),
            ("cliff --array reward_deviation=-1", "standard deviations"),
            ("cliff -a sa --episodes 5 --iterations 5", "--episodes"),
            ("cliff -a sa --measure-every 1", "10,000"),
        ):
            with self.subTest(line):
                self.assert_refused(["run", *words(line), "--replications", 2], phrase)


class Textbook(RunTest):
    def test_extended_cliff_walking_has_the_references_returns(self):
        need_program("gnuplot")
        expected = EXPECTED["cliff"]["mean_return_of_episodes_401_to_500"]
        rules = " ".join(f"-a {name}.rule" for name in expected)
        found = self.arrays(f"run cliff --episodes 500 {rules}", env={})
        for k, figure in enumerate(expected.values()):
            # This run is at least as precise as the reference.
            mean = found[f"algorithm{k}/measures/return"][400:].mean()
            self.assertAlmostEqual(mean, figure["value"], delta=4 * np.sqrt(2) * figure["standard_error"])
        for name in ("return", "length"):
            figure = (self.folder / f"out/figures/measure-{name}.svg").read_text()
            self.assertTrue(all(text in figure for text in ("episode", "q-learning.rule", "expected-sarsa.rule")))

    def test_q_learning_is_misled_by_noisy_maxima_and_double_q_learning_is_not(self):
        found = self.arrays("run maximisation-bias --episodes 300 -a q-learning.rule:alpha=0.1 -a acting-double-q.rule")
        single, double = (found[f"algorithm{k}/measures/length"].ravel() - 1 for k in (0, 1))  # the share going left
        self.assertTrue(single.max() > 0.8 and double.max() < 0.6, (single.max(), double.max()))
        self.assertTrue(0.05 < double[-50:].mean() < 0.09 < single[-50:].mean() < 0.2, (single[-1], double[-1]))

    def test_the_gradient_bandit_follows_the_gradient_of_the_mean_reward(self):
        """With short steps it is close to the flow of that gradient."""
        means, theta = np.array([0.0, 1, 0.5]), np.zeros(3)
        for _ in range(2000):
            policy = np.exp(theta) / np.exp(theta).sum()
            theta += 0.002 * policy * (means - policy @ means)
        rows = "".join(f"0,{action},1,1,{mean},1\n" for action, mean in enumerate(means))
        table = self.write("bandit.csv", "state,action,next_state,probability,reward,reward_deviation\n" + rows)
        found = self.arrays(f"run {table} --discount 1 -a gradient-bandit.rule:alpha=0.002 --iterations 2000")
        np.testing.assert_allclose(found["algorithm0/final_parameters"].mean(0), theta, atol=0.01)
        self.assertAlmostEqual(found["algorithm0/measures/best"][-1, 0], policy[1], delta=0.005)

    def test_the_walk_is_best_at_a_middling_step_which_falls_with_lambda(self):
        line = "run random-walk:lambda=0/0.8 --episodes 10 -a 'sa:exponent=0,gain=linspace(0.05,0.95,10)'"
        best = [
            np.argmin([own["empirical"]["mse"]["value"] for own in run["algorithms"]])
            for run in document(*words(line), "--replications", 100)["runs"]
        ]
        self.assertTrue(0 < best[1] < best[0] < 9, best)


class ActingOnRanks(Cluster):
    def test_extended_threads_ranks_and_stops_change_no_bit(self):
        for length, short, long in (("--episodes", 12, 30), ("--iterations", 100, 1000)):
            job = ["run", "maximisation-bias", "-a", "sarsa.rule:alpha=0.1/0.3", "-a", "watkins", "--backend", "cpu"]
            job += ["--behaviour", "softmax(action_values(theta))"]
            expected = self.arrays(*job, length, long, "--replications", 200, "--threads", 1)
            on_ranks = self.arrays(*job, length, long, "--replications", 200, launcher=self.on(3), env=WITH_MPI)
            self.assertEqual(on_ranks, expected)
            lyapsim(*job, length, long, "--replications", 70, "--out", self.folder, "--overwrite")
            self.assertEqual(self.arrays("resume", self.folder, "--replications", 200), expected)
            lyapsim(*job, length, short, "--replications", 200, "--out", self.folder, "--overwrite")
            longer, straight = (
                document("resume", self.folder, length, long),
                document(*job, length, long, "--replications", 200),
            )
            self.assertEqual(*([own["empirical"] for own in one["algorithms"]] for one in (longer, straight)))


if __name__ == "__main__":
    unittest.main()

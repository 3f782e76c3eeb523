"""Runs with batches, orders, agents and finite sums, against NumPy and closed forms."""

import json
import math
import re
import unittest
from itertools import islice

import numpy as np
from acting_reference import uniforms
from program import NO_COMPILER, document, lyapsim, stand_in
from runs import RunTest, first, words
from test_clusters import WITH_MPI, Cluster

ROWS = 37


class Table(RunTest):
    def setUp(self):
        super().setUp()
        dice = np.random.default_rng(2)
        self.X = dice.normal(size=(ROWS, 3))
        self.y = self.X @ [1, -1, 0.5] + dice.normal(size=ROWS)
        self.classes = dice.integers(3, size=ROWS)
        for name, array in (("X", self.X), ("y", self.y), ("classes", self.classes)):
            np.save(self.folder / f"{name}.npy", array)
        np.savez(self.folder / "table.npz", X=self.X, y=self.y)
        self.table = f"{self.folder}/table.npz"
        self.huber = f"huber.problem --array X={self.folder}/X.npy --array y={self.folder}/y.npy"

    def huber_f(self, theta, rows):
        return np.clip(self.y[rows] - self.X[rows] @ theta, -1, 1) @ self.X[rows] / len(rows) - 0.1 * theta

    def rows_of(self, sampling, replication):
        """A shuffle takes the second of a sample's two uniforms."""
        drawn, order = uniforms(1, replication, 2), list(range(ROWS))
        while True:
            for turn in range(ROWS):
                own = int(next(drawn) * ROWS)
                if sampling == "shuffle":
                    other = turn + int(next(drawn) * (ROWS - turn))
                    order[turn], order[other] = order[other], order[turn]
                yield own if sampling == "iid" else order[turn]


class NaiveBatches(Table):
    def expect_adam(self, sampling, batch, *options, **how):
        line = f"run {self.huber} -a usual-adam.rule:alpha=0.05 --sampling {sampling} --batch {batch} --no-theory"
        found = self.arrays(f"{line} --iterations 60 --replications 9", *options, **how)
        for replication, finals in enumerate(found["algorithm0/final_parameters"]):
            (theta, m, v), rows = np.zeros((3, 3)), self.rows_of(sampling, replication)
            for n in range(1, 61):
                g = self.huber_f(theta, list(islice(rows, batch)))
                m, v = 0.9 * m + 0.1 * g, 0.999 * v + 0.001 * g**2
                theta = theta + 0.05 * m / (1 - 0.9**n) / (np.sqrt(v / (1 - 0.999**n)) + 1e-8)
            np.testing.assert_allclose(finals, theta, atol=1e-10, err_msg=f"{sampling} {batch}")

    def test_the_evaluator_takes_the_rows_in_each_order(self):
        for sampling in ("iid", "shuffle", "clock"):
            for batch in (1, 2, 50):
                self.expect_adam(sampling, batch, "--backend", "cpu", env=NO_COMPILER)

    def test_extended_generated_code_does_on_both_back_ends(self):
        for sampling, batch in (("shuffle", 50), ("iid", 16)):
            self.expect_adam(sampling, batch, "--backend", "cpu")
            self.expect_adam(sampling, batch, "--backend", "cuda", env=stand_in())

    def test_each_further_sample_has_its_agent_and_its_own_states(self):
        problem = self.write(
            "own.problem",
            "d = 1\nsolution = none\nk = agent(3)\nx = state(0)\nx = 0.5 * x + uniform()\nf = 10 * k + x - theta",
        )
        rule = self.write("own.rule", "for k in range(40):\n    theta += f(theta, k) / (k + 2)")
        found = self.arrays(f"run {problem} -a {rule} --iterations 5 --replications 3 --batch 2")
        for replication, finals in enumerate(found["algorithm0/final_parameters"]):
            drawn, states, theta = uniforms(1, replication, 4), np.zeros(40), 0
            for k in list(range(40)) * 5:
                sample = 0
                for uniform in list(islice(drawn, 4))[1::2]:  # the others would draw an agent
                    states[k] = 0.5 * states[k] + uniform
                    sample += (10 * (k % 3) + states[k] - theta) / 2
                theta += sample / (k + 2)
            self.assertAlmostEqual(finals[0], theta, places=10)

    def test_a_sweep_without_noise_is_value_iteration(self):
        successors, rewards = np.array([[1, 2], [0, 1], [2, 0]]), np.array([[1.0, 0], [-1, 0.5], [0.2, 2]])
        np.savez(self.folder / "sure.npz", P=np.eye(3)[successors], R=rewards, discount=0.9)
        line = f"run {self.folder}/sure.npz --layout state-action-next --sampling sweep --iterations 7 --replications 2"
        found = self.arrays(f"{line} -a sa:exponent=0 -a watkins --no-theory")
        whole, slowing = np.zeros((2, 3, 2))
        for n in range(1, 8):
            whole = rewards + 0.9 * whole.max(1)[successors]
            slowing += (rewards + 0.9 * slowing.max(1)[successors] - slowing) / n
        for k, q in enumerate((whole, slowing)):
            np.testing.assert_allclose(found[f"algorithm{k}/final_parameters"][1], q.ravel())

    def test_a_sweep_draws_each_outcome_with_its_chance(self):
        """The first step leaves each state's reward, which names its outcome. Short lists are drawn in another way."""
        for longest in (8, 9):
            counts = [longest, 1, 2, 5, 3, 1, 4, 7, 6]
            chances = [np.arange(1, count + 1) / (count * (count + 1) / 2) for count in counts]
            rows = "".join(f"{x},0,{k},{p:.17g},{k}\n" for x, own in enumerate(chances) for k, p in enumerate(own))
            table = self.write("chain.csv", "state,action,next_state,probability,reward\n" + rows)
            line = f"run {table} --discount 0.5 --sampling sweep -a sa --iterations 1 --replications 20000 --no-theory"
            for drawn, own in zip(self.arrays(line)["algorithm0/final_parameters"].T, chances, strict=True):
                shares = np.bincount(drawn.round().astype(int)) / 20000
                np.testing.assert_array_less(abs(shares - own), 4.5 * np.sqrt(own * (1 - own) / 20000) + 1e-12)


class FiniteSums(Table):
    def root_of(self, mean_f, d):
        theta = np.zeros(d)
        for _ in range(5000):
            theta += 0.3 * mean_f(theta)
        return theta

    def test_saga_and_svrg_reach_the_root_and_the_verdict_gives_their_rate(self):
        huber = self.root_of(lambda theta: self.huber_f(theta, range(ROWS)), 3)
        for problem, root in ((self.table, np.linalg.lstsq(self.X, self.y)[0]), (self.huber, huber)):
            found = self.arrays(
                f"run {problem} -a saga.rule -a svrg.rule --iterations 8000 --replications 8 --no-theory"
            )
            for k, own in enumerate(json.loads((self.folder / "out/result.json").read_text())["algorithms"]):
                np.testing.assert_allclose(found[f"algorithm{k}/final_parameters"], [root] * 8, atol=1e-9, rtol=0)
                steps = re.search(r"noise vanishes.*every ([\d,]+) steps", own["comparison"]["sentence"])[1]
                # With short steps, the mean falls at the rate of the slowest direction.
                slope = np.linalg.eigvalsh(self.X.T @ self.X / ROWS)[0]
                if problem == self.table:
                    self.assertAlmostEqual(float(steps) * 0.02 * slope / math.log(10), 1, delta=0.5)

    def test_softmax_regression_has_numpys_root(self):
        def mean_f(theta):
            chances = np.exp(self.X @ theta.reshape(3, 3).T)
            misses = np.eye(3)[self.classes] - chances / chances.sum(1, keepdims=True)
            return (misses.T @ self.X).ravel() / ROWS - 0.1 * theta

        line = f"softmax-regression.problem:ridge=0.1 --array X={self.folder}/X.npy --array y={self.folder}/classes.npy"
        found = document(*words(f"predict {line} -a snr"))["problem"]
        np.testing.assert_allclose(found["theta_star"], self.root_of(mean_f, 9), atol=1e-10)

    def test_a_large_sum_has_its_root_and_separable_classes_have_none(self):
        X = np.random.default_rng(1).normal(size=(500, 400)) / 20
        y = X.sum(1)
        np.save(self.folder / "X.npy", X), np.save(self.folder / "y.npy", y)
        head = 'X = array("X")\ny = array("y")\nd = len(X[0])\ni = draw_row(X)\nz = dot(X[i], theta)\n'

        def root_for(loss):
            problem = self.write("large.problem", f"{head}f = -gradient({loss})")
            line = self.huber.replace("huber.problem", str(problem))
            return document(*words(f"run {line} -a sa --iterations 2 --replications 2"))["problem"]["theta_star"]

        ridge = np.linalg.solve(X.T @ X / 500 + 1e-4 * np.eye(400), X.T @ y / 500)
        np.testing.assert_allclose(root_for("(y[i] - z)^2 + 1e-4 * dot(theta, theta)"), ridge, atol=1e-8)
        self.assertIsNone(root_for("softplus(z) - (y[i] > 0) * z"))

    def test_a_rule_reads_any_row_and_the_exact_mean(self):
        rule = self.write(
            "reads.rule",
            "x = vector(1, 2, 3)\ntheta += f(theta) / n\nfifth = measure(f(x, row=5))\nwhole = measure(mean_f(x))\n"
            "gap = measure(f(x) - (response - dot(predictors, x)) * predictors + f(x) - f(x, row=row))",
        )
        found = first(f"run {self.table} -a {rule} --iterations 1 --replications 9 --no-theory")["empirical"][
            "measures"
        ]
        samples = (self.y - self.X @ [1, 2, 3])[:, None] * self.X
        for name, value in (("fifth", samples[5]), ("whole", samples.mean(0)), ("gap", 0)):
            np.testing.assert_allclose(found[name]["mean"], value, atol=1e-12)
        problem = self.write("mixed.problem", "d = 1\nf = agent(3)^2 * bernoulli(0.2) + normal() - theta")
        rule = self.write("mean.rule", "theta += mean_f(theta)")
        self.assertAlmostEqual(
            self.arrays(f"run {problem} -a {rule} --iterations 1 --no-theory")["algorithm0/final_parameters"][7, 0],
            1 / 3,
        )

    def test_a_shuffled_pass_has_no_noise_at_its_end(self):
        problem = self.write("mean.problem", 'y = array("y")\nd = 1\nf = y[draw_row(y)] - theta')
        found = first(f"run {problem} --array y={self.folder}/y.npy -a sa --sampling shuffle --iterations {3 * ROWS}")
        self.assertLess(found["empirical"]["mse"]["value"], 1e-25)
        self.assertEqual(found["prediction"]["diagnosis"]["obstacle"], "ordered-rows")
        line = (
            f"run {self.table} -a sa:gain=5,offset=30 --sampling shuffle --iterations {1000 * ROWS} --replications 50"
        )
        found = first(f"{line} --measure-every {100 * ROWS}")["comparison"]
        self.assertTrue(
            -3 < found["measured_rate"] < -2, found
        )  # a variance of order 1 / n³, and a bias of order 1 / n
        self.assertIn(f"n^{found['measured_rate']:.2f}", found["sentence"])


class ManySamplesOnRanks(Cluster):
    def test_extended_threads_ranks_and_stops_change_no_bit(self):
        job = ["run", "least-squares:rows=30", "-a", "federated.rule", "-a", "averaged:gain=0.1", "--backend", "cpu"]
        job += ["--batch", "1/7", "--sampling", "shuffle", "--iterations", 100]
        expected = self.arrays(*job, "--replications", 200, "--threads", 1)
        self.assertEqual(self.arrays(*job, "--replications", 200, launcher=self.on(3), env=WITH_MPI), expected)
        lyapsim(*job[:-1], 10, "--replications", 70, "--out", self.folder)
        self.assertEqual(self.arrays("resume", self.folder, "--iterations", 100, "--replications", 200), expected)


if __name__ == "__main__":
    unittest.main()

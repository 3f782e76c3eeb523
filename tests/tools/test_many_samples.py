"""Batches, orders, agents and finite sums, against NumPy, closed forms and reference figures."""

import json
import math
import re
import unittest
from itertools import islice

import numpy as np
from acting_reference import uniforms
from program import DATA, document, lyapsim, stand_in
from runs import COMPILING, RunTest, first, words
from test_clusters import WITH_MPI, Cluster

EXPECTED = json.loads((DATA / "many-samples-expected.json").read_text())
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
                self.expect_adam(sampling, batch, "--backend", "cpu")

    def test_extended_generated_code_does_on_both_back_ends(self):
        for sampling, batch in (("shuffle", 50), ("iid", 16)):
            self.expect_adam(sampling, batch, "--backend", "cpu", env=COMPILING)
            self.expect_adam(sampling, batch, "--backend", "cuda", env=stand_in() | COMPILING)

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


class ManySamplesTheory(Table):
    def test_extended_a_sweep_has_the_references_trace(self):
        result = document(
            "run", *words(EXPECTED["sweeps"]["run"]), "-a", "sa:gain=10,offset=10", "--iterations", 2e4, env=COMPILING
        )
        averaged, plain = result["algorithms"]
        for trace in (averaged["prediction"]["trace"], np.trace(result["problem"]["optimal_covariance"])):
            self.assertAlmostEqual(trace / EXPECTED["sweeps"]["trace"], 1, delta=1e-3)
        self.expect_moments(plain, *(plain["prediction"]["at_n"][key] for key in ("mean_error", "covariance")))

    def test_unlike_agents_have_the_references_bias(self):
        expected = EXPECTED["agents"]
        result = document("run", *words(expected["run"]), "--replications", 4000)
        found = result["algorithms"][0]
        at_n = found["prediction"]["at_n"]
        reference = [expected["exact_mean_error"]], [[expected["exact_unscaled_variance"]]]
        self.assertAlmostEqual(result["problem"]["theta_star"][0], expected["theta_star"], delta=1e-4)
        np.testing.assert_allclose(at_n["mean_error"], reference[0], rtol=1e-3)
        np.testing.assert_allclose(at_n["covariance"], reference[1], rtol=1e-3)
        self.expect_moments(found, *reference)

    def test_a_small_bias_of_local_steps_is_found(self):
        centres, slopes = np.array([[-0.87, 1.1, -0.04], [1.02, 1.16, 1.33]])
        lines = "k = agent(3)\nf = vector(-0.87, 1.1, -0.04)[k] - vector(1.02, 1.16, 1.33)[k] * theta + normal()"
        problem = self.write("my.problem", f"d = 1\n{lines}")
        lines = "g = 0\nfor k in range(3):\n  g += f(theta + 0.1 * f(theta, k), k + 3)\ntheta += g / (n + 50)"
        found = document("predict", problem, "-a", self.write("my.rule", lines))
        rest = (1 - 0.1 * slopes) @ centres / ((1 - 0.1 * slopes) @ slopes)
        bias = found["algorithms"][0]["prediction"]["bias"][0]
        self.assertAlmostEqual(found["problem"]["theta_star"][0] + bias, rest, delta=1e-4)
        self.assertEqual(first("predict least-squares -a federated.rule")["prediction"]["bias"], [0, 0, 0])

    def test_local_steps_that_fall_leave_no_bias(self):
        centres, slopes = np.array([[2, 0, -3], [0.5, 1, 3]])
        lines = "d = 1\nk = agent(3)\nf = vector(2, 0, -3)[k] - vector(0.5, 1, 3)[k] * theta + 0.1 * normal()"
        problem = self.write("my.problem", lines)
        for period in (10, 20):
            local = np.zeros(3)
            for n in range(1, 20001):
                local += 2 / (n + 20) * (centres - slopes * local)
                local[:] = local.mean() if n % period == 0 else local
            rule = f"local-sgd.rule:workers=3,period={period},offset=20"
            found = first(f"predict {problem} -a {rule} --iterations 20000")["prediction"]
            self.assertEqual(found["bias"], [0])
            np.testing.assert_allclose(found["at_n"]["mean_error"], local.mean() + 1 / 4.5, rtol=0.01)

    def test_extended_workers_that_spread_add_to_the_bias_of_curvature(self):
        """To first order, a step moves the mean by half the curvature times the variance of a worker."""
        variances = np.zeros(2)  # of the workers' mean, and of a worker about it
        bias = [0]
        for n in range(1, 2011):
            bias.append(0.95 * bias[-1] - 0.025 * variances.sum())
            variances = (0.95**2 * variances + 0.05**2 * np.array([1, 2]) / 3) * [1, n % 20 > 0]
        for n in (2000, 2010):
            found = first(f"predict skewed.problem -a federated.rule --iterations {n}")["prediction"]
            for mean in (found["bias"], found["at_n"]["mean_error"]):
                np.testing.assert_allclose(mean, bias[n], rtol=0.02)

    def test_extended_the_bias_of_workers_that_drift_apart_falls_as_the_square_of_their_step(self):
        """Without noise, the run is one path. Little noise adds next to nothing to its mean."""
        problem = self.write("curved.problem", "d = 1\nf = vector(1.8, 0.2)[agent(2)] - exp(theta) + 0.1 * normal()")
        rule = self.write(
            "local.rule",
            "w = state(outer(ones(2), theta))\nfor k in range(2):\n  w[k] += f(w[k], k) / (n + 10)^0.6\n"
            "theta = mean(w, axis=0)\nw = where(n % 32 == 0, outer(ones(2), theta), w)\nscaling = 0.6",
        )
        workers, path = np.zeros(2), [0]
        for n in range(1, 9001):
            workers += ([1.8, 0.2] - np.exp(workers)) / (n + 10) ** 0.6
            path.append(workers.mean())
            workers[:] = path[-1] if n % 32 == 0 else workers
        for n in (2003, 9000):
            found = first(f"predict {problem} -a {rule} --iterations {n}")["prediction"]
            np.testing.assert_allclose(found["at_n"]["mean_error"], path[n], rtol=0.05)

    def test_a_loss_has_its_curvature_where_a_residual_or_a_norm_is_zero(self):
        for loss in (
            "norm(theta)^2",
            "sum(abs(theta)^2)",
            "sum(min((exp(theta) - 1)^2, 9))",
            "sum((sqrt(2 * theta + 1) - 1)^2)",
        ):
            problem = self.write("loss.problem", f"d = 2\nf = normal(2) - gradient({loss})\nsolution = zeros(2)")
            found = document("predict", problem, "-a", "sa", "--iterations", 9)["problem"]
            np.testing.assert_allclose(found["mean_matrix"], -2 * np.eye(2), atol=1e-6, err_msg=loss)

    def test_a_batch_keeps_the_slope_of_a_root_or_a_power(self):
        """Each f has the variance 1 / 2 and the slope -2^-1.5."""
        for f in ("r / sqrt(1 + r^2)", "r * (1 + r^2)^-0.5", "r / norm(vector(1, r))"):
            problem = self.write("soft.problem", f"d = 1\nr = rademacher() - theta[0]\nf = {f}")
            found = first(f"predict {problem} --batch 4 -a sa:gain=5,offset=10 --iterations 2000")["prediction"]
            self.assertAlmostEqual(found["trace"], 25 * 0.5 / 4 / (10 * 2**-1.5 - 1), delta=2e-3, msg=f)

    def test_a_pair_with_one_outcome_leaves_a_direction_without_noise(self):
        dice = np.random.default_rng(0)
        chances = dice.dirichlet(np.ones(4), size=(4, 2))
        chances[0, 0] = [0, 0, 0, 1]
        np.savez(self.folder / "mdp.npz", P=chances, R=dice.normal(size=(4, 2, 4)), discount=0.7)
        line = f"predict {self.folder}/mdp.npz --layout state-action-next --sampling sweep -a averaged --iterations 9"
        variances = np.linalg.eigvalsh(first(line)["prediction"]["covariance"])
        self.assertTrue(abs(variances[0]) < 1e-13 and variances[1] > 1e-3, variances)

    def test_a_batch_divides_the_optimal_covariance(self):
        for problem in (self.table, self.huber, "six-state", "linear", "td:lambda=0.5", "ar1.problem"):
            one, many = document(*words(f"predict {problem} -a averaged --batch 1/8"))["runs"]
            np.testing.assert_allclose(
                np.multiply(many["problem"]["optimal_covariance"], 8), one["problem"]["optimal_covariance"], atol=1e-12
            )
            traces = [run["algorithms"][0]["prediction"]["trace"] for run in (one, many)]
            self.assertAlmostEqual(8 * traces[1] / traces[0], 1, delta=0.01, msg=problem)

    def test_the_moments_under_a_batch_are_exact(self):
        """With y = (error, 1), a step is y + K y, and a batch keeps 1 / B of the spread of K."""
        fit = np.linalg.lstsq(self.X, self.y)[0]
        K = 0.4 * np.einsum("ri,rj->rij", np.c_[self.X, np.zeros(ROWS)], np.c_[-self.X, self.y - self.X @ fit])
        mean, moments = K.mean(0), np.outer([*-fit, 1], [*-fit, 1])
        for _ in range(10):
            spread = np.einsum("rij,jk,rlk->il", K - mean, moments, K - mean) / ROWS
            moments = (np.eye(4) + mean) @ moments @ (np.eye(4) + mean).T + spread / 4
        covariance = moments[:3, :3] - np.outer(moments[3, :3], moments[3, :3])
        found = first(f"run {self.table} -a sa:gain=0.4,exponent=0 --batch 4 --iterations 10 --replications 20000")
        np.testing.assert_allclose(found["prediction"]["finite_n"]["covariance"], covariance, rtol=1e-6)
        self.expect_moments(found, moments[3, :3], covariance)

    def test_what_is_withheld_has_its_reason(self):
        long = self.write("long.rule", "for k in range(100000):\n    theta += 1e-5 * tanh(f(theta)) / n")
        for line, obstacle in (
            ("td -a federated.rule", "correlated-samples"),
            ("td -a sa:exponent=0,gain=0.1 --batch 4", "correlated-samples"),
            ("td -a averaged:exponent=0.5 --batch 4", "correlated-samples"),
            (f"linear -a {long}", "long-loops"),
            ("tracking.problem -a sa", "root-not-sought"),
        ):
            self.assertEqual(first(f"predict {line} --iterations 5")["prediction"]["diagnosis"]["obstacle"], obstacle)
        slow = first("predict td -a averaged:exponent=0.7 --batch 4 --iterations 500")["prediction"]
        self.assertEqual((slow["status"], slow["at_n"]), ("finite", None))

    def test_a_sweep_is_predicted_though_its_first_step_has_no_noise(self):
        found = first("run six-state --sampling sweep -a sa:gain=5 --iterations 3 --replications 2")
        self.assertEqual(found["prediction"]["status"], "finite")

    def test_tracking_has_the_lag_of_its_closed_form(self):
        """With s as the square lag once the target has moved, s = (1 - 2a + 5a²) s + 3a² + 3 / 10⁴."""
        found = first("run tracking.problem -a sa:exponent=0,gain=0.05 --iterations 300 --replications 4000")
        lag = found["empirical"]["measures"]["lag"]
        self.assertAlmostEqual(lag["mean"][0], (3 * 0.05**2 + 3e-4) / (0.1 - 5 * 0.05**2), delta=2 * lag["margin"][0])


class Arrays(RunTest):
    def measures_of(self, lines, replications=2):
        text = "\n".join(f"m{k} = measure({line})" for k, line in enumerate(lines))
        head = "x = linspace(-2, 3, 20) + theta[0]\nA = reshape(sin(x * 3), 4, -1)\nS = A @ transpose(A) + eye(4)\n"
        rule = self.write("my.rule", f"{head}{text}\ntheta += 1")
        found = first(f"run linear -a {rule} --iterations 1 --no-theory --replications {replications}")
        return [found["empirical"]["measures"][f"m{k}"] for k in range(len(lines))]

    def test_the_functions_are_numpys(self):
        x = np.linspace(-2, 3, 20)
        A = np.sin(3 * x).reshape(4, 5)
        cases = {
            "reshape(cholesky(S), -1)": np.linalg.cholesky(A @ A.T + np.eye(4)).ravel(),
            "vector(len(x), len(A), x // 0.7)": [20, 4, *(x // 0.7)],
            "vector(mean(A, axis=0), max(A, axis=1), argmin(A, axis=0))": [*A.mean(0), *A.max(1), *A.argmin(0)],
            "vector((1 + theta[0]) // 0.1, (1 + theta[0]) % 0.1)": divmod(1, 0.1),
            "gradient(sum(where(x > 0, sqrt(x), x)))[0]": sum(0.5 / np.sqrt(x[x > 0])) + sum(x <= 0),
            "gradient(where(x[0] > 0, dot(log(x), x), x[1]))[0]": 1,
            "gradient(max(theta[0], 0) + log1p(exp(-abs(theta[0]))) + min(0, 4 * theta[0]))[0]": 0.5 + 2,
            "gradient(norm(theta) + 3 * theta[0])[0]": 3,
            "gradient(max(log(theta[0]), -9) + min(2 * exp(theta[0] + 999), 5))[0]": 0,
            "gradient(max(vector(-1 / theta[0]^2, theta[0])))[0]": 1,
            "linspace(0, 44, 23)[linspace(22, 0, 23)]": np.arange(44, -1, -2),
            "norm(A, axis=-1)": np.linalg.norm(A, axis=-1),
            "softmax(A, axis=0)[1]": (np.exp(A) / np.exp(A).sum(0))[1],
            "vector(logsumexp(400 * x), softplus(400 * x))": [np.logaddexp.reduce(400 * x), *np.logaddexp(0, 400 * x)],
            "vector(log1p(1e-12 * x), expm1(1e-12 * x), expm1(x))": [
                *np.log1p(1e-12 * x),
                *np.expm1(1e-12 * x),
                *np.expm1(x),
            ],
            "vector(x[vector(3, -1, 3)], A[vector(2, 0)][1], A[:, vector(4, 1)][3])": [
                *x[[3, -1, 3]],
                *A[0],
                *A[3, [4, 1]],
            ],
        }
        for (line, value), found in zip(cases.items(), self.measures_of(cases), strict=True):
            np.testing.assert_allclose(found["mean"], value, rtol=1e-10, atol=1e-100, err_msg=line)

    def test_a_loop_counts_an_index_below_zero_from_the_end(self):
        lines = "x = state(linspace(1, 99, 99))\nfor k in range(99):\n  x[k] += x[k - 1]\nm = measure(x)\ntheta += 1"
        found = first(f"run linear -a {self.write('my.rule', lines)} --iterations 1 --no-theory --replications 2")
        np.testing.assert_allclose(found["empirical"]["measures"]["m"]["mean"], 99 + np.cumsum(np.arange(1, 100)))

    def test_the_draws_have_their_first_three_moments(self):
        def poisson(rate):
            return [rate, rate + rate**2, rate + 3 * rate**2 + rate**3]

        laws = {f"poisson({rate})": poisson(rate) for rate in (0.3, 900)}
        laws |= {f"poisson({rate} + theta[0])": poisson(rate) for rate in (0.3, 99)}
        laws |= {f"gamma({a})": np.cumprod(a + np.arange(3)) for a in (0.05, 1, 30)}
        laws |= {
            f"beta({a}, {b})": np.cumprod((a + np.arange(3)) / (a + b + np.arange(3)))
            for a, b in ((0.01, 0.02), (2, 5))
        }
        found = self.measures_of([f"{law} ^ vector(1, 2, 3)" for law in laws], 100_000)
        for (law, moments), own in zip(laws.items(), found, strict=True):
            np.testing.assert_array_less(np.abs(np.subtract(own["mean"], moments)), 2 * np.array(own["margin"]), law)

    def test_mistakes_and_sizes_past_a_limit_are_refused(self):
        for problem, lines, phrase in (
            ("linear", "for k in range(1e7):\n  theta += 1", "1,000,000"),
            ("linear", "for k in range(2000):\n  for j in range(2000):\n    theta += 1", "1,000,000"),
            ("linear", "for k in range(1e6):\n  theta += normal()", "draws"),
            ("linear", "for k in range(n):\n  theta += 1", "known before the run"),
            ("linear", "for k in range(3):\ntheta += 1", "indent"),
            ("linear", "for k in range(3):\n  x = state(0)\ntheta += 1", "out of the loop"),
            ("linear", "theta += f(theta, 1e5)", "10,000"),
            ("linear", "theta += f(theta, integer(3))", "turns of loops"),
            ("linear", "theta += f(theta, row=1)", "draw_row"),
            ("linear", "theta += 1\ntheta += gradient(sum(theta))", "before the lines that move theta"),
            ("linear", "w = theta\nfor k in range(3):\n  w = w - gradient(dot(w, theta))", "an earlier turn"),
            ("linear", "w = theta\nfor k in range(3):\n  theta -= gradient(dot(w, theta))", "an earlier turn"),
            ("linear", "theta += sum(theta[theta > 0])", "a mask"),
            ("linear", "theta += predictors", "built-in regression"),
            ("tracking.problem", "theta += solution", "solution = none"),
            ("least-squares --sampling clock", "theta += f(theta, 0) + f(theta, 1)", "the same row"),
            ("linear --batch abc", "theta += f(theta)", "a whole number"),
            ("heavy-tailed.problem", "theta += mean_f(theta)", "finite sum"),
            ("six-state --batch 2", "\ntheta += reward * f(theta)", "line 2"),
            ("six-state --sampling sweep", "theta += phi", "a part of one sample"),
            ("least-squares --batch 2", "theta += row * f(theta)", "a part of one sample"),
            ("six-state --batch 2 --sampling sweep", "theta += f(theta)", "Drop"),
            ("six-state --batch 1e6", "theta += f(theta)", "100,000"),
            ("cliff --batch 2 --episodes 3", "theta += f(theta)", "--batch"),
            ("skewed.problem --sampling shuffle", "theta += f(theta)", "draw_row"),
            ("least-squares --sampling sweep", "theta += f(theta)", "shuffle"),
        ):
            with self.subTest(lines):
                self.assert_refused(["run", *words(problem), "-a", self.write("bad.rule", lines)], phrase)
        self.assert_refused(["run", self.write("bad.problem", "d = 1\nf = agent(1e5) - theta")], "10,000")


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

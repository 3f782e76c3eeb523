"""Predictions for batches, sweeps and agents, against closed forms and reference figures."""

import json
import unittest

import numpy as np
from program import DATA, document
from runs import first, words
from test_many_samples import ROWS, Table

EXPECTED = json.loads((DATA / "many-samples-expected.json").read_text())


class ManySamplesTheory(Table):
    def test_extended_a_sweep_has_the_references_trace(self):
        result = document("run", *words(EXPECTED["sweeps"]["run"]), "-a", "sa:gain=10,offset=10", "--iterations", 2e4)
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


if __name__ == "__main__":
    unittest.main()

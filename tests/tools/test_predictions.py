"""Written equations on which a prediction is hard, each against a closed form or a figure from NumPy and SciPy."""

import json
import re
import signal
import subprocess
import sys
import time
import unittest

import numpy as np
from program import DATA, PROGRAM, ProgramTest, document, lyapsim

CASES = DATA / "cases"
TRIGGERED = "sent = state(theta)\ntheta += 2 * f(sent) / n\nsent = where(norm(theta - sent) > n^-0.75, theta, sent)"


def command(line):
    """Files of the cases are named as they are."""
    words = [str(CASES / word) if (CASES / word.split(":")[0]).is_file() else word for word in line.split()]
    return document(*words)


def first(line):
    return command(line)["algorithms"][0]


def obstacle(prediction, key="diagnosis"):
    return prediction[key] and prediction[key]["obstacle"]


def sentences(text):
    return len(re.findall(r"\.(?: |$)", text))


class Predictions(ProgramTest):
    def assert_close(self, found, expected, share):
        self.assertAlmostEqual(found / expected, 1, delta=share)

    def assert_root(self, result, expected, rounding=1e-12):
        """Errors come from 16 samples, so five of them leave a chance of 2 in 10,000 for each entry."""
        problem = result["problem"]
        room = 5 * np.array(problem["sampling_errors"]["theta_star"]) + rounding
        np.testing.assert_array_less(abs(np.array(problem["theta_star"]) - expected), room)

    def assert_trace(self, result, expected):
        error = result["problem"]["sampling_errors"]["relative"]
        self.assertLess(error, 0.05)
        self.assert_close(result["algorithms"][0]["prediction"]["trace"], expected, 3 * error + 1e-3)


class OfProblems(Predictions):
    def test_extended_least_squares_in_many_dimensions(self):
        for d in (20, 60, 200):
            result = command(f"predict wide.problem:d={d} -a snr")
            self.assert_root(result, 2)
            self.assert_trace(result, d)
        self.assert_trace(command("predict lms.problem:d=150 -a snr-ideal"), 150)

    def test_a_tie_between_branches_has_the_slope_of_both_sides(self):
        self.assert_close(first("predict softplus.problem -a snr")["prediction"]["trace"], 16 / 9, 1e-6)
        kinked = self.write("kink.problem", "d = 1\nf = rademacher() - theta - max(theta, 0)")
        self.assertEqual(obstacle(first(f"predict {kinked} -a sa")["prediction"]), "no-slope")

    def test_rare_draws_count_however_they_are_written(self):
        self.assert_trace(command("predict rare.problem -a sa"), 10)
        for jump in ("(uniform() < 1e-8) * 3e4 * normal()", "sum(bernoulli(1e-6, 9)) * 1000 * rademacher()"):
            problem = self.write("rare.problem", f"d = 1\nf = normal() + {jump} - theta")
            self.assert_trace(command(f"predict {problem} -a sa"), 10)

    def test_extended_a_weak_slow_part_of_the_noise_counts(self):
        self.assert_trace(command("predict drift.problem:rho=0.999,amp=0.02 -a sa"), 1 + 0.02**2 * 1999)
        # Two copies of this chain never meet on the same draws.
        flips = "d = 1\ns = state(1)\ns = where(bernoulli(0.002), -s, s)\nf = 0.05 * s + normal() - theta"
        self.assert_trace(command(f"predict {self.write('flips.problem', flips)} -a sa"), 1 + 0.05**2 * 499)

    def test_extended_roots_are_found(self):
        self.assert_trace(command("predict season.problem -a sa"), 1)
        self.assert_root(command("predict reshuffled.problem --no-theory"), 0.5)
        self.assert_root(command("predict steep.problem --no-theory"), 0.5244, 5e-5)
        self.assert_root(command("predict actor-critic.problem --no-theory"), [0.2084, 0.2375, 1.2995, 2.3008], 5e-5)

    def test_extended_states_that_are_slow_or_count_are_followed_to_their_long_run(self):
        self.assert_root(command("predict market.problem --no-theory"), 2)
        shifted = command("predict shift.problem -a sa")
        self.assert_root(shifted, 1)
        self.assert_trace(shifted, 1)
        self.assertEqual(obstacle(shifted["algorithms"][0]["prediction"], "at_n_diagnosis"), "changing-problem")
        self.assertIsNone(command("predict market.problem:r=0.999999 -a sa")["problem"]["theta_star"])

    def test_a_table_is_summed(self):
        result = command("run table.problem -a anchored.rule --iterations 8000 --replications 64")
        self.assertAlmostEqual(result["problem"]["theta_star"][0], 73 / 24, 13)
        self.assertLess(result["algorithms"][0]["empirical"]["error_quantiles"][-1], 1e-13)

    def test_a_median_of_a_table_is_within_its_error_and_has_no_slope(self):
        rows = "d = 2\ni = integer(37)\nx = vector(1, i / 12)\nf = sign(sin(i) + i / 9 - dot(x, theta)) * x"
        result = command(f"predict {self.write('median.problem', rows)} -a sa")
        i = np.arange(37)
        x, y = np.c_[np.ones(37), i / 12], np.sin(i) + i / 9
        lines = [np.linalg.solve(x[[a, b]], y[[a, b]]) for a in i for b in range(a)]
        self.assert_root(result, min(lines, key=lambda theta: abs(y - x @ theta).sum()))
        self.assertLess(max(result["problem"]["sampling_errors"]["theta_star"]), 0.01)
        self.assertEqual(obstacle(result["algorithms"][0]["prediction"]), "no-slope")

    def test_with_no_root_the_figures_are_those_of_theta(self):
        problem, out = (
            self.write("drift.problem", "d = 1\nf = 1 + normal() + (abs(theta) > 1e9)"),
            self.folder / "out",
        )
        result = command(f"run {problem} -a sa -a averaged.rule --iterations 100 --out {out}")
        self.assertIsNone(result["problem"]["theta_star"])
        self.assertNotIn("sign", " ".join(result["warnings"]))
        own = result["algorithms"][0]
        self.assertEqual((own["verdict"], obstacle(own["prediction"])), ("no-prediction", "no-root"))
        self.assertEqual((own["empirical"]["mse"], own["checkpoints"]["bias"][-1]), (None, None))
        steps = 1 / np.arange(1, 101)
        self.assertAlmostEqual(own["empirical"]["mean_error"][0], steps.sum(), delta=4 * (steps @ steps / 1000) ** 0.5)
        self.assert_close(own["empirical"]["variance"][0], 100 * steps @ steps, 4 * (2 / 1000) ** 0.5)
        self.assertIsNone(document("resume", out, "--iterations", 200)["problem"]["theta_star"])
        for words in (["report", out], ["inspect", problem], ["predict", problem]):
            self.assertEqual(lyapsim(*words).returncode, 0)
        self.assert_refused(["run", problem, "-a", "batch-means.rule"], "solution is not known")


class OfRules(Predictions):
    def test_extended_a_rules_own_draws_leave_no_bias(self):
        for own in command("predict means.problem -a spsa.rule -a coordinate.rule")["algorithms"]:
            self.assert_close(own["prediction"]["trace"], 400, 1e-3)
            self.assertFalse(any(own["prediction"]["bias"]))

    def test_a_rules_rare_draw_is_summed(self):
        self.assert_close(first("predict mean.problem -a dropout.rule:p=0.001")["prediction"]["trace"], 1000, 1e-3)

    def test_a_counter_is_part_of_the_schedule(self):
        text = (CASES / "counter.rule").read_text()
        endless = self.write("endless.rule", text.replace("k == 10", "k % 10 == 0").replace("k = where(go, 0, k)", ""))
        for rule in ("counter.rule", endless):
            own = first(f"run mean.problem -a {rule} --iterations 1e4")
            self.assert_close(own["prediction"]["trace"], 1, 1e-3)
            self.assertEqual(own["verdict"], "agrees")

    def test_a_count_may_follow_a_period(self):
        """Every tenth iterate is averaged, and those have the correlation 0.95^10."""
        lines = "w = state(theta)\nk = state(0)\ntheta += 0.05 * f(theta)\ntake = n % 10 == 0\nk += take\n"
        rule = self.write("swa.rule", lines + "w += take * (theta - w) / max(k, 1)\nestimate = w")
        expected = 10 * 0.05 / 1.95 * (1 + 0.95**10) / (1 - 0.95**10)
        self.assert_close(first(f"predict mean.problem -a {rule}")["prediction"]["trace"], expected, 2e-3)

    def test_a_single_step_of_the_schedule_is_found(self):
        restart, kick = command("predict mean.problem -a restart.rule -a kick.rule --iterations 1e5")["algorithms"]
        self.assert_close(restart["prediction"]["at_n"]["trace"], 9.083, 1e-3)
        self.assert_close(kick["prediction"]["at_n"]["mse"], 60_493, 1e-3)

    def test_extended_the_rest_is_where_the_mean_goes(self):
        own = first("predict room.csv --discount 0.9 --array start=0 -a two-tables.rule")["prediction"]
        self.assert_close(own["trace"], 170, 0.005)
        self.assertFalse(any(own["bias"]))

    def test_a_cap_that_does_not_act_changes_no_limit(self):
        self.assert_close(first("predict six-state -a capped.rule")["prediction"]["trace"], 963_371, 0.01)

    def test_a_step_may_be_written_in_any_form(self):
        for step in (
            "(1 - 2 / n) * theta + 2 / n * (theta + f(theta))",
            "(n * theta + 2 * f(theta)) / n",
            "(theta + 2 * f(theta) / n) * min(1, 50 / norm(theta + 2 * f(theta) / n))",
        ):
            rule = self.write("form.rule", f"theta = {step}")
            self.assert_close(first(f"predict mean.problem -a {rule}")["prediction"]["trace"], 4 / 3, 2e-3)

    def test_extended_clipping(self):
        self.assert_close(
            first("predict lms.problem:d=30 -a clip-norm.rule --initial 1")["prediction"]["trace"], 41.7, 0.04
        )
        own = first("run skew.problem -a clip.rule:c=3 --replications 200")
        self.assertEqual(own["verdict"], "biased")
        self.assertAlmostEqual(own["prediction"]["bias"][0], -0.01866, 4)

    def test_what_is_withheld_has_its_true_reason(self):
        doubling = "k = state(0)\nlength = state(1)\nk += 1\nends = k >= length\nlength *= 1 + ends\nk *= not ends\n"
        for arguments, expected in (
            ("mean.problem:c=0 -a lasso.rule", "kink"),
            ("mean.problem:c=0 -a positive.rule", "kink"),
            ("mean.problem:c=3 -a amsgrad.rule --iterations 2e4", "running-extreme"),
            ("mean.problem -a student.rule:nu=2", "heavy-draws"),
            (f"mean.problem -a {self.write('event.rule', TRIGGERED)}", "triggered-state"),
            ("least-squares -a adam-falling.rule", "random-gain"),
            (
                f"mean.problem -a {self.write('epochs.rule', doubling + 'theta += f(theta) / length')}",
                "restless-schedule",
            ),
            ("linear:dimension=100 -a zap.rule --iterations 10", "too-costly"),
        ):
            prediction = first(f"predict {arguments}")["prediction"]
            self.assertEqual((obstacle(prediction), prediction["trace"], prediction["at_n"]), (expected, None, None))
            if expected == "random-gain":
                self.assertIn("The state v forgets at a constant rate", prediction["reason"])
        self.assert_close(first("predict mean.problem -a student.rule:nu=4")["prediction"]["trace"], 3, 0.005)

    def test_extended_a_pilot_withholds_what_the_rule_does_not_do(self):
        far = first("predict far.problem:c=30 -a sa:gain=3 --iterations 1e5")["prediction"]
        self.assertEqual((obstacle(far, "at_n_diagnosis"), far["suggested"]), ("pilot-misses-start", None))
        self.assertIsNone(far["optimum"]["suggested"])
        self.assert_close(far["trace"], 9 / 4 / (6 / (2 * np.pi) ** 0.5 - 1), 0.01)
        # Each replication draws its own gain once, which no linearisation about the mean gain can know.
        drawn = self.write(
            "drawn.rule", "gain = state(1 + 8 * bernoulli(0.5))\ntheta += gain^2 / 9 * f(theta) / (n + 9)"
        )
        self.assertEqual(obstacle(first(f"predict mean.problem -a {drawn}")["prediction"]), "pilot-misses-limit")

    def test_extended_a_step_that_bends_in_a_random_state_is_withheld(self):
        """Clipped momentum at 1.5 has a bias three times its linearisation's. At 40 the clip is never met."""
        problem = self.write("skew.problem", "d = 1\nsolution = 0\nf = exponential() - 1 - theta")
        head = "c = parameter(1)\nm = state(0 * theta)\n"
        momentum = "m = 0.75 * m + 0.25 * f(theta)\ntheta += 3 / (n + 20) * clip(m, -c, c)"
        summed = "m += f(theta)\ntheta += (n % 4 == 0) * 3 / (n + 20) * clip(m, -c, c)\nm = where(n % 4 == 0, 0, m)"
        for lines, met in ((momentum, "1.5/2"), (summed, "6/8")):
            line = f"predict {problem} -a {self.write('bent.rule', head + lines)}:c={met}/40"
            *bent, straight = (row["prediction"] for row in command(line)["algorithms"])
            self.assertEqual([obstacle(one) for one in bent], ["random-gain"] * 2)
            self.assert_close(straight["trace"], 9 / 5, 1e-3)

    def test_extended_a_written_average_with_a_bias_that_outlasts_its_noise_is_biased(self):
        """The inner iterate has the mean -a / 4, and the average has that over 1 - exponent."""
        rules = "-a averaged.rule:exponent=0.4/0.6,offset=10"
        lasting, fading = command(f"run skewed.problem {rules} --iterations 1e5")["algorithms"]
        self.assertEqual((lasting["verdict"], fading["verdict"]), ("biased", "agrees"))
        self.assert_close(lasting["prediction"]["step_bias"][0], -(1e5**-0.4) / 4 / 0.6, 0.01)
        self.assertIsNone(fading["prediction"]["step_bias"])

    def test_extended_a_clipped_rule_finds_its_rest_across_a_flat_stretch(self):
        """At θ* both samples are clipped. The rule rests where 0.7 (1 - 0.2 θ) = 0.3 · 0.5, and its slope is -0.14."""
        problem = self.write("two.problem", "d = 1\nu = bernoulli(0.3)\nf = 1 + 4 * u - (0.2 + 2.8 * u) * theta")
        rule = self.write("clipped.rule", "gain = parameter(2)\ntheta += gain / (n + 10) * clip(f(theta), -0.5, 0.5)")
        bias = (1 - 0.15 / 0.7) / 0.2 - 2.2 / 1.04
        slow, fast = (row["prediction"] for row in command(f"predict {problem} -a {rule}:gain=2/20")["algorithms"])
        self.assertEqual(obstacle(slow), "slow-and-biased")
        self.assert_close(slow["diagnosis"]["numbers"][0], bias, 1e-3)
        self.assert_close(fast["bias"][0], bias, 1e-6)
        self.assert_close(fast["trace"], 400 * (0.15**2 / 0.7 + 0.3 * 0.25) / (40 * 0.14 - 1), 1e-3)
        # Its mean-square error is nearly all bias, and is right, but the slow start leaves far less variance.
        self.assertEqual(obstacle(slow, "at_n_diagnosis"), "pilot-misses-start")


class Calibration(unittest.TestCase):
    def test_extended_a_sample_of_idioms_and_problems_meets_every_aim(self):
        command = [sys.executable, DATA.parent.parent / "tools/calibration/calibrate.py", PROGRAM]
        done = subprocess.run(
            [*command, "--first", "2", "--pairs", "15", "--learners", "10", "--many", "5"],
            capture_output=True,
            text=True,
            check=False,
        )
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)


class Verdicts(Predictions):
    def verdict(self, line):
        own = first(line)
        self.assertLessEqual(sentences(own["comparison"]["sentence"]), 3, own["comparison"]["sentence"])
        return own["verdict"], own["comparison"]["cause"]

    def test_extended_a_direction_without_noise_and_another_root(self):
        own = first("run oja.problem -a sa:offset=100 --initial 0.5 --iterations 2e4")
        self.assert_close(own["prediction"]["trace"], 0.954, 0.005)
        self.assertEqual((own["verdict"], own["comparison"]["directions"]), ("agrees", 2))
        astray = "run oja.problem -a sa:offset=100 --initial 0.02,0.5,0.5 --iterations 2e4"
        self.assertEqual(self.verdict(astray), ("disagrees", "several-roots"))

    def test_extended_a_wild_run_has_diverged_and_no_covariance_is_called_finite(self):
        own = first("run mm1.problem:arrival=(6/13) -a sa --iterations 1e5")
        self.assertEqual(own["verdict"], "diverged")
        advice = first("predict mm1.problem:arrival=(6/13) -a sa --iterations 1e5")["prediction"]["reason"]
        self.assertNotIn("is finite", advice + own["comparison"]["sentence"])

    def test_a_row_that_is_off_does_not_agree(self):
        """Its exact trace at this n is (1000 / 1100)^2 of the limit, which is at the edge."""
        for seed in range(1, 6):
            own = first(f"run mean.problem -a sa:offset=100 --initial 1 --iterations 1000 --seed {seed}")
            self.assertEqual(own["verdict"] == "agrees", own["comparison"]["trace_ratio"]["interval"][1] >= 1 / 1.1)

    def test_extended_errors_that_are_not_gaussian_are_no_disagreement(self):
        rule = self.write(
            "restarts.rule", "theta = where(bernoulli(0.002), normal(d), theta + 0.05 * f(theta))\nscaling = 0"
        )
        for seed in range(1, 7):
            verdict, _ = self.verdict(f"run means.problem:d=3 -a {rule} --iterations 2000 --seed {seed}")
            self.assertIn(verdict, ("agrees", "inconclusive", "biased"))

    def test_extended_advice_works(self):
        # From 0, noise soon makes the power of x = 0 negative, and no rule can help that.
        self.assertIsNone(first("predict power.problem -a sa --iterations 1e5")["prediction"]["suggested"])
        job = "power.problem --initial 1 --iterations 1e5 -a"
        suggested = first(f"predict {job} sa")["prediction"]["suggested"]
        self.assertEqual(self.verdict(f"run {job} {suggested}")[0], "agrees")

    def test_extended_noise_that_cancels_does_not_explode(self):
        result = command("run difference.problem -a sa:gain=2 --iterations 1e5")
        self.assertNotIn("explode", json.dumps(result))
        self.assertEqual(result["algorithms"][0]["prediction"]["trace"], 0)

    def test_extended_a_pause_changes_nothing(self):
        job = "run td:states=60,features=8 -a averaged --replications 256 --iterations 1e4"
        with subprocess.Popen([PROGRAM, *job.split(), "--json"], stdout=subprocess.PIPE, text=True) as paused:
            time.sleep(0.1)
            paused.send_signal(signal.SIGSTOP)
            time.sleep(11)
            paused.send_signal(signal.SIGCONT)
            found = json.loads(paused.communicate()[0])["algorithms"]
        self.assertEqual(found, command(job)["algorithms"])
        self.assertEqual(found[0]["verdict"], "transient")

    def test_a_run_does_not_wait_for_a_long_search(self):
        self.assertEqual(
            self.verdict("run slow-theory.csv --discount 0.85 -a nesa --replications 64 --iterations 1e4")[0],
            "inconclusive",
        )
        job = "garnet:states=40 -a nesa:zeta=5 --iterations 1000"
        self.assertIn("`lyapsim predict`", first(f"run {job} --replications 2")["comparison"]["sentence"])

    def test_no_theory_changes_no_measurement(self):
        job = "run six-state -a snr -a averaged -a watkins.rule --iterations 1000 --replications 64"
        full, bare = command(job), command(f"{job} --no-theory --out {self.folder}")
        self.assertEqual(bare["problem"]["theta_star"], full["problem"]["theta_star"])
        for own, expected in zip(bare["algorithms"], full["algorithms"], strict=True):
            self.assertEqual(own["empirical"], expected["empirical"] | {"kolmogorov": None})
            self.assertEqual((obstacle(own["prediction"]), own["prediction"]["suggested"]), ("not-asked", None))
        self.assertIsNone(document("resume", self.folder, "--iterations", 2000)["problem"]["optimal_covariance"])
        self.assert_refused(["run", "six-state", "--no-theory", "--full-theory"], "Drop one")


if __name__ == "__main__":
    unittest.main()

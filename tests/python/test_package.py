"""Every kind of problem, bad input, threads and signals."""

import contextlib
import html
import io
import json
import os
import signal
import subprocess
import threading
import time
import unittest
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium
import lyapsim
import numpy as np
import pandas
from lyapsim import _core, _options
from scipy import io as matlab
from scipy import sparse
from support import COMMAND, DATA, SMALL, SMALL_FLAGS, PackageTest, command, document

ENDLESS = {"replications": 64, "iterations": 10**10}


class Problems(PackageTest):
    def assert_same(self, result, *arguments):
        """As the command gives from files, to the bit."""
        expected = document("run", *arguments, "-a", "snr", *SMALL_FLAGS)
        self.assertEqual(result.problem.labels, expected["problem"]["labels"])
        np.testing.assert_array_equal(
            result[0].empirical.covariance, expected["algorithms"][0]["empirical"]["covariance"]
        )

    def test_arrays_in_any_form(self):
        dice = np.random.default_rng(1)
        P, R = dice.dirichlet(np.ones(4), (3, 4)), dice.integers(-3, 4, (4, 3))
        np.savez("m.npz", P=P, R=R)
        matlab.savemat("m.mat", {"P": P, "R": R})
        twice = [sparse.coo_matrix(sparse.hstack([p / 2, p / 2])) for p in map(sparse.csr_array, P)]
        twice = [sparse.coo_matrix((m.data, (m.row, m.col % 4))) for m in twice]
        for transitions in (P, np.asfortranarray(P), P.tolist(), [sparse.csc_array(p) for p in P], twice):
            result = lyapsim.run({"P": transitions, "R": R, "discount": 0.7, "title": "x"}, "snr", **SMALL)
            self.assert_same(result, "m.npz", "--discount", 0.7)
        np.testing.assert_array_equal(
            lyapsim.predict(Path("m.mat"), discount=0.7).problem.values, result.problem.values
        )
        features = dice.normal(size=(4, 2))
        np.save("phi.npy", features)
        chain = {"P": sparse.csr_matrix(P[0]), "R": R[:, 0], "features": np.eye(4)}
        result = lyapsim.run(chain, "snr", discount=0.7, lambda_=0.5, array={"features": features}, **SMALL)
        np.savez("c.npz", P=P[0], R=R[:, 0])
        self.assert_same(result, "c.npz", "--discount", 0.7, "--lambda", 0.5, "--array", "features=phi.npy")
        self.assertEqual(result.problem.lambda_, 0.5)

    def test_a_data_frame(self):
        dice = np.random.default_rng(2)
        frame = pandas.DataFrame(
            {"g": dice.choice(["#1", "b, c"], 50), "x, cm": dice.normal(size=50), "y": dice.normal(size=50)}
        )
        frame.loc[3, "y"] = np.nan
        options = {"response": "y", "columns": ["g", "x, cm"], "intercept": True}
        with self.assertRaisesRegex(ValueError, "drop_missing=True"):
            lyapsim.predict(frame, **options)
        problem = lyapsim.predict(frame, "snr", drop_missing=True, **options).problem
        kept = frame.dropna()
        self.assertEqual(problem.labels, ["intercept", "g=b, c", "x, cm"])
        fit = np.linalg.lstsq(np.c_[np.ones(49), kept.g != "#1", kept["x, cm"]], kept.y)[0]
        np.testing.assert_allclose(problem.theta_star, fit, rtol=1e-12)
        kept[["x, cm", "y"]].to_csv("d.csv", index=False)
        self.assert_same(lyapsim.run(kept[["x, cm", "y"]], "snr", response="y", **SMALL), "d.csv", "--response", "y")
        table = pandas.read_csv(DATA / "uneven.csv")
        self.assert_same(lyapsim.run(table, "snr", discount=0.6, **SMALL), DATA / "uneven.csv", "--discount", 0.6)

    def test_a_gymnasium_environment(self):
        for name, start in (("FrozenLake-v1", 0), ("CliffWalking-v1", 36)):
            environment = gymnasium.make(name)
            Path("env.json").write_text(json.dumps(environment.unwrapped.P, default=lambda x: x.item()))
            saved = ["env.json", "--discount", 0.9]
            for table in (environment.unwrapped.P, {"P": environment.unwrapped.P}):
                self.assert_same(lyapsim.run(table, "snr", discount=0.9, **SMALL), *saved)
            self.assert_same(
                lyapsim.run(environment, "snr", discount=0.9, **SMALL), *saved, "--array", f"start={start}"
            )
        with self.assertRaisesRegex(ValueError, "no transition table"):
            lyapsim.run(gymnasium.make("CartPole-v1"))

    def test_equations_with_parameters_arrays_and_sweeps(self):
        problem = lyapsim.Equations(
            """
            shift = parameter(0)
            centre = array("centre")
            d = 2
            solution = centre + shift
            f = solution + normal(d) - theta
            """,
            shift=1 / 3,
        )
        rule = lyapsim.Rule("gain = parameter(1)\ntheta += gain * f(theta) / n", gain=np.array([1, 2]))
        algorithms = [rule, "sa:matrix=G"]
        result = lyapsim.predict(problem, algorithms, array={"centre": [1, 2]}, matrices={"G": 2 * np.eye(2)})
        np.testing.assert_allclose(result.problem.theta_star, [4 / 3, 7 / 3])
        np.testing.assert_allclose([a.prediction.trace for a in result], [2, 8 / 3, 8 / 3], rtol=0.01)
        self.assertEqual(result["rule:gain=2"].parameters.gain, 2)
        with self.assertRaisesRegex(KeyError, "names 2 algorithms"):
            result["rule"]

    def test_an_experiment_file(self):
        Path("e.toml").write_text('problem = "six-state"\nalgorithms = ["zap"]\nseed = 5\n')
        result = lyapsim.run("e.toml", **SMALL)
        self.assertEqual(([a.label for a in result], result.settings.seed), (["zap"], 5))


class Results(PackageTest):
    def test_a_result_holds_what_its_folder_does(self):
        result = lyapsim.run("six-state", ["snr", "zap"], out="out", **SMALL)
        pandas.testing.assert_frame_equal(result.to_frame(), pandas.read_csv("out/summary.csv"), check_dtype=False)
        self.assertEqual(result.to_frame().trace.iloc[-1], result["zap"].empirical.trace.value)
        with np.load("out/result.npz") as arrays:
            np.testing.assert_array_equal(result["zap"].arrays.final_parameters, arrays["algorithm1/final_parameters"])
            np.testing.assert_array_equal(result["zap"].arrays.covariance[-1], result["zap"].empirical.covariance)
        self.assertEqual(set(dict(result[0])), set(json.loads(Path("out/result.json").read_text())["algorithms"][0]))
        self.assertIn(Path("out/report.html").read_text(), html.unescape(result._repr_html_()))
        self.assertIn("predicted trace", repr(result))
        self.assertIn("verdict", dir(result[0]))
        self.assertEqual(repr(lyapsim.inspect("boyan", "snr")), command("inspect", "boyan", "-a", "snr"))

    def test_a_result_does_not_replace_an_unfinished_run(self):
        with self.assertRaises(ZeroDivisionError):
            lyapsim.run("six-state", "snr", out="out", progress=lambda done, total: 1 / 0, **ENDLESS)
        result = lyapsim.run("six-state", "snr", **SMALL)
        with self.assertRaisesRegex(ValueError, "unfinished.*overwrite=True"):
            result.save("out")
        result.save("out", overwrite=True)
        self.assertEqual(lyapsim.resume("out").settings.iterations, SMALL["iterations"])


class BadInput(PackageTest):
    def test_every_option_is_a_keyword(self):
        keywords = {name.rstrip("_").replace("_", "-") for name in _options.Options.__annotations__}
        self.assertEqual(keywords - {"matrices", "parameters"}, set(_core.option_names()))

    def test_a_refusal_names_keywords(self):
        uneven = DATA / "uneven.csv"
        for problem, options, phrase in [
            (uneven, {}, "discount=0.9"),
            ("six-state", {"iterations": 1.5}, "`iterations` takes a whole number"),
            ("six-state", {"max_replications": 1}, "`max_replications` must be"),
            ("six-state", {"replication": 10}, "Did you mean `replications`"),
            ("six-state", {"algorithms": "speedy"}, 'sampling="clock"'),
            ("six-state", {"algorithms": [3]}, "`algorithms` holds 3"),
            ("six-state", {"algorithms": []}, "is empty"),
            ("six-state", {"algorithms": lyapsim.Rule("theta += g")}, "line 1"),
            ("six-state", {"algorithms": [lyapsim.Rule("a"), lyapsim.Rule("b")]}, "own `name`"),
            ("six-state", {"overwrite": True}, "Give `out`"),
            ("six-state", {"out": 3}, "`out` takes"),
            ("six-state", {"array": ["P"]}, "dictionary"),
            ("linear", {"lambda_": 0.5}, "`lambda_` applies"),
            ({"P": [[1], [0, 1]]}, {}, "rows of one length"),
            ({"A": [[1j]], "b": [1]}, {}, "real numbers"),
            ({"nxt": np.eye(2)}, {}, 'array={"P": "NAME"}'),
            (pandas.DataFrame({"x": [1], "y": [2]}), {}, 'response="y"'),
            (np.eye(2), {}, "cannot be a ndarray"),
        ]:
            with self.subTest(phrase), self.assertRaises(ValueError) as caught:
                lyapsim.run(problem, **options)
            self.assertIn(phrase, str(caught.exception))
            self.assertNotRegex(str(caught.exception), r"(^|\s)--[a-z]")

    def test_a_warning_is_pythons_and_points_at_the_caller(self):
        with self.assertWarnsRegex(lyapsim.LyapsimWarning, "gain above") as caught:
            result = lyapsim.run("six-state", "watkins", **SMALL)
        self.assertEqual(caught.filename, __file__)
        self.assertIn(str(caught.warning), result.warnings)
        warnings.simplefilter("error")
        with self.assertRaises(lyapsim.LyapsimWarning):
            lyapsim.run("six-state", "watkins", **ENDLESS)


class Concurrency(PackageTest):
    def test_two_runs_at_once_give_what_each_gives_alone(self):
        rule = lyapsim.Rule("theta += f(theta) / n^0.7")
        jobs = [("six-state", ["snr", rule], 1), ("td", ["zap", rule], 2)]
        meeting = threading.Barrier(2, timeout=60)

        def run(job, meets=False):
            pending = [meeting] if meets else []  # so that each is under way before the other can end
            result = lyapsim.run(
                *job[:2],
                seed=job[2],
                replications=128,
                iterations=10**5,
                progress=lambda *_: pending and pending.pop().wait(),
            )
            return [a.arrays.final_parameters.tobytes() for a in result], result.warnings

        with ThreadPoolExecutor(2) as pool:
            self.assertEqual(list(pool.map(run, jobs, [True, True])), list(map(run, jobs)))

    def test_other_threads_go_on_and_ctrl_c_saves_the_work(self):
        shown = io.StringIO()

        def interrupt():  # which needs the interpreter's lock
            deadline = time.monotonic() + 60
            while "s left" not in shown.getvalue() and time.monotonic() < deadline:
                time.sleep(0.05)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=interrupt).start()
        with self.assertRaises(KeyboardInterrupt), contextlib.redirect_stderr(shown):
            lyapsim.run("six-state", "snr", out="out", progress=True, **ENDLESS)
        self.assertRegex(shown.getvalue(), r"\r\[ *\] +0% +\d+ s left")
        seen = []
        with self.assertRaises(ZeroDivisionError):
            lyapsim.resume("out", progress=lambda done, total: seen.append(done) or 1 / 0)
        self.assertGreater(seen[0], 0)

    def test_ranks_of_the_command_change_no_bit(self):
        launcher = [
            "mpirun",
            "--allow-run-as-root",
            "--oversubscribe",
            "--mca",
            "btl",
            "self,vader",
            "--mca",
            "plm",
            "isolated",
            "-n",
            "2",
        ]
        job = [COMMAND, "run", "six-state", "-a", "snr", *map(str, SMALL_FLAGS), "--json"]
        shared = json.loads(subprocess.check_output([*launcher, *job]))
        self.assertEqual(shared["settings"]["ranks"], 2)
        alone = lyapsim.run("six-state", "snr", **SMALL)[0].empirical.covariance
        np.testing.assert_array_equal(alone, shared["algorithms"][0]["empirical"]["covariance"])


if __name__ == "__main__":
    unittest.main()

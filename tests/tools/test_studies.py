"""Grids and distributions from the command line, against NumPy and closed forms."""

import csv
import json
import math
import os
import re
import shutil
import unittest

import numpy as np
from program import DATA, ProgramTest, document, lyapsim, need_program, stand_in
from test_clusters import WITH_MPI, Cluster

GRID = ["garnet:states=3,actions=2,seed=1..2", "--discount", "0.5/0.7", "-a", "watkins:gain=geomspace(2,8,3)"]
SIZE = ["--replications", 70, "--iterations", 200]
LEVELS = [5, 25, 50, 75, 95, 100]
gaussian = np.vectorize(lambda z: math.erfc(-z / math.sqrt(2)) / 2)


def kolmogorov(sample):
    below = gaussian(np.sort(sample)) - np.arange(len(sample)) / len(sample)
    return max(below.max(), (1 / len(sample) - below).max())


class Grids(ProgramTest):
    def test_a_study_has_a_run_a_column_and_a_row_for_each_setting(self):
        study = document("run", *GRID, *SIZE, "--out", self.folder)
        varied = [run["varied"] for run in study["runs"]]
        self.assertEqual(varied, [{"discount": d, "seed": s} for d in (0.5, 0.7) for s in (1, 2)])
        alone = document("run", "garnet:states=3,actions=2,seed=1", "--discount", 0.7, "-a", "watkins:gain=4", *SIZE)
        self.assertEqual(study["runs"][2]["problem"], alone["problem"])
        for key in ("empirical", "checkpoints", "prediction", "verdict"):
            self.assertEqual(study["runs"][2]["algorithms"][1][key], alone["algorithms"][0][key])
        rows = csv.DictReader((self.folder / "summary.csv").read_text().splitlines())
        last = {(r["discount"], r["seed"], r["gain"]): float(r["mse"]) for r in rows if r["iteration"] == "200"}
        self.assertEqual((len(last), last["0.7", "1", "4"]), (12, alone["algorithms"][0]["empirical"]["mse"]["value"]))
        table = (self.folder / "table.tex").read_text()
        cells = re.search(r"^watkins:gain=4 & 0.7 & (\S+) &", table, re.MULTILINE)
        self.assertIn(r"\textasciitilde{}", table)  # the predictions are linearised
        median = np.median([last["0.7", seed, "4"] for seed in "12"]) / 200
        self.assertAlmostEqual(float(cells[1].replace(",", "")) / median, 1, delta=0.005)

    def test_an_experiment_file_takes_lists(self):
        file = self.write(
            "study.toml",
            'problem = "garnet:states=3"\ndiscount = [0.5, 0.7]\n'
            'algorithms = [{name = "watkins", gain = [2, 4, 8]}]\n[parameters]\nactions = 2\nseed = [1, 2]\n',
        )
        from_file, typed = (document("run", *words, *SIZE) for words in ([file], GRID))
        self.assertEqual(from_file["warnings"], [w for w in typed["warnings"] if "fraction" not in w])
        for found, expected in zip(from_file["runs"], typed["runs"], strict=True):
            self.assertEqual((found["varied"], found["algorithms"]), (expected["varied"], expected["algorithms"]))

    def test_a_users_text_stays_text_in_the_latex_table(self):
        rule = self.write("a_b%c&{x}$.rule", "theta += f(theta) / n")
        lyapsim("run", "linear", "-a", rule, *SIZE, "--out", self.folder / "out")
        self.assertIn(r"a\_b\%c\&\{x\}\$.rule & ", (self.folder / "out/table.tex").read_text())

    def test_extended_the_figures_show_each_parameter_and_what_is_held_fixed(self):
        need_program("gnuplot")
        rule = self.write("my.rule", "gain = parameter(1)\ntheta += gain * f(theta) / n\nup = measure(theta[0] > 0)")
        lyapsim("run", *GRID, "-a", f"{rule}:gain=2/4/1e4", *SIZE, "--out", self.folder, env={})
        drawn = {path.stem: path.read_text() for path in self.folder.glob("figures/*.svg")}
        for quantity in ("mse", "up"):
            self.assertLessEqual({f"sweep-{quantity}-{x}" for x in ("gain", "discount", "gain-discount")}, set(drawn))
        self.assertIn("measure-up", drawn)
        self.assertIn("discount=0.7, n=200", drawn["sweep-mse-gain"])
        page = (self.folder / "report.html").read_text()
        self.assertEqual(re.findall(r'<(?:table|figure) id="(.*?)"', page)[:2], ["summary", "sweep-mse-gain"])
        self.assertIn("Shading shows where", page)

    def test_extended_a_setting_has_its_own_bits_on_the_gpu(self):
        env = stand_in() | {"PATH": os.environ["PATH"]}
        common = [*SIZE, "--backend", "cuda", "--no-theory"]
        study = document(
            "run", "linear:dimension=2,seed=1..2", "-a", "averaged.rule:gain=0.5/1e9/0.7", *common, env=env
        )
        alone = document("run", "linear:dimension=2,seed=2", "-a", "averaged.rule:gain=0.7", *common, env=env)
        self.assertEqual(study["runs"][1]["algorithms"][2]["empirical"], alone["algorithms"][0]["empirical"])

    def test_a_stored_study_opens(self):
        shutil.copytree(DATA / "format-1-study", self.folder, dirs_exist_ok=True)
        self.assertEqual(lyapsim("report", self.folder).returncode, 0)
        for run in json.loads((self.folder / "result.json").read_text())["runs"]:
            gain = run["algorithms"][0]["parameters"]["gain"]
            self.assertIn(f"sa:gain={gain},offset=10", (self.folder / "report.html").read_text())


class StudyOnRanks(Cluster):
    def test_extended_ranks_change_no_bit_of_a_study(self):
        job = ["run", "linear:dimension=1/2", "-a", "sa:gain=tune(0.1,9),offset=5", "-a", "averaged:gain=0.5/1e9"]
        job += ["--replications", 5000, "--iterations", 20, "--backend", "cpu", "--no-theory"]
        self.assertEqual(self.arrays(*job, launcher=self.on(3), env=WITH_MPI), self.arrays(*job))


class Distributions(ProgramTest):
    def exponential(self):
        return self.write("mean.problem", "d = 1\nf = exponential() - theta")

    def test_extended_the_distance_is_that_of_a_gamma_law(self):
        """The reference figures compare a standardised gamma law with the Gaussian."""
        expected = json.loads((DATA / "kolmogorov-expected.json").read_text())["distance_to_the_limit"]
        size = ["--replications", "1e6", "--iterations", 1000]
        found = document("run", self.exponential(), "-a", "sa", *size, "--out", self.folder, env={})["algorithms"][0]
        noise = found["empirical"]["kolmogorov"]["noise"]
        self.assertAlmostEqual(noise, math.sqrt(math.log(40) / 2e6))
        self.assertGreater(min(expected.values()), 3 * noise)  # so a Gaussian sample would fail
        with np.load(self.folder / "result.npz") as arrays:
            distances = dict(zip(arrays["iterations"], arrays["algorithm0/kolmogorov_distance"][:, 0], strict=True))
        for n, distance in expected.items():
            self.assertAlmostEqual(distances[int(n)], distance, delta=noise)
        lower, upper = found["empirical"]["kolmogorov"]["rate"]["interval"]
        self.assertTrue(-0.6 < lower < -0.5 < upper < -0.4, (lower, upper))

    def expect_numpys_figures(self, replications, resolution, *options, **how):
        """The resolution is a share of the replications."""
        rule = self.write("my.rule", "theta += 30 * f(theta) / (n + 100)\ncube = measure(theta^3)")
        size = ["--replications", replications, "--iterations", 10, "--out", self.folder / "out", "--overwrite"]
        result = document("run", "linear:dimension=2", "-a", rule, *size, *options, **how)
        found = result["algorithms"][0]
        with np.load(self.folder / "out/result.npz") as arrays:
            finals = arrays["algorithm0/final_parameters"]
            errors = finals - arrays["theta_star"]
            quantiles = arrays["algorithm0/measure_quantiles/cube"][-1]
        np.testing.assert_array_equal(quantiles, found["empirical"]["measures"]["cube"]["quantiles"])
        scaled = errors * np.sqrt(10 / np.diag(found["prediction"]["covariance"]))
        distances = [kolmogorov(column) for column in scaled.T]
        np.testing.assert_allclose(found["empirical"]["kolmogorov"]["distance"], distances, rtol=0, atol=resolution)
        for own, column in zip(quantiles, (finals**3).T, strict=True):
            lower, upper = (np.percentile(column, np.array(LEVELS[:-1]) + 100 * x) for x in (-resolution, resolution))
            self.assertTrue(np.all((lower <= own[:-1]) & (own[:-1] <= upper)), (lower, own, upper))
            self.assertAlmostEqual(own[-1] / column.max(), 1, places=12)

    def test_they_are_numpys_for_few_replications_and_close_for_many(self):
        self.expect_numpys_figures(500, 1e-9)
        self.expect_numpys_figures(60_000, 5e-4)  # a tenth of the noise

    def test_extended_the_gpu_fills_the_same_histograms(self):
        env = stand_in() | {"PATH": os.environ["PATH"]}
        self.expect_numpys_figures(9000, 1.4e-3, "--backend", "cuda", env=env)

    def test_the_quantiles_of_the_error_cover_all_replications(self):
        """At n = 1 the error is an exponential less 1, and its largest size among the first 65,536 is smaller."""
        first, all_ = (
            document("run", self.exponential(), "-a", "sa", "--replications", count, "--iterations", 1)["algorithms"][0]
            for count in (65_536, 10**6)
        )
        found = np.array(all_["empirical"]["error_quantiles"])
        self.assertGreater(found[-1], first["empirical"]["error_quantiles"][-1])
        levels = np.exp(-np.maximum(1 - found, 0)) - np.exp(-1 - found)
        np.testing.assert_allclose(levels, np.array(LEVELS) / 100, atol=0.002)  # four standard errors


if __name__ == "__main__":
    unittest.main()

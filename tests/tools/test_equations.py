"""Written rules and problems, from the command line."""

import csv
import os
import re
import shutil
import subprocess
import unittest
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from program import DATA, SMALL, ProgramTest, document, lyapsim, need_module, need_program

RULE = "gain = parameter(2)\ntheta += gain * f(theta) / (n + 9)\nnear = measure(abs(theta - solution) < 0.1)\n"
PROBLEM = 'd = 2\nf = array("centre") + normal(d) - theta\nsize = measure(norm(theta))\n'
UNCOMPILED = "without being compiled"


class Equations(ProgramTest):
    def setUp(self):
        super().setUp()
        self.home = self.folder / "mes équations; $(x)"
        self.home.mkdir()
        self.cache = self.folder / "cäche" / "lyapsim"
        self.env = {"XDG_CACHE_HOME": str(self.cache.parent)}
        self.rule, self.problem, self.centre = (self.home / name for name in ("my.rule", "my.problem", "centre.csv"))
        for path, text in ((self.rule, RULE), (self.problem, PROBLEM), (self.centre, "1\n-2\n")):
            path.write_text(text)
        self.job = ["run", self.problem, "--array", f"centre={self.centre}", "-a", self.rule, *SMALL]

    def outcome(self, *arguments, **variables):
        found = document(*(arguments or self.job), env=self.env | variables)
        return [a["empirical"] for a in found["algorithms"]], " ".join(found["warnings"])

    def test_the_cache_may_be_damaged_contended_shared_or_missing(self):
        with ThreadPoolExecutor(3) as pool:
            first, *others = pool.map(lambda _: self.outcome(), range(3))
        self.assertNotIn(UNCOMPILED, first[1])
        self.assertEqual(others, [first] * 2)
        (entry,) = self.cache.iterdir()
        self.assertEqual(self.cache.stat().st_mode & 0o777, 0o700)
        whole, written = entry.read_bytes(), entry.stat().st_mtime_ns
        self.outcome(*self.job, "-a", f"{self.rule}:gain=3/4")
        self.assertEqual((list(self.cache.iterdir()), entry.stat().st_mtime_ns), ([entry], written))
        for damaged in (whole[:-2000], whole[:-4000] + bytes(4000)):
            entry.write_bytes(damaged)
            self.assertEqual(self.outcome(), first)
            self.assertEqual(len(entry.read_bytes()), len(whole))
        entry.unlink()
        for mode in (0o777, 0o500):
            self.cache.chmod(mode)
            self.assertEqual(self.outcome(), first)
            self.assertTrue(mode == 0o500 or not entry.exists())
        self.cache.chmod(0o700)
        self.assertEqual(self.outcome(XDG_CACHE_HOME=str(self.rule), TMPDIR="/nonexistent"), first)

    def test_a_compiler_may_be_missing_or_fail(self):
        expected = self.outcome()[0]
        failing, lying = self.folder / "failing", self.folder / "lying"
        failing.write_text("#!/bin/sh\necho 'error: expected unqualified-id' >&2\nexit 1\n")
        lying.write_text('#!/bin/sh\nwhile [ "$1" != -o ]; do shift; done\nprintf "\\177ELF" >"$2"\n')
        for script in (failing, lying):
            script.chmod(0o755)
        for variables in ({"PATH": "/nonexistent"}, {"LYAPSIM_CXX": str(failing)}, {"LYAPSIM_CXX": str(lying)}):
            found, warnings = self.outcome(**variables)
            self.assertEqual(found, expected)
            self.assertRegex(warnings, UNCOMPILED + ".*Install g\\+\\+")
        self.assertIn("It printed 'error: expected unqualified-id'.", self.outcome(LYAPSIM_CXX=str(failing))[1])

    def test_measures_reach_every_output(self):
        need_program("gnuplot")
        out = self.folder / "out"
        done = lyapsim(*self.job, "-a", "sa", "--out", out, env=self.env)
        self.assertRegex(done.stdout, r"near\[1\] +[\d.]+ +[\d.]+ to [\d.]+")
        arrays = np.load(out / "result.npz")
        near = arrays["algorithm0/measures/near"]
        self.assertEqual(near.shape, (len(arrays["iterations"]), 2))
        hits = abs(arrays["algorithm0/final_parameters"] - arrays["theta_star"]) < 0.1
        np.testing.assert_allclose(near[-1], hits.mean(axis=0))
        with (out / "summary.csv").open() as file:
            rows = list(csv.DictReader(file))
        self.assertAlmostEqual(float(rows[-1]["measure_size"]), 5**0.5, delta=0.02)
        self.assertEqual(rows[-1]["measure_near[0]"], "")
        self.assertEqual(float(rows[len(near) - 1]["measure_near[1]"]), near[-1, 1])
        page = (out / "report.html").read_text()
        (out / "figures" / "algorithm0-measure1.svg").unlink()
        self.assertEqual(lyapsim("report", out, env=self.env).returncode, 0)
        self.assertEqual(len((out / "report.html").read_text()), len(page))
        self.assertIn("near[1]", (out / "figures" / "algorithm0-measure1.svg").read_text())

    def test_a_run_resumes_with_no_file_outside_its_folder(self):
        out = self.folder / "out"
        expected = document(*self.job[:-4], "-a", "snr", "--replications", 200, "--iterations", 10**4)
        document(*self.job[:-4], "-a", "snr", "--replications", 70, "--iterations", 1000, "--out", out)
        shutil.rmtree(self.home)
        found = document("resume", out, "--replications", 200, "--iterations", 10**4)
        self.assertEqual(found["algorithms"], expected["algorithms"])
        grown = document("resume", out, "--until-error", "12%")
        self.assertGreater(grown["settings"]["replications"], 200)

    def test_a_stored_run_of_format_3_resumes(self):
        out = shutil.copytree(DATA / "checkpoint-3" / "written", self.folder / "out")
        found = document("resume", out, "--iterations", 1000)["algorithms"]
        fresh = ["-a", "random-scaling.rule", "-a", "snr", "--replications", 16, "--iterations", 1000]
        for own, expected in zip(found, document("run", "skewed.problem", *fresh)["algorithms"], strict=True):
            self.assertAlmostEqual(own["empirical"]["trace"]["value"] / expected["empirical"]["trace"]["value"], 1, 9)
        self.assertEqual(list(found[0]["empirical"]["measures"]), ["coverage", "length"])

    def test_ranks_need_no_files_and_give_the_same_bits(self):
        need_module("mpi")
        job = [*map(str, self.job[:-4]), "-a", "adam.rule", "--replications", "200", "--iterations", "1000", "--json"]
        program = os.environ["LYAPSIM"]
        # The second rank is told of no file at all.
        ranks = ["-n", "1", program, *job, ":", "-n", "1", program, "run", "nothing"]
        launch = [need_program("mpirun"), "--allow-run-as-root", "--oversubscribe", *ranks]
        done = subprocess.run(
            launch, capture_output=True, text=True, check=True, env=os.environ | self.env, timeout=300
        )
        self.assertIn('"ranks": 2', done.stdout)
        alone = lyapsim(*job, env=self.env).stdout
        self.assertEqual(done.stdout.split('"algorithms"')[1], alone.split('"algorithms"')[1])

    def test_an_experiment_file_names_equations_or_holds_them(self):
        size = "replications = 70\niterations = 2000\n"
        named, held = self.home / "named.toml", self.folder / "held.toml"
        named.write_text(f'problem = "my.problem"\nalgorithms = ["my.rule"]\n{size}[arrays]\ncentre = "centre.csv"\n')
        held.write_text(
            f'problem = "p"\nalgorithms = ["r:gain=2"]\n{size}[arrays]\ncentre = [1, -2]\n'
            f"[equations]\np = '''\n{PROBLEM}'''\nr = '''\n{RULE}'''\n"
        )
        expected = self.outcome(PATH="/nonexistent")[0]
        for arguments in (["run", named], ["run", held], ["run", held, "-a", "r"]):
            self.assertEqual(self.outcome(*arguments, PATH="/nonexistent")[0], expected)

    def test_a_rule_reads_an_array_of_the_model_file(self):
        self.rule.write_text('theta += (array("features") @ theta)[0] * 0 + array("G") @ f(theta) / (n + 9)\n')
        self.centre.write_text("5,0\n0,7\n")
        job = ["predict", DATA / "td-three-state.json", "-a", self.rule, "-a", f"sa:offset=9,matrix={self.centre}"]
        own, built_in = document(*job, "--array", f"G={self.centre}")["algorithms"]
        self.assertAlmostEqual(own["prediction"]["trace"] / built_in["prediction"]["trace"], 1, 4)

    def test_mistakes_are_refused_with_their_place(self):
        self.rule.write_text("theta += f(thta)\n")
        self.assert_refused(self.job, "my.rule, line 1, column 12", "nearest is theta", "\n" + " " * 15 + "^")
        self.assert_refused(["run", "quantile.problem:level=tune(0.5,0.9)"], "only a rule's parameters")
        self.assert_refused(["run", "quantile.problem:levl=0.5"], "unknown parameter 'levl'", "level")
        self.assert_refused(["run", "quantil.problem"], "nearest is quantile.problem")
        self.assert_refused(["run", "tdc.rule"], "-a tdc.rule")
        self.assert_refused(["run", "skewed.problem", "-a", "watkins"], "not tabular")
        self.assert_refused(["run", "skewed.problem", "--sampling", "clock"], "its own samples")
        self.assert_refused(["run", "td", "-a", "tdc.rule", "--precision", "single"], "--precision double")

    def test_extended_the_tutorial_runs_as_written(self):
        text = (DATA.parent.parent / "docs" / "equations-tutorial.md").read_text()
        for lines, name in re.findall(r"```python\n(# (\S+)\n.*?)```", text, re.S):
            (self.folder / name).write_text(lines)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)
        inspect, gains, own = (line.split() for line in re.findall(r"^lyapsim (.*)", text, re.M))
        self.assertRegex(lyapsim(*inspect).stdout, r"(?s)0\.693.*-0\.(5|49)")
        self.assertAlmostEqual(document(*gains, env=self.env)["algorithms"][1]["prediction"]["trace"], 1, 2)
        short, long, _ = document(*own, env=self.env)["algorithms"]
        self.assertEqual([round(a["prediction"]["trace"], 1) for a in (short, long)], [1, 1])
        self.assertEqual((short["verdict"], long["verdict"]), ("agrees", "transient"))
        self.assertAlmostEqual(short["empirical"]["measures"]["covered"]["mean"][0], 0.95, delta=0.03)

    def test_inspect_shows_what_was_understood(self):
        text = re.sub(r"\s+", " ", lyapsim("inspect", "streaming-logistic.problem:d=2", "-a", "adam.rule").stdout)
        for phrase in (
            "1 uniform and 2 Gaussian",
            "v (a vector of 2)",
            "A step costs about",
            "Mean matrix A",
            "theta*",
        ):
            self.assertIn(phrase, text)


if __name__ == "__main__":
    unittest.main()

import csv
import json
import os
import resource
import shutil
import unittest

import numpy as np
from program import DATA, SMALL, UNEVEN, ProgramTest, document, lyapsim, stand_in

SAMPLE = DATA / "format-1"
SAMPLE_ARGUMENTS = ["run", *UNEVEN, "--replications", "70", "--iterations", "100", "-a", "nesa", "-a", "snr"]
SENTENCES = ("sentence", "reason", "caveat", "finite_n_reason", "optimum_reason")


class Results(ProgramTest):
    def files(self):
        return {path.name: path.read_bytes() for path in self.folder.glob("[rs]*")}

    def test_the_files_agree_with_each_other_and_with_numpy(self):
        printed = document("run", *UNEVEN, *SMALL, "--out", self.folder)
        self.assertEqual(json.loads((self.folder / "result.json").read_text()), printed)
        self.assertEqual([a["label"] for a in printed["algorithms"]], ["snr", "polsa-d", "nesa"])
        rows = list(csv.DictReader((self.folder / "summary.csv").read_text().splitlines()))
        with np.load(self.folder / "result.npz") as arrays:
            self.assertEqual(arrays["iterations"][-1], 2000)
            for k, algorithm in enumerate(printed["algorithms"]):
                errors = arrays[f"algorithm{k}/final_parameters"] - arrays["theta_star"]
                empirical = algorithm["empirical"]
                self.assertEqual(len(errors), 70)
                np.testing.assert_allclose(empirical["mean_error"], errors.mean(axis=0), atol=1e-13)
                np.testing.assert_allclose(empirical["covariance"], 2000 * np.cov(errors.T), atol=1e-9)
                norms = np.linalg.norm(errors, axis=1)
                np.testing.assert_allclose(empirical["mse"]["value"], 2000 * np.mean(norms**2))
                np.testing.assert_allclose(empirical["error_quantiles"], np.percentile(norms, [5, 25, 50, 75, 95, 100]))
                margin = 1.995 * np.std(norms**2, ddof=1) / np.sqrt(70) / np.mean(norms**2)  # Student's t, for 69
                np.testing.assert_allclose(
                    np.log(empirical["mse"]["interval"][1] / empirical["mse"]["value"]), margin, rtol=1e-3
                )
                last = [row for row in rows if row["algorithm"] == algorithm["label"]][-1]
                self.assertEqual(float(last["mse"]), algorithm["checkpoints"]["mse"][-1])
                self.assertEqual(float(last["predicted_mse"]), algorithm["prediction"]["at_n"]["mse"])
                self.assertAlmostEqual(float(last["bias"]), np.linalg.norm(errors.mean(axis=0)))
                for key in ("mean_error", "covariance", "increment_covariance", "covariance_margin"):
                    self.assertEqual(len(arrays[f"algorithm{k}/{key}"]), len(arrays["iterations"]))
                    np.testing.assert_array_equal(arrays[f"algorithm{k}/{key}"][-1], empirical[key])

    def test_the_archive_has_the_same_bytes_for_any_number_of_threads(self):
        archives = set()
        for threads in (1, 2, 5):
            out = self.folder / str(threads)
            settings = document("run", "six-state", *SMALL, "--threads", threads, "--out", out)["settings"]
            self.assertEqual(settings["threads"], threads)
            archives.add((out / "result.npz").read_bytes())
        self.assertEqual(len(archives), 1)

    def test_what_is_infinite_or_unknown_is_null_with_a_reason(self):
        slow, wild = document("run", *UNEVEN, *SMALL, "-a", "sa", "-a", "nesa:zeta=30")["algorithms"]
        self.assertEqual((slow["verdict"], slow["prediction"]["covariance"]), ("infinite", None))
        self.assertIn("gain", slow["prediction"]["reason"])
        self.assertEqual((wild["verdict"], wild["empirical"]["covariance"]), ("diverged", None))
        self.assertIn("overflow", wild["empirical"]["reason"])

    def test_a_failed_run_leaves_the_earlier_result(self):
        lyapsim("predict", *UNEVEN, "--out", self.folder)
        earlier = self.files()
        self.assertEqual(sorted(earlier), ["report.html", "result.json", "result.npz", "summary.csv"])
        self.assert_refused(["run", "six-state", "-a", "nessa", "--out", self.folder])
        done = lyapsim("run", "six-state", *SMALL, "--out", self.folder, limit=(resource.RLIMIT_FSIZE, 50_000))
        self.assertEqual(done.returncode, 1)
        self.assertIn("earlier result there is unchanged", done.stderr)
        self.assertIn("verdict", done.stdout)
        self.assertEqual(self.files(), earlier)

    def assert_extends(self, now, then, place=""):
        """Every key of a released document is still there, every number the same to rounding, and every word
        the same but for the sentences."""
        if isinstance(then, dict):
            for key, value in then.items():
                self.assertIn(key, now, place)
                if key not in (
                    "seconds",
                    "timing",
                    "threads",
                    "simd",
                    "backend",
                    "version",
                    "command_line",
                    "name",
                    *SENTENCES,
                ):
                    self.assert_extends(now[key], value, f"{place}/{key}")
        elif isinstance(then, list) and place != "/warnings":
            self.assertEqual(len(now), len(then), place)
            for pair in zip(now, then, strict=True):
                self.assert_extends(*pair, place)
        elif isinstance(then, int | float):
            np.testing.assert_allclose(now, then, rtol=1e-7, atol=1e-9, err_msg=place)
        elif isinstance(then, str):
            self.assertEqual(now, then, place)

    def test_format_one_keeps_its_keys_and_its_seeds(self):
        now = document(*SAMPLE_ARGUMENTS, "--backend", "cpu", "--out", self.folder)
        then = json.loads((SAMPLE / "result.json").read_text())
        # NeSA's limit here is biased, for which the sample has the word "disagrees".
        self.assertRaisesRegex(AssertionError, "verdict", self.assert_extends, now, then)
        then["algorithms"][0]["verdict"] = "biased"
        self.assert_extends(now, then)
        with np.load(SAMPLE / "result.npz") as then, np.load(self.folder / "result.npz") as arrays:
            for name in then:
                np.testing.assert_allclose(arrays[name], then[name], rtol=1e-7, atol=1e-7, err_msg=name)

    def test_extended_a_written_rule_measures_what_its_built_in_form_does_on_both_back_ends(self):
        pairs = [("watkins", "gain=3,offset=3"), ("averaged", "offset=5"), ("nesa", "zeta=0.5")]
        rules = [word for name, values in pairs for end in ("", ".rule") for word in ("-a", f"{name}{end}:{values}")]
        size = ["--replications", 70, "--iterations", 300, "--sampling", "clock"]
        for backend, env in (("cpu", {}), ("cuda", stand_in() | {"PATH": os.environ["PATH"]})):
            found = document("run", *UNEVEN, "-a", "snr", *rules, *size, "--backend", backend, env=env)["algorithms"]
            for built_in, written in zip(found[1::2], found[2::2], strict=True):
                self.assertEqual((written.keys(), written["coupled_to"]), (built_in.keys(), "snr"))
                self.assertEqual(written["prediction"].keys(), built_in["prediction"].keys())
                for key in ("covariance", "increment_covariance", "bias"):
                    own, closed_form = written["prediction"][key], built_in["prediction"][key]
                    np.testing.assert_allclose(own, closed_form, atol=1e-4 * np.abs(closed_form).max())
                # These rest on the predictions, which agree to four digits.
                own, closed_form = (
                    one["empirical"].pop("kolmogorov") or {"distance": 0} for one in (written, built_in)
                )
                np.testing.assert_allclose(own["distance"], closed_form["distance"], atol=1e-4)
                for key in ("empirical", "checkpoints", "paired"):
                    self.assertEqual(written[key].keys(), built_in[key].keys())
                    self.assert_extends(written[key], built_in[key], f"{backend} {written['label']} {key}")

    def test_extended_the_gpu_counts_measures_and_failures_as_the_cpu_does(self):
        rule = self.write(
            "mine.rule",
            "i = state(integer(4))\ntheta += f(theta) / n + 0 * vector(1, 2, 3)[i * (n == 7)]\n"
            "seen = measure(vector(theta[0], theta[1] > theta[2], i / (i - 1)))",
        )
        size = ["--replications", 300, "--iterations", 20, "--no-theory"]
        cpu, gpu = (
            document("run", *UNEVEN, "-a", rule, *size, "--backend", backend, env=env)["algorithms"][0]["empirical"]
            for backend, env in (("cpu", {}), ("cuda", stand_in() | {"PATH": os.environ["PATH"]}))
        )
        self.assertGreater(min(cpu["failed"], cpu["measures"]["seen"]["not_finite"][2]), 40)  # of about 75 each
        for key in ("failed", "overflowed", "covariance", "measures"):
            self.assert_extends(gpu[key], cpu[key], key)

    def test_a_result_of_format_one_opens(self):
        shutil.copytree(SAMPLE, self.folder, dirs_exist_ok=True)
        self.assertEqual(lyapsim("report", self.folder).returncode, 0)
        sentence = json.loads((SAMPLE / "result.json").read_text())["algorithms"][0]["comparison"]["sentence"]
        self.assertIn(sentence, (self.folder / "report.html").read_text())
        (self.folder / "result.json").write_text('{"format": 2}')
        self.assert_refused(["report", self.folder], "newer lyapsim")


if __name__ == "__main__":
    unittest.main()

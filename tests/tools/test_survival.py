"""Runs that are killed, stopped or short of disk."""

import csv
import os
import random
import resource
import shutil
import signal
import subprocess
import time
import unittest
from pathlib import Path

import numpy as np
from program import (
    DATA,
    NO_FIGURES,
    PROGRAM,
    SMALL,
    UNEVEN,
    ProgramTest,
    document,
    lyapsim,
    stand_in,
)

JOB = ["run", "six-state", "--backend", "cpu", "--replications", "200", "--iterations", "5e4"]
ENDLESS = ["run", "six-state", "-a", "snr", "--backend", "cpu", "--replications", "200", "--iterations", "1e12"]
MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_plm": "isolated",
}


def processor_seconds(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def wait_past_theory(pids):
    """That of ENDLESS follows the first checkpoint, and takes 0.01 s of a processor, however busy the machine is."""
    for pid, before in [(pid, processor_seconds(pid)) for pid in pids]:
        while processor_seconds(pid) < before + 0.5:
            time.sleep(0.01)


class Survival(ProgramTest):
    def start(self, *arguments, launcher=(), env=None):
        process = subprocess.Popen(
            [*launcher, PROGRAM, *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | NO_FIGURES | MPI | (env or {}),
        )
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.terminate)
        return process

    def wait_for(self, pattern, process):
        while not any(self.folder.glob(pattern)) and process.poll() is None:
            time.sleep(0.0005)

    def arrays(self, *arguments, **options):
        elsewhere = ["--out", self.folder / "other", "--overwrite"] if arguments[0] == "run" else []
        done = lyapsim(*arguments, *elsewhere, **options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return (self.folder / ("other" if arguments[0] == "run" else "") / "result.npz").read_bytes()


class OneProcess(Survival):
    def test_extended_a_run_killed_twenty_times_gives_the_same_bits(self):
        dice = random.Random(1)
        kills = in_a_write = 0
        process = self.start(*JOB, "--out", self.folder, "--checkpoint-interval", 0)
        self.wait_for("checkpoint", process)
        while kills < 20:
            time.sleep(dice.uniform(0.02, 0.12))
            if kills % 2:
                self.wait_for(".lyapsim-*/checkpoint", process)
            process.kill()
            self.assertIn(process.wait(), (0, -signal.SIGKILL), process.stderr.read())
            kills += 1
            in_a_write += any(self.folder.glob(".lyapsim-*"))
            process = self.start(
                "resume", self.folder, "--checkpoint-interval", 0, "--threads", 1 + kills % 3, "--backend", "cpu"
            )
        process.kill()
        process.wait()
        self.assertGreater(in_a_write, 0)
        self.assertEqual(self.arrays("resume", self.folder, "--backend", "cpu"), self.arrays(*JOB))
        self.assertEqual([path.name for path in self.folder.glob("*checkpoint*")], ["checkpoint.finished"])

    def test_a_signal_saves_and_says_how_to_go_on(self):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            process = self.start(*ENDLESS, "--out", self.folder, "--overwrite")
            self.assertIn("would take hours", process.stderr.readline())
            self.wait_for("checkpoint", process)
            wait_past_theory([process.pid])
            self.assert_refused([*JOB, "--out", self.folder], "busy")
            before = (self.folder / "checkpoint").stat().st_size
            process.send_signal(number)
            self.assertIn(f"lyapsim resume {self.folder}\n", process.stderr.read())
            self.assertEqual(process.wait(), 1)
            self.assertGreater((self.folder / "checkpoint").stat().st_size, before)
            self.assert_refused([*JOB, "--out", self.folder], "unfinished run", "--overwrite")

    def test_extended_a_full_disk_leaves_the_last_good_state(self):
        done = lyapsim(*JOB, "--out", self.folder, "--checkpoint-interval", 0, limit=(resource.RLIMIT_FSIZE, 2_800_000))
        self.assertEqual(done.returncode, 1)
        self.assertIn("checkpoint could not be written", done.stderr)
        self.assertEqual(self.arrays("resume", self.folder, "--backend", "cpu"), self.arrays(*JOB))

    def test_a_failed_gpu_leaves_no_result_and_the_cpu_goes_on(self):
        failing = stand_in("fail_kernel=150")
        done = lyapsim(
            "run", *UNEVEN, *SMALL, "--backend", "cuda", "--out", self.folder, "--checkpoint-interval", 0, env=failing
        )
        self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertIn("The GPU failed", done.stderr)
        self.assertEqual(list(self.folder.glob("result*")), [])
        self.assertEqual(
            document("resume", self.folder, "--backend", "cpu")["algorithms"][0]["empirical"]["iteration"], 2000
        )

    def expect_samples_to_resume(self, names, *options, **how):
        for sample in sorted(DATA.glob(f"checkpoint-*/{names}")):
            with self.subTest(sample):
                shutil.copytree(sample, self.folder, dirs_exist_ok=True)
                self.arrays("resume", self.folder, *options, **how)
                with np.load(self.folder / "result.npz") as now, np.load(sample / "finals.npz") as then:
                    for name in then:
                        np.testing.assert_allclose(now[name], then[name], rtol=1e-7, atol=1e-9, err_msg=name)

    def test_a_checkpoint_of_each_format_resumes_without_its_model_file(self):
        self.expect_samples_to_resume("*")

    def test_extended_a_checkpoint_of_each_format_resumes_on_the_gpu(self):
        names = "*" if "LYAPSIM_FULL_TESTS" in os.environ else "[rw]*"  # the others take minutes on the stand-in
        self.expect_samples_to_resume(names, "--backend", "cuda", env=stand_in())

    def test_a_regression_of_format_one_stays_in_its_coordinates_when_it_is_saved_again(self):
        sample = DATA / "checkpoint-1" / "regression"
        shutil.copy(sample / "checkpoint", self.folder)
        self.assertEqual(len(document("resume", self.folder)["algorithms"][0]["empirical"]["error_quantiles"]), 6)
        self.arrays("resume", self.folder, "--replications", 70)
        with np.load(self.folder / "result.npz") as now, np.load(sample / "finals.npz") as then:
            name = "algorithm1/final_parameters"
            np.testing.assert_allclose(now[name][:8], then[name], rtol=1e-9)

    def test_the_summary_pairs_a_prediction_with_its_own_iteration(self):
        """Theory has nothing for the first step of this NeSA."""
        shutil.copy(DATA / "checkpoint-1/td/checkpoint", self.folder)
        (nesa,) = (a for a in document("resume", self.folder)["algorithms"] if a["label"] == "nesa")
        predicted = nesa["prediction"]["at_n"]["checkpoints"]
        rows = [
            r
            for r in csv.DictReader((self.folder / "summary.csv").read_text().splitlines())
            if r["algorithm"] == "nesa"
        ]
        self.assertEqual((rows[0]["iteration"], rows[0]["predicted_mse"]), ("1", ""))
        self.assertEqual([float(row["predicted_mse"]) for row in rows[1:]], predicted["mse"])

    def test_built_in_rules_on_a_written_problem_go_on_from_format_six(self):
        shutil.copy(DATA / "checkpoint-6/built-in-rules/checkpoint.finished", self.folder)
        rules = [word for rule in ("sa", "averaged", "zap", "nesa:zeta=0.5", "snr-ideal") for word in ("-a", rule)]
        straight = document("run", "ar1.problem", *rules, "--replications", 8, "--iterations", 100, "--no-theory")
        resumed = document("resume", self.folder, "--iterations", 100)
        for found, expected in zip(resumed["algorithms"], straight["algorithms"], strict=True):
            np.testing.assert_allclose(found["empirical"]["covariance"], expected["empirical"]["covariance"], rtol=1e-9)

    def test_a_signal_stops_long_theory_and_the_run_can_go_on(self):
        model = [DATA / "graph-117.csv", "--discount", 0.8, "-a", "nesa", "--full-theory"]
        process = self.start("run", *model, "--out", self.folder)
        self.wait_for("checkpoint", process)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        self.assertIn("lyapsim resume", process.communicate(timeout=10)[1])


if __name__ == "__main__":
    unittest.main()

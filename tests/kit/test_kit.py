"""That the GPU kit fails when it should, and says why. .ci/gpu-kit names the kit in LYAPSIM_KIT.

The stand-in takes the GPU's place, and scripts that of NVIDIA's tools.
"""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

KIT = Path(os.environ["LYAPSIM_KIT"])
ROOT = Path(__file__).parent.parent.parent


class Kit(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.out = self.folder / "out"
        self.kit = Path(shutil.copytree(KIT, self.folder / "kit"))
        (self.folder / "bin").mkdir()

    def script(self, path, text):
        path.write_text(f"#!/bin/bash\n{text}\n")
        path.chmod(0o755)

    def run_kit(self, *arguments, **variables):
        """Returns the exit status, the report, and the outcome of each stage."""
        env = {"PATH": f"{self.folder}/bin:/usr/bin"} | variables
        done = subprocess.run([self.kit / "run", self.out, *arguments], env=env, capture_output=True, text=True)
        report = (self.out / "report.md").read_text()
        self.assertTrue(done.stdout.endswith(report))
        return done.returncode, report, dict(re.findall(r"^\| (\w+) \| ([^|]+) \| \d+ \|$", report, re.MULTILINE))

    def pose_as_gpu(self):
        shutil.copy(self.kit / "liblyapsim_stand_in.so", self.kit / "liblyapsim_cuda.so")

    def test_with_no_gpu_every_stage_fails_whatever_module_the_environment_names(self):
        stand_in = str(self.kit / "liblyapsim_stand_in.so")
        status, report, outcomes = self.run_kit(LYAPSIM_CUDA_MODULE=stand_in, CUDA_VISIBLE_DEVICES="")
        self.assertEqual((status, list(outcomes.values())), (1, ["FAILED"] * 8))
        self.assertIn("no GPU to use", report)

    def test_a_planted_fault_fails_and_its_kernel_is_named(self):
        for fault, words in (("crash", "kernel under way was"), ("twice", "The fault is in the kernel")):
            stages = ("main", "selftest", "devices", "--rehearse", "--short")
            status, report, outcomes = self.run_kit(*stages, LYAPSIM_STAND_IN=f"{fault}=advance_polsa")
            self.assertEqual((status, outcomes), (1, {"devices": "passed", "main": "FAILED", "selftest": "FAILED"}))
            self.assertIn(f"{words} advance_polsa (", report.partition("## selftest")[0])
            self.assertIn("advance_polsa (", report.partition("## selftest")[2])
            self.assertIn("REHEARSAL", report)
        self.assertEqual(len(list(self.out.glob("earlier-*/report.md"))), 1)

    def test_a_rehearsal_misses_no_file(self):
        (self.kit / "liblyapsim_cuda.so").unlink()
        status, report, _ = self.run_kit("devices", "--rehearse")
        self.assertEqual(status, 1)
        self.assertRegex(report, r"(?s)not whole.*liblyapsim_cuda")

    def test_a_skipped_test_fails(self):
        (self.kit / "lyapsim_tests").rename(self.kit / "real")
        self.script(self.kit / "lyapsim_tests", f'LYAPSIM_STAND_IN=devices=0 exec {self.kit}/real "$@"')
        status, report, outcomes = self.run_kit("tests", "--rehearse", "--short")
        self.assertEqual((status, outcomes), (1, {"tests": "FAILED"}))
        self.assertRegex(report, r"(?s)0 of \d+ tests passed.*Skipped")

    def test_a_stage_that_hangs_keeps_its_log_and_does_not_stop_the_next(self):
        self.pose_as_gpu()
        self.script(self.folder / "bin/nvidia-smi", f"echo so far; trap '' TERM; exec flock {self.folder} sleep 60")
        self.script(self.kit / "lyapsim", '[[ $1 != devices ]] || echo "cuda 0"; sleep 1')
        status, report, outcomes = self.run_kit("devices", "selftest", "--seconds", "9")
        self.assertEqual((status, outcomes), (1, {"devices": "FAILED: out of time", "selftest": "passed"}))
        self.assertIn("so far", report)
        subprocess.run(["flock", "--wait", "5", self.folder, "true"], check=True)  # so it has been ended

    def test_findings_of_the_sanitizer_reach_the_report(self):
        self.pose_as_gpu()
        tool = self.folder / "bin/compute-sanitizer"
        self.assertEqual(self.run_kit("sanitizer")[::2], (0, {"sanitizer": "tool not run"}))
        start = '"${@: -2}"\n[[ $2 == racecheck ]] || exec echo "========= ERROR SUMMARY: 0 errors"\n'
        self.script(tool, start + 'echo "========= RACECHECK SUMMARY: 0 hazards displayed (0 errors, 0 warnings)"')
        self.assertEqual(self.run_kit("sanitizer", "--short")[::2], (0, {"sanitizer": "passed"}))
        self.script(tool, start + 'echo "========= Error: Race reported between Write access at advance_zap<8>"')
        status, report, _ = self.run_kit("sanitizer", "--short")
        self.assertEqual(status, 1)
        self.assertRegex(report, r"(?s)memcheck found nothing.*racecheck FAILED.*advance_zap")

    def test_the_profile_becomes_a_table_or_says_why_not(self):
        self.pose_as_gpu()
        details = """
  void lyapsim::cuda::advance_zap<20>(Launch<double>) (143, 1, 1)x(128, 1, 1), Context 1, Stream 7, Device 0
    Memory Throughput                 %        11.50
    Duration                         ns      421,000
    Compute (SM) Throughput           %        22.60
    Memory Throughput            byte/s       376000
    Executed Instructions          inst       235929
    Registers Per Thread             register/thread              96
    Achieved Occupancy                        %         6.25"""
        self.script(self.folder / "bin/ncu", f"[[ $1 != --import ]] || echo '{details}'")
        status, report, _ = self.run_kit("profile")
        self.assertEqual(status, 0)
        self.assertIn("| `advance_zap<20>` | 100000 | 421 | 96 | 6.25 | 22.60 | 11.50 | 235929 |", report)
        self.script(self.folder / "bin/ncu", "[[ $1 != --import ]] || exit 0")
        self.assertEqual(self.run_kit("profile")[::2], (1, {"profile": "FAILED"}))
        self.script(self.folder / "bin/ncu", "echo '==ERROR== ERR_NVGPUCTRPERM'; exit 1")
        self.assertEqual(self.run_kit("profile")[::2], (0, {"profile": "tool not run"}))

    def test_a_rival_with_another_trace_or_a_kernel_that_crashes_costs_only_its_own_times(self):
        (self.kit / "lyapsim_plain_gpu").rename(self.kit / "real")
        discount = '"$([[ $3 == zap ]] && echo 0.82 || echo 0.8)"'
        self.script(self.kit / "lyapsim_plain_gpu", f'exec {self.kit}/real "$1" {discount} "${{@:3}}"')
        status, report, _ = self.run_kit("benchmark", "--rehearse", LYAPSIM_STAND_IN="crash=advance_polsa")
        self.assertEqual((status, re.findall(r"FAILED on (\S+)\. The trace from plain", report)), (1, ["zap"]))
        untimed = re.findall(r"^\| (\S+) .* not timed \|$", report, re.MULTILINE)
        self.assertEqual(untimed, 2 * ["zap", *3 * ["sarsa.rule"], "actor-critic.rule"])  # plain.cu does not act
        timed = set(re.findall(r"^\| (\S+) \| 16 \|", report, re.MULTILINE))
        self.assertEqual(timed, {"snr", "nesa", "zap", "watkins", "watkins.rule", "actor-critic.rule"})
        self.assertRegex(report, r"FAILED on polsa-d\. .*advance_polsa")

    def test_a_slightly_different_run_is_not_the_same(self):
        def run(name, algorithm, backend):
            size = ["--replications", "64", "--iterations", "300", "--out", self.folder / name]
            command = [self.kit / "lyapsim", "run", "six-state", "-a", algorithm, "--backend", backend, *size]
            env = {"LYAPSIM_CUDA_MODULE": self.kit / "liblyapsim_stand_in.so", "PATH": "/nonexistent"}
            subprocess.run(command, env=env, capture_output=True, check=True)
            return self.folder / name

        def compared(*folders):
            return subprocess.run([self.kit / "lyapsim_same_figures", *folders], capture_output=True).returncode

        cpu = run("cpu", "polsa-d", "cpu")
        self.assertEqual(compared(run("same", "polsa-d", "cuda"), cpu), 0)
        self.assertEqual(compared(run("other", "polsa-d:zeta=0.9999", "cuda"), cpu), 1)
        self.assertEqual(compared(cpu, cpu), 2)

    def test_a_folder_with_other_files_is_not_made_a_kit(self):
        done = subprocess.run([ROOT / "tools/gpu-kit", self.folder], capture_output=True, text=True)
        self.assertEqual(done.returncode, 2)
        self.assertIn("is not a kit", done.stderr)


if __name__ == "__main__":
    unittest.main()

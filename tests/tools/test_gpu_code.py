"""The machine code that runs would launch on an A100, as tools/benchmark/gpu writes it."""

import json
import re
import subprocess
import sys
import unittest
from pathlib import Path

from program import EXAMPLES, PROGRAM, ProgramTest, need_module, need_package

TOOL = EXAMPLES.parent / "tools" / "benchmark" / "gpu_code.py"


class GpuCode(ProgramTest):
    def written(self, *arguments):
        need_package("nvidia.cu13")
        need_module("cuda")
        command = [sys.executable, TOOL, *arguments, "--arch", "sm_80", "--out", self.folder]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def listed(self, *arguments):
        done = self.written(*arguments)
        self.assertEqual(done.returncode, 0, done.stderr)
        listing = json.loads((self.folder / "kernels.json").read_text())
        for kernel in listing["kernels"]:
            self.assertIn(f".entry {kernel['entry']}(", (self.folder / f"{kernel['file']}.ptx").read_text())
            self.assertEqual((self.folder / f"{kernel['file']}.cubin").read_bytes()[:4], b"\x7fELF")
            self.assertGreater(min(kernel["registers"], kernel["loop_instructions"]), 15)
        return listing

    def test_extended_the_default_run_has_no_generic_or_local_access_and_fits_at_once(self):
        listing = self.listed("six-state")
        self.assertEqual([k["user"] for k in listing["kernels"] if k["role"] == "steps"], ["snr", "polsa-d", "nesa"])
        self.assertEqual({(k["generic_accesses"], k["local_accesses"]) for k in listing["kernels"]}, {(0, 0)})
        self.assertLess(max(listing["at_once"].values()), 1)
        self.assertGreater(listing["at_once"]["registers"], 0.5)

    def test_extended_generated_kernels_are_written_too(self):
        roles = [k["role"] for k in self.listed("six-state", "-a", "double-q.rule")["kernels"]]
        self.assertEqual(roles, ["path", "path", "steps", "observed steps", "records"] + 4 * ["statistics"])

    def test_extended_kernels_for_one_model_keep_their_states_out_of_local_memory(self):
        for arguments, entry in [
            (("td:states=60,features=32", "-a", "averaged"), "advance_one_model"),
            (("td:states=60,features=8", "-a", "nesa", "--replications", "100000"), "advance_one_model"),
            (("linear", "-a", "polsa", "--replications", "100000"), "advance_one_model"),
            (("six-state", "-a", "polsa-d", "--replications", "100000"), "advance_polsa_pattern"),
            (("streaming-logistic.problem:d=50", "-a", "averaged.rule", "--replications", "100000"), "lyapsim_steps"),
        ]:
            (kernel,) = self.listed(*arguments, "--steps-only")["kernels"]
            self.assertEqual((kernel["entry"], kernel["generic_accesses"]), (entry, 0))
            self.assertEqual((self.folder / f"{kernel['file']}.ptx").read_text().count(".local"), 0, arguments)

    def test_nvrtc_compiles_where_only_a_runpath_leads_to_it(self):
        need_module("cuda")
        lister, module = (Path(PROGRAM).with_name(name) for name in ("lyapsim_gpu_kernels", "liblyapsim_cuda.so"))
        loader = re.search(rb"/lib[\w/]*/ld-linux[\w.-]*", lister.read_bytes())[0]
        card = ["80", "108", "2048", "160000", "160000", "1000000000"]
        command = [loader, "--inhibit-cache", lister, *card, self.folder, "run", "six-state", "-a", "watkins.rule"]
        done = subprocess.run(command, env={"LYAPSIM_CUDA_MODULE": module}, capture_output=True, text=True, check=False)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertEqual({path.read_bytes()[:4] for path in self.folder.glob("*.cubin")}, {b"\x7fELF"})

    def test_extended_a_controlled_run_has_the_kernel_that_sums_the_noise(self):
        kernels = self.listed("six-state", "-a", "snr", "--estimator", "controlled", "--steps-only")["kernels"]
        self.assertEqual([k["user"] for k in kernels], ["snr", "the control"])

    def test_extended_a_bad_option_is_named(self):
        self.assertIn("zapp", self.written("six-state", "-a", "zapp").stderr)
        self.assertEqual(list(self.folder.glob("*")), [])


if __name__ == "__main__":
    unittest.main()

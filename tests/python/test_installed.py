"""The main job, in an environment that has only the package and NumPy."""

import subprocess
import sys
import unittest
from importlib import metadata
from pathlib import Path

import lyapsim
import numpy as np
from support import COMMAND, ROOT, SMALL, SMALL_FLAGS, PackageTest, command, document

RULE = "gain = parameter(1)\ntheta += gain * f(theta) / (n + 100)\n"


class Installed(PackageTest):
    def test_it_is_installed_and_needs_numpy_alone(self):
        self.assertNotIn(ROOT / "python", Path(lyapsim.__file__).parents)
        self.assertEqual([need for need in metadata.requires("lyapsim") if "extra" not in need], ["numpy>=1.24"])
        self.assertEqual(command("--version"), f"lyapsim {metadata.version('lyapsim')}\n")
        self.assertTrue(Path(lyapsim.__file__).with_name("py.typed").exists())

    def test_python_and_the_command_give_the_same_bits_for_the_main_job(self):
        Path("mine.rule").write_text(RULE)
        result = lyapsim.run("six-state", ["snr", lyapsim.Rule(RULE, name="mine", gain=100)], replications=256)
        own = document("run", "six-state", "-a", "snr", "-a", "mine.rule:gain=100", "--replications", 256)
        self.assertEqual(result["snr"].verdict, "agrees")
        for name, expected in zip(("snr", "mine"), own["algorithms"], strict=True):
            np.testing.assert_array_equal(result[name].empirical.covariance, expected["empirical"]["covariance"])
            np.testing.assert_array_equal(result[name].prediction.covariance, expected["prediction"]["covariance"])

    def test_it_finds_its_own_modules(self):
        home = Path(lyapsim.__file__).parent
        if (home / "liblyapsim_cuda.so").exists():
            self.assertRegex(lyapsim.devices(), r"NVIDIA driver|cuda \d")
        Path("m.mat").write_text("not MATLAB")
        with self.assertRaisesRegex(ValueError, "m.mat cannot be read"):  # as only the module can say
            lyapsim.predict("m.mat")

    def test_cuda_libraries_are_looked_for_in_nvidias_wheels(self):
        Path("nvidia/cu13/lib").mkdir(parents=True)
        script = "from lyapsim._gpu import cuda_folders; print(cuda_folders()[0])"
        found = subprocess.run(
            [sys.executable, "-c", script], env={"PYTHONPATH": self.folder}, capture_output=True, text=True, check=True
        )
        self.assertEqual(Path(found.stdout.strip()), Path(self.folder) / "nvidia/cu13/lib")

    def test_no_cuda_library_is_loaded_without_a_gpu(self):
        def loaded(*words):
            return subprocess.run(words, env={"LD_DEBUG": "files"}, capture_output=True, text=True, check=True).stderr

        self.assertNotIn("liblyapsim_cuda", loaded(COMMAND, "--help"))
        self.assertNotIn(
            "liblyapsim_cuda", loaded(COMMAND, "run", "six-state", "--backend", "cpu", *map(str, SMALL_FLAGS))
        )
        if (Path(lyapsim.__file__).parent / "liblyapsim_cuda.so").exists() and "no GPU" in lyapsim.devices():
            self.assertIn("liblyapsim_cuda", files := loaded(COMMAND, "devices"))
            self.assertNotRegex(files, "libcublas|libnvrtc")

    def test_an_import_loads_no_other_package(self):
        code = "import numpy, sys; old = set(sys.modules); import lyapsim; print(*set(sys.modules) - old)"
        loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
        self.assertEqual({name.partition(".")[0] for name in loaded} - sys.stdlib_module_names - {"numpy"}, {"lyapsim"})

    def test_each_opens_the_folders_of_the_other(self):
        lyapsim.run("six-state", **SMALL).save("saved")
        lyapsim.run("six-state", out="out", **SMALL)
        command("run", "six-state", *SMALL_FLAGS, "--out", "cli")
        files = {name: sorted(p.relative_to(name) for p in Path(name).rglob("*")) for name in ("saved", "out", "cli")}
        self.assertEqual(files, dict.fromkeys(files, files["cli"]))
        self.assertEqual(lyapsim.load("cli").to_json(), Path("cli/result.json").read_text())
        self.assertEqual(len({Path(name, "result.npz").read_bytes() for name in files}), 1)
        command("resume", "saved", "--iterations", 3000)
        command("resume", "out", "--iterations", 3000)
        lyapsim.resume("cli", iterations=3000)
        self.assertEqual(len({Path(name, "result.npz").read_bytes() for name in files}), 1)


if __name__ == "__main__":
    unittest.main()

"""Runs the program as a user would."""

import importlib
import json
import os
import resource
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

PROGRAM = os.environ["LYAPSIM"]
DATA = Path(__file__).parent.parent / "data"
EXAMPLES = DATA.parent.parent / "examples"
UNEVEN = [str(DATA / "uneven.csv"), "--discount", "0.6"]
SMALL = ["--replications", "70", "--iterations", "2_000"]
SANITIZED = b"__asan_init" in Path(PROGRAM).read_bytes()
# Most tests have no use for figures, which take a second. So they find no gnuplot, but do find the compiler.
NO_FIGURES = {
    "PATH": "/nonexistent",
    "LYAPSIM_CXX": shutil.which("c++"),
    "COMPILER_PATH": str(Path(shutil.which("ld")).parent),
}
NO_COMPILER = NO_FIGURES | {"LYAPSIM_CXX": ""}


def lyapsim(*arguments, limit=None, env=NO_FIGURES, launcher=()):
    """`limit` is a resource and its value."""
    return subprocess.run(
        [*launcher, PROGRAM, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=False,
        timeout=600,
        env=os.environ | env,
        preexec_fn=limit and (lambda: resource.setrlimit(limit[0], (limit[1], limit[1]))),
    )


def document(*arguments, **options):
    done = lyapsim(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=lambda name: 1 / 0)


def missing(what):
    """Skips the test, but not in CI, which installs everything."""
    assert "LYAPSIM_NO_SKIPS" not in os.environ, f"{what} is missing"
    raise unittest.SkipTest(f"{what} is not installed")


def need_package(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return missing(name)


def need_program(name):
    return shutil.which(name) or missing(name)


def need_module(name):
    return (Path(PROGRAM).parent / f"liblyapsim_{name}.so").exists() or missing(f"the {name} module")


def stand_in(setup=""):
    """The variables that put the host's stand-in in place of a GPU."""
    need_module("stand_in")
    module = Path(PROGRAM).with_name("liblyapsim_stand_in.so")
    return NO_FIGURES | {"LYAPSIM_CUDA_MODULE": str(module), "LYAPSIM_STAND_IN": setup}


class ProgramTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def assert_refused(self, arguments, *phrases, **options):
        done = lyapsim(*arguments, **options)
        self.assertEqual((done.returncode, done.stdout), (2, ""), (arguments, done.stderr))
        for phrase in phrases:
            self.assertIn(phrase, done.stderr)

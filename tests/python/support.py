"""These tests run on an installed package, and on the `lyapsim` command that it brings: see .ci/wheel."""

import json
import os
import subprocess
import sys
import tempfile
import unittest
import warnings
from pathlib import Path

import lyapsim

ROOT = Path(__file__).resolve().parent.parent.parent
DATA = ROOT / "tests" / "data"
COMMAND = Path(sys.executable).with_name("lyapsim")
SMALL = {"replications": 70, "iterations": 2000}
SMALL_FLAGS = ["--replications", 70, "--iterations", 2000]


def command(*arguments):
    done = subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def document(*arguments):
    return json.loads(command(*arguments, "--json"))


class PackageTest(unittest.TestCase):
    """Each test has a folder of its own."""

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("ignore", lyapsim.LyapsimWarning)

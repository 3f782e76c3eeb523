"""Runs the program as a user would."""

import json
import os
import resource
import subprocess
import tempfile
import unittest
from pathlib import Path

PROGRAM = os.environ["LYAPSIM"]
DATA = Path(__file__).parent.parent / "data"
UNEVEN = [str(DATA / "uneven.csv"), "--discount", "0.6"]
SMALL = ["--replications", "70", "--iterations", "2_000"]
SANITIZED = b"__asan_init" in Path(PROGRAM).read_bytes()


def lyapsim(*arguments, limit=None):
    """`limit` is a resource and its value."""
    return subprocess.run(
        [PROGRAM, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=limit and (lambda: resource.setrlimit(limit[0], (limit[1], limit[1]))),
    )


def document(*arguments):
    done = lyapsim(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=lambda name: 1 / 0)


class ProgramTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def assert_refused(self, arguments, *phrases, **options):
        done = lyapsim(*arguments, **options)
        self.assertEqual((done.returncode, done.stdout), (2, ""), arguments)
        for phrase in phrases:
            self.assertIn(phrase, done.stderr)

"""Runs from a line of text, and their moments against a reference."""

import shlex

import numpy as np
from program import DATA, ProgramTest, document, lyapsim


def words(line):
    return [DATA / word if (DATA / word).is_file() else word for word in shlex.split(line)]


def first(line, *more, **how):
    return document(*words(line), *more, **how)["algorithms"][0]


class RunTest(ProgramTest):
    def arrays(self, line, *more, **how):
        done = lyapsim(*words(line), *more, "--out", self.folder / "out", "--overwrite", **how)
        self.assertEqual(done.returncode, 0, done.stderr)
        with np.load(self.folder / "out/result.npz") as arrays:
            return dict(arrays)

    def expect_moments(self, found, mean, covariance):
        """To four standard errors, of which a 95 % margin is two, and 3 % for a linearisation."""
        empirical = found["empirical"]
        deviations = np.sqrt(np.diag(covariance) / empirical["iteration"] ** found["prediction"]["scaling_exponent"])
        np.testing.assert_array_less(
            np.abs(np.subtract(empirical["mean_error"], mean)),
            2 * np.array(empirical["mean_error_margin"]) + 0.03 * deviations,
        )
        gaps = np.abs(np.subtract(empirical["variance"], np.diag(covariance)))
        np.testing.assert_array_less(gaps, 2 * np.array(empirical["variance_margin"]) + 0.03 * np.diag(covariance))

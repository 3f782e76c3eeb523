"""Times what the installed Python package adds to NumPy's import, and to a run."""

import statistics
import subprocess
import sys
import time

import lyapsim

REPEATS = 15


def import_seconds() -> float:
    code = "import numpy, time; start = time.perf_counter(); import lyapsim; print(time.perf_counter() - start)"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def call_seconds(problem: str) -> float:
    """From the call until the covariance is an array, less the run's own time."""
    start = time.perf_counter()
    result = lyapsim.run(problem, "snr", iterations=10**4)
    result[0].empirical.covariance.sum()
    return time.perf_counter() - start - float(result.seconds)


if __name__ == "__main__":
    print(f"The import adds {1e3 * statistics.median(import_seconds() for _ in range(REPEATS)):.0f} ms.")
    for name in ("six-state", "garnet"):
        print(f"A call on {name} adds {1e3 * statistics.median(call_seconds(name) for _ in range(REPEATS)):.1f} ms.")

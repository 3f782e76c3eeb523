"""Times whole processes: a grid of small settings beside a plain C++ loop, and what distributions cost."""

import json
import os
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from compare import PROGRAM, build_yardstick, hardware, options, timed
from equations import SIX_STATE, take_turns
from model import DISCOUNT

REPLICATIONS, ITERATIONS = 50, 50_000
OFFSETS = 25


def grid(settings: int, *extra: object) -> Callable[[], float]:
    rule = f"watkins.rule:gain=geomspace(1,30,{settings // OFFSETS}),offset=geomspace(10,1e4,{OFFSETS})"
    size = ["--replications", REPLICATIONS, "--iterations", ITERATIONS]
    return lambda: timed([PROGRAM, "run", SIX_STATE, "--discount", DISCOUNT, "-a", rule, *size, *hardware(), *extra])[0]


def time_grids(plain: Path) -> None:
    """The loop takes all settings' replications in one call, which is the best case for it."""
    timers = {
        "plain.cpp, 1,000 settings": lambda: timed(
            [plain, SIX_STATE, DISCOUNT, "watkins", 1000 * REPLICATIONS, ITERATIONS]
        )[0],
        "1,000 settings": grid(1000),
        **{f"{count:,} settings, --no-theory": grid(count, "--no-theory") for count in (100, 1000, 10_000)},
    }
    seconds = {title: statistics.median(times) for title, times in take_turns(timers, options().repeats).items()}
    print("\n| watkins.rule on six-state | seconds | times as fast as the loop |\n| --- | --- | --- |")
    for title, own in seconds.items():
        ratio = f"{seconds['plain.cpp, 1,000 settings'] / own:.1f}x" if title.startswith("1,000") else ""
        print(f"| {title} | {own:.2f} | {ratio} |", flush=True)


def time_distributions() -> None:
    """A run with --no-theory keeps no histograms of coordinates, and takes no distances."""

    def beyond_theory(*extra: object) -> Callable[[], float]:
        def run() -> float:
            timing = json.loads(timed([PROGRAM, "run", "six-state", *hardware(), "--json", *extra])[1])["timing"]
            return float(timing["simulation"] + timing["verdicts"])

        return run

    times = take_turns({"with": beyond_theory(), "without": beyond_theory("--no-theory")}, options().repeats)
    print(f"\nDistributions and verdicts add {min(times['with']) / min(times['without']) - 1:.1%} to the default run.")
    many = [str(PROGRAM), "run", "linear:dimension=2", "-a", "sa", "--replications", "1e7", "--iterations", "100"]
    with subprocess.Popen([*many, *hardware()], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit("The run of 10^7 replications failed.")
    print(f"10^7 replications of a small problem need {usage.ru_maxrss / 1024:.0f} MB.")


def main() -> None:
    if options().only in "grids":
        with tempfile.TemporaryDirectory() as name:
            time_grids(build_yardstick(Path(name) / "plain"))
    if options().only in "distributions":
        time_distributions()


if __name__ == "__main__":
    main()

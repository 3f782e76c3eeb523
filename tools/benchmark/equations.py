"""Times written rules beside plain C++ loops and beside Numba and JAX, on the same cores, in doubles."""

import importlib
import json
import math
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from compare import CORES, PROGRAM, ROOT, Timing, build_yardstick, hardware, options, timed
from model import DISCOUNT, Chain, Model, Reals, write_garnet, write_regression_data

SIX_STATE = ROOT / "tests" / "data" / "six-state.csv"
THREE_STATE = ROOT / "tests" / "data" / "td-three-state.json"
CHECKED_REPLICATIONS, CHECKED_ITERATIONS = 2000, 2000

# For a number of replications and of iterations, a function that runs them.
Contender = Callable[[int, int], Callable[[], Timing]]


@dataclass(frozen=True)
class Row:
    title: str
    arguments: tuple[object, ...]
    rivals: dict[str, Contender]
    iterations: int = 2 * 10**6

    def ratio(self, times: dict[str, list[float]]) -> float:
        """The fastest rival's median time over lyapsim's."""
        return min(statistics.median(times[name]) for name in self.rivals) / statistics.median(times["lyapsim"])

    def text(self, times: dict[str, list[float]]) -> str:
        median = {name: statistics.median(values) for name, values in times.items()}
        own = f"{median['lyapsim']:.1f} ({min(times['lyapsim']):.1f} to {max(times['lyapsim']):.1f})"
        rivals = ", ".join(f"{name} {median[name]:.1f}" for name in self.rivals)
        ratio = f"{self.ratio(times):.1f}x" if self.rivals else ""
        return f"| {self.title} | {own} | {rivals} | {ratio} |"


def run_lyapsim(arguments: tuple[object, ...], replications: int, iterations: int) -> Timing:
    size = ["--replications", replications, "--iterations", iterations]
    seconds, output = timed([PROGRAM, "run", *arguments, *size, *hardware(), "--json"])
    return Timing(seconds, (json.loads(output)["algorithms"][0]["empirical"]["trace"]["value"],))


def lyapsim_nanoseconds(row: Row) -> float:
    """The whole process, less one with a hundredth of the iterations, which has the same theory."""
    replications, few = 256 * CORES, row.iterations // 100
    short = run_lyapsim(row.arguments, replications, few).seconds
    long = run_lyapsim(row.arguments, replications, row.iterations).seconds
    return 1e9 * (long - short) / (replications * (row.iterations - few))


def program(*command: object) -> Contender:
    def run(replications: int, iterations: int) -> Timing:
        words = timed([*command, replications, iterations])[1].split()
        return Timing(float(words[2]), (float(words[6]),))

    return lambda replications, iterations: lambda: run(replications, iterations)


def peers(names: list[str], rule: str, *model: object) -> dict[str, Contender]:
    def contender(name: str) -> Contender:
        def prepare(replications: int, iterations: int) -> Callable[[], Timing]:
            function = getattr(importlib.import_module(f"equations_{name}"), rule)
            simulate: Callable[[], Reals] = function(*model, replications, iterations)

            def run() -> Timing:
                start = time.perf_counter()
                finals = simulate()
                return Timing(time.perf_counter() - start, (iterations * finals.var(axis=0, ddof=1).sum(),))

            return run

        return prepare

    return {name: contender(name) for name in names if name in ("numba", "jax")}


def check_agreement(row: Row) -> None:
    """To five standard errors of the ratio of two variances, which is more than those of two traces."""
    own = run_lyapsim(row.arguments, CHECKED_REPLICATIONS, CHECKED_ITERATIONS).traces[0]
    for name, rival in row.rivals.items():
        ratio = rival(CHECKED_REPLICATIONS, CHECKED_ITERATIONS)().traces[0] / own
        if abs(math.log(ratio)) > 5 * math.sqrt(4 / CHECKED_REPLICATIONS):
            raise SystemExit(f"{row.title}: {name} gives {ratio:.2f} times lyapsim's trace.")


def rival_timers(row: Row, iterations: int) -> dict[str, Callable[[], float]]:
    """Each gives nanoseconds a step. JAX needs many replications, and so takes few steps."""

    def timer(name: str) -> Callable[[], float]:
        size = (1000, iterations // 200) if name == "jax" else (8 * CORES, iterations)
        runner = row.rivals[name](*size)
        return lambda: 1e9 * runner().seconds / math.prod(size)

    return {name: timer(name) for name in row.rivals}


def take_turns(timers: dict[str, Callable[[], float]], repeats: int) -> dict[str, list[float]]:
    """So that a busy spell of the machine falls on all."""
    passes = [{name: timer() for name, timer in timers.items()} for _ in range(repeats)]
    return {name: [one[name] for one in passes] for name in timers}


def rows_in(folder: Path, names: list[str]) -> list[Row]:
    plain, six = build_yardstick(folder / "plain"), (SIX_STATE, "--discount", DISCOUNT)
    rows = []
    for model in (SIX_STATE, write_garnet(folder / "garnet.csv", 20, 3, 3)):
        arguments = (model, "--discount", DISCOUNT, "-a", "watkins.rule")
        rows.append(Row(f"watkins.rule, {model.stem}", arguments, {"C++": program(plain, model, DISCOUNT, "watkins")}))
    for d in (5, 20):
        data = write_regression_data(folder / f"logistic-{d}.csv", d, "logistic")
        loop = build_yardstick(folder / f"regression-{d}", f"-DDIMENSION={d}", source="regression.cpp")
        logistic = (data, "--response", "y", "--loss", "logistic", "-a", "averaged.rule")
        rows.append(Row(f"averaged.rule, logistic, d = {d}", logistic, {"C++": program(loop, data, "logistic", 1)}))
    double_q = ("-a", "double-q.rule:gain=80,offset=80")
    taxi_size = ("garnet:states=500,actions=6,branching=1", "--discount", DISCOUNT, "--sampling", "iid")
    return [
        *rows,
        Row(
            "tdc.rule, three states",
            (THREE_STATE, "-a", "tdc.rule:gain=8"),
            peers(names, "tdc", Chain.read(THREE_STATE)),
        ),
        Row("double-q.rule, six-state", (*six, *double_q), peers(names, "double_q", Model.read(SIX_STATE))),
        Row("double-q.rule, d = 3,000", (*taxi_size, *double_q), {}),
        Row(
            "random-scaling.rule, streaming",
            ("streaming-logistic.problem", "-a", "random-scaling.rule"),
            peers(names, "random_scaling"),
            5 * 10**5,
        ),
    ]


def time_starts(folder: Path) -> str:
    """Beside a run that has no compiler, and so has all else."""
    arguments = ("garnet:states=500,actions=6,branching=1", "--sampling", "iid", "-a", "double-q.rule")

    def seconds(**variables: str) -> float:
        before = dict(os.environ)
        os.environ.update(variables)
        try:
            return run_lyapsim(arguments, 2, 2).seconds
        finally:
            os.environ.clear()
            os.environ.update(before)

    without = min(seconds(LYAPSIM_CXX="none") for _ in range(5))
    cold, *warm = (seconds(XDG_CACHE_HOME=str(folder)) for _ in range(6))
    added = max(min(warm) - without, 0)
    return f"A cold start of double-q.rule adds {cold - without:.2f} s, and a warm one {added:.3f} s."


def main() -> None:
    chosen = options()
    print(f"\nWritten rules, in nanoseconds a step on {CORES} cores: the median of {chosen.repeats}, and its range.\n")
    print("| work | lyapsim | rivals | ratio |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as name:
        for row in rows_in(Path(name), chosen.peers):
            if chosen.only not in row.title:
                continue
            check_agreement(row)
            timers = rival_timers(row, 10**6)
            timers["lyapsim"] = partial(lyapsim_nanoseconds, row)
            print(row.text(take_turns(timers, chosen.repeats)), flush=True)
        if chosen.only in "starts":
            print("\n" + time_starts(Path(name)))


if __name__ == "__main__":
    main()

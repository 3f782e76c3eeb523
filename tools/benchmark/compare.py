"""Times lyapsim beside a plain C++ loop and beside Numba, JAX and NumPy, on the same cores, in doubles."""

import argparse
import importlib
import json
import math
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from model import DISCOUNT, Model, write_garnet

ROOT = Path(__file__).resolve().parent.parent.parent
PROGRAM = ROOT / "build" / "lyapsim"
DEFAULT = ("snr", "polsa-d", "nesa")
ALL = ("watkins", "nesa", "polsa-d", "snr", "zap")
ITERATIONS = 10**6
CORES = len(os.sched_getaffinity(0))
GROUPS = 8 * CORES  # replications


@dataclass(frozen=True)
class Job:
    model: Path
    algorithms: tuple[str, ...]
    replications: int
    iterations: int = ITERATIONS

    @property
    def steps(self) -> int:
        return self.replications * self.iterations


@dataclass(frozen=True)
class Timing:
    seconds: float
    traces: tuple[float, ...] = ()  # of a rival's scaled covariances


Runner = Callable[[], Timing]


@cache
def options() -> argparse.Namespace:
    """Those of tools/benchmark/run, which hands the same ones to each of its programs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peers", nargs="*", default=["numba", "jax", "numpy"])
    parser.add_argument(
        "--only",
        default="",
        help="the rows whose titles hold this; or precision, theory, gallery, random, starts, grids, distributions "
        "or learners",
    )
    parser.add_argument("--replications", type=int, default=1000, help="of lyapsim's default run")
    parser.add_argument("--avx2", action="store_true", help="keep lyapsim and the C++ loops from using AVX-512")
    return parser.parse_args()


def hardware() -> list[str]:
    return ["--backend", "cpu", *(["--simd", "avx2"] if options().avx2 else [])]


def timed(command: list[object]) -> tuple[float, str]:
    start = time.perf_counter()
    output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - start, output


def run_lyapsim(job: Job, *extra: object) -> tuple[float, str]:
    command: list[object] = [PROGRAM, "run", job.model, "--discount", DISCOUNT, "--json", *extra]
    command += hardware()
    command += [word for algorithm in job.algorithms for word in ("-a", algorithm)]
    return timed([*command, "--replications", job.replications, "--iterations", job.iterations])


def fixed_seconds(job: Job, *extra: object) -> float:
    """Of the theory, and of one group of replications on each core. The least of several errs against lyapsim."""
    return min(run_lyapsim(replace(job, replications=GROUPS), *extra)[0] for _ in range(3))


def lyapsim(job: Job, *extra: object) -> Runner:
    """The whole process, at the rate of the replications beyond those groups."""
    fixed = fixed_seconds(job, *extra)
    return lambda: Timing((run_lyapsim(job, *extra)[0] - fixed) * job.replications / (job.replications - GROUPS))


def yardstick(job: Job, program: Path) -> Runner:
    def run() -> Timing:
        lines = [
            timed([program, job.model, DISCOUNT, a, job.replications, job.iterations])[1].split()
            for a in job.algorithms
        ]
        return Timing(sum(float(words[2]) for words in lines), tuple(float(words[6]) for words in lines))

    return run


def peer(job: Job, name: str) -> Runner:
    prepare = importlib.import_module(f"peer_{name}").prepare
    compiled = [prepare(Model.read(job.model), a, job.replications, job.iterations) for a in job.algorithms]

    def run() -> Timing:
        start = time.perf_counter()
        finals = [simulate() for simulate in compiled]
        return Timing(time.perf_counter() - start, tuple(job.iterations * q.var(axis=0, ddof=1).sum() for q in finals))

    return run


def build_yardstick(path: Path, *flags: str, source: str = "plain.cpp") -> Path:
    command: list[object] = ["g++", "-O3", "-march=native", "-ffast-math", "-fopenmp", *flags]
    timed([*command, *(["-mno-avx512f"] if options().avx2 else []), Path(__file__).with_name(source), "-o", path])
    return path


def check_agreement(model: Path, plain: Path, peers: list[str]) -> None:
    """To four standard errors. These come from the intervals of a larger run of lyapsim, since NeSA is not Gaussian."""
    job, larger = Job(model, ALL, 2048, 5000), 16
    output = run_lyapsim(replace(job, replications=larger * job.replications))[1]
    own = [algorithm["empirical"]["trace"] for algorithm in json.loads(output)["algorithms"]]
    errors = [math.log(trace["interval"][1] / trace["value"]) / 1.96 for trace in own]
    limits = [math.exp(4 * error * math.sqrt(1 + larger)) for error in errors]

    def show(title: str, numbers: list[float]) -> None:
        print(f"{title}: " + ", ".join(f"{a} {x:.2f}" for a, x in zip(ALL, numbers, strict=True)), flush=True)

    show("Factors by which traces may differ", limits)
    for name, runner in {"yardstick": yardstick(job, plain), **{name: peer(job, name) for name in peers}}.items():
        ratios = [trace / expected["value"] for trace, expected in zip(runner().traces, own, strict=True)]
        show(f"Traces of {name} over lyapsim's", ratios)
        if not all(1 / limit < ratio < limit for ratio, limit in zip(ratios, limits, strict=True)):
            raise SystemExit(f"{name} does not estimate the same covariance.")


def measure(contenders: dict[str, tuple[Job, Runner]], repeats: int) -> dict[str, list[float]]:
    """Nanoseconds a step. The contenders take turns, so that a busy spell of the machine falls on all."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, (job, runner) in contenders.items():
            times[name].append(1e9 * runner().seconds / job.steps)
    return times


def row(title: str, times: dict[str, list[float]]) -> str:
    median = {name: statistics.median(values) for name, values in times.items()}

    def cell(name: str) -> str:
        digits = 1 if median[name] < 100 else 0
        middle, low, high = (f"{x:,.{digits}f}" for x in (median[name], min(times[name]), max(times[name])))
        return f"{middle} ({low} to {high})"

    peers = sorted((name for name in times if name not in ("lyapsim", "yardstick")), key=median.__getitem__)
    cells = [title, cell("lyapsim"), cell("yardstick"), f"{median['yardstick'] / median['lyapsim']:.1f}x"]
    cells += [", ".join(f"{name} {median[name]:,.0f}" for name in peers)]
    cells += [f"{median[peers[0]] / median['lyapsim']:.1f}x" if peers else ""]
    return "| " + " | ".join(cells) + " |"


def long_enough(job: Job) -> Job:
    """With replications for two seconds, and for thrice the fixed time, whose noise would otherwise swamp them."""
    fixed = fixed_seconds(job)
    wanted = max(2, 3 * fixed)
    while (seconds := run_lyapsim(job)[0] - fixed) < 0.8 * wanted:
        job = replace(job, replications=job.replications * math.ceil(wanted / max(seconds, wanted / 8)))
    return job


def compare(job: Job, plain: Path, peers: list[str], repeats: int) -> dict[str, list[float]]:
    dense = not set(job.algorithms) <= {"watkins", "nesa"}
    work = Model.read(job.model).dimension ** 2 if dense else 50
    # The others' steps all cost the same, so they run fewer. Those that batch keep 1,000 replications where they can.
    few = replace(job, replications=4 * CORES, iterations=min(ITERATIONS, 10**8 // work))
    wide = replace(job, replications=1000 if work < 3000 else 100, iterations=500)
    contenders = {"lyapsim": (job, lyapsim(job)), "yardstick": (few, yardstick(few, plain))}
    for name in peers:
        contenders[name] = (own := few if name == "numba" else wide, peer(own, name))
    return measure(contenders, repeats)


def main() -> None:
    chosen = options()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain = build_yardstick(folder / "plain")
        six = ROOT / "tests" / "data" / "six-state.csv"
        garnet, dense = write_garnet(folder / "garnet.csv", 20, 3, 3), write_garnet(folder / "dense.csv", 10, 5, 10)
        if not chosen.only:
            check_agreement(write_garnet(folder / "small.csv", 3, 2, 3), plain, chosen.peers)
        default = Job(six, DEFAULT, chosen.replications)
        jobs = {"six-state, default run": default}
        for model, algorithms in ((six, ALL), (six.with_name("graph-117.csv"), DEFAULT), (garnet, ALL), (dense, ALL)):
            jobs |= {f"{model.stem}, {a}": Job(model, (a,), 2 * GROUPS) for a in algorithms}
        print(f"\nNanoseconds a step on {CORES} cores: the median of {chosen.repeats}, and its range.\n")
        print("| work | lyapsim | yardstick | ratio | Python peers | ratio |\n" + "| --- " * 6 + "|")
        for title, job in jobs.items():
            if chosen.only in title:
                sized = job if job is default else long_enough(job)
                print(row(title, compare(sized, plain, chosen.peers, chosen.repeats)), flush=True)
        if chosen.only in "threads":
            job = replace(default, replications=256)
            times = measure({str(n): (job, lyapsim(job, "--threads", n)) for n in (1, 2)}, chosen.repeats)
            print(f"\nTwo threads give {statistics.median(times['1']) / statistics.median(times['2']):.2f} times one.")


if __name__ == "__main__":
    main()

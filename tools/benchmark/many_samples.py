"""Times regressions beside a plain C++ loop, and steps of many samples beside Numba and JAX."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from compare import CORES, build_yardstick, options
from equations import Row, check_agreement, lyapsim_nanoseconds, peers, program, rival_timers, take_turns
from model import DISCOUNT, Model, Reals, write_garnet, write_regression_data

LOSS = """X = array("X")
y = array("y")
d = len(X[0])
i = draw_row(X)
score = dot(X[i], theta)
f = -gradient(softplus(score) - y[i] * score)
"""
MOMENTUM = "v = state(zeros(d))\nv = 0.9 * v + f(theta)\ntheta += 0.01 * v\nscaling = 0\n"


def table_in(folder: Path, d: int, loss: str) -> tuple[Path, Reals, Reals]:
    path = write_regression_data(folder / f"{loss}-{d}.csv", d, loss)
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return path, table[:, :-1].copy(), table[:, -1].copy()


def regression_rows(folder: Path) -> list[Row]:
    rows = []
    for d in (4, 24, 100):
        loop = build_yardstick(folder / f"regression-{d}", f"-DDIMENSION={d}", source="regression.cpp")
        for loss, gain in (("squared", 0.2 / d), ("logistic", 1)):
            data = table_in(folder, d, loss)[0]
            for rule in ("averaged", "averaged.rule"):
                arguments = (data, "--response", "y", "--loss", loss, "-a", f"{rule}:gain={gain}", "--no-theory")
                rivals = {"C++": program(loop, data, loss, gain)}
                rows.append(Row(f"{rule}, {loss} loss, d = {d}", arguments, rivals, 4 * 10**6 // d))
    return rows


def rows_of_many(folder: Path, names: list[str]) -> list[Row]:
    (problem := folder / "logistic.problem").write_text(LOSS)
    (rule := folder / "momentum.rule").write_text(MOMENTUM)
    rows = []
    for d in (20, 300):
        _, x, y = table_in(folder, d, "logistic")
        np.save(folder / f"x{d}.npy", x)
        np.save(folder / f"y{d}.npy", y)
        arrays = ("--array", f"X={folder}/x{d}.npy", "--array", f"y={folder}/y{d}.npy")
        arguments = (problem, *arrays, "-a", rule, "--batch", 32, "--no-theory")
        rows.append(Row(f"momentum, batch of 32, d = {d}", arguments, peers(names, "minibatch", x, y), 10**6 // d))
    data, x, y = table_in(folder, 5, "squared")
    workers = (data, "--response", "y", "-a", "federated.rule:workers=10", "--no-theory")
    garnet = write_garnet(folder / "garnet.csv", 20, 3, 3)
    sweep = (garnet, "--discount", DISCOUNT, "--sampling", "sweep", "-a", "sa:gain=5,offset=5", "--no-theory")
    return [
        *rows,
        Row("federated.rule, 10 workers, d = 5", workers, peers(names, "federated", x, y), 10**5),
        Row("synchronous Q-learning, 60 pairs", sweep, peers(names, "synchronous", Model.read(garnet)), 3 * 10**4),
    ]


def main() -> None:
    chosen = options()
    print(f"\nMany dimensions and samples, in nanoseconds a step on {CORES} cores: the median of {chosen.repeats}.\n")
    print("| work | lyapsim | rivals | ratio |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as name:
        for row in (*regression_rows(Path(name)), *rows_of_many(Path(name), chosen.peers)):
            if chosen.only not in row.title:
                continue
            if "d = 300" not in row.title:  # where JAX would take minutes to repeat what d = 20 shows
                check_agreement(row)
            timers = rival_timers(row, max(row.iterations, 10**5)) | {"lyapsim": partial(lyapsim_nanoseconds, row)}
            print(row.text(take_turns(timers, chosen.repeats)), flush=True)


if __name__ == "__main__":
    main()

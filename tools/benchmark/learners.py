"""Times learners that act beside a plain C++ loop and beside Numba, and times what episodes cost."""

import json
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
from compare import CORES, PROGRAM, ROOT, build_yardstick, hardware, options, timed
from equations import SIX_STATE, Row, check_agreement, lyapsim_nanoseconds, peers, program, rival_timers, take_turns
from model import DISCOUNT, Model

ALPHA, EPSILON = 0.5, 0.1  # the defaults of sarsa.rule
CLIFF = (ROOT / "tests" / "data" / "cliff.csv", "--discount", 1, "--array", "start=36")


def write_taxi(path: Path) -> Path:
    """A delivery leads to a state with no rows."""
    model: Any = gymnasium.make("Taxi-v4").unwrapped
    rows = [
        f"{state},{action},{len(model.P) if ends else following},{probability},{reward}"
        for state, actions in model.P.items()
        for action, outcomes in actions.items()
        for probability, following, reward, ends in outcomes
    ]
    path.write_text("\n".join(["state,action,next_state,probability,reward", *rows, ""]))
    return path


def last_measure(name: str, *arguments: object) -> tuple[float, float]:
    """Its mean and margin."""
    found = json.loads(timed([PROGRAM, "run", *arguments, "--no-theory", "--json"])[1])
    measure = found["algorithms"][0]["empirical"]["measures"][name]
    return measure["mean"][0], measure["margin"][0]


def gallery_rule_with(lines: str, path: Path) -> Path:
    path.write_text((ROOT / "gallery" / "sarsa.rule").read_text() + lines)
    return path


def time_row(row: Row) -> None:
    timers = rival_timers(row, 4 * 10**6) | {"lyapsim": partial(lyapsim_nanoseconds, row)}
    print(row.text(take_turns(timers, options().repeats)), flush=True)


def time_sarsa(title: str, folder: Path, loop: Path, model: Path, discount: float, start: int) -> None:
    """The loop must first earn the same mean reward, to five standard errors of the difference."""
    problem = (model, "--discount", discount, "--array", f"start={start}")

    rival = program(loop, model, discount, start, ALPHA, EPSILON)
    rule = gallery_rule_with("total = state(0)\ntotal += reward\nrate = measure(total / n)\n", folder / "paid.rule")
    rate, margin = last_measure("rate", *problem, "-a", rule, "--iterations", 5000)
    if abs((other := rival(1000, 5000)().traces[0]) - rate) > 5 * 2**0.5 * margin / 1.96:
        raise SystemExit(f"{title}: the loop earns {other} in a step, and lyapsim {rate}.")
    time_row(Row(title, (*problem, "-a", "sarsa.rule", "--no-theory"), {"C++": rival}))


def time_episodes(folder: Path) -> None:
    """Beside a run by iterations with as many steps, whole process."""
    episodes = 50_000
    rule = gallery_rule_with("steps = measure(n)\n", folder / "counting.rule")
    steps = round(last_measure("steps", *CLIFF, "-a", rule, "--episodes", episodes, "--replications", 64)[0])

    def timer(*length: object) -> Callable[[], float]:
        job = [PROGRAM, "run", *CLIFF, "-a", "sarsa.rule", "--replications", 128 * CORES, "--no-theory", *hardware()]
        return lambda: timed([*job, *length])[0]

    timers = {
        "iterations": timer("--iterations", steps),
        "10": timer("--episodes", episodes, "--measure-every", episodes // 10),
        "the usual 1,100": timer("--episodes", episodes),
    }
    seconds = {name: statistics.median(times) for name, times in take_turns(timers, options().repeats).items()}
    plain = seconds.pop("iterations")
    for name, own in seconds.items():
        print(f"With {name} checkpoints, {episodes:,} episodes take {own / plain:.2f} times as long as their steps.")


def main() -> None:
    chosen = options()
    if chosen.only not in "learners":
        return
    print(f"\nLearners that act, in nanoseconds a step on {CORES} cores: the median of {chosen.repeats}.\n")
    print("| work | lyapsim | rivals | ratio |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        loop = build_yardstick(folder / "acting", source="acting.cpp")
        time_sarsa("sarsa.rule, cliff", folder, loop, CLIFF[0], 1, 36)
        time_sarsa("sarsa.rule, Taxi", folder, loop, write_taxi(folder / "taxi.csv"), 0.99, 1)
        rivals = peers([name for name in chosen.peers if name == "numba"], "actor_critic", Model.read(SIX_STATE))
        rule = (SIX_STATE, "--discount", DISCOUNT, "-a", "actor-critic.rule:gain=2,decay=0.5", "--no-theory")
        row = Row("actor-critic.rule, six-state", rule, rivals, 10**6)
        check_agreement(row)
        time_row(row)
        print()
        time_episodes(folder)


if __name__ == "__main__":
    main()

"""Holds each figure that theory prints to a run on other paths, for many kinds of rules and problems."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from random import Random
from statistics import fmean
from typing import Any

from acting import LEARNERS, options_of, table_for
from families import FAMILIES, Problem, decisions, unlike_agents
from idioms import IDIOMS, LOCAL_STEPS

PAIRS = len(IDIOMS) * len(FAMILIES)  # the two counts have no common factor, so this many numbers give each pair once
ITERATIONS = 10**5
Document = dict[str, Any]


@dataclass
class Outcome:
    title: str
    misses: dict[str, float] = field(default_factory=dict)  # the factor by which each figure is off, beyond noise
    scores: dict[str, float] = field(default_factory=dict)  # errors over their stated standard errors
    owed: bool = False  # it is smooth and stable
    withheld: str | None = None
    contradiction: bool = False
    verdict: str = ""

    def run(self, command: list[object]) -> Document:
        words = [*map(str, command), "--threads", "1", "--json"]
        result: Document = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
        algorithm = result["algorithms"][0]
        prediction = algorithm["prediction"]
        self.verdict, self.misses = algorithm["verdict"], misses_of(algorithm)
        self.contradiction = is_contradicted(algorithm)
        if prediction["status"] in ("unknown", "skipped") and prediction["diagnosis"]["obstacle"] != "by-episodes":
            self.withheld = prediction["diagnosis"]["obstacle"]
        return result

    def run_written(self, program: str, problem: Problem, text: str, values: str, options: list[object]) -> Document:
        with tempfile.TemporaryDirectory() as name:
            rule, equations = Path(name, "idiom.rule"), Path(name, "family.problem")
            rule.write_text(text)
            equations.write_text(problem.text)
            size = ["--replications", 1024 if problem.dimension < 20 else 192]
            model = equations if problem.is_written else problem.text
            return self.run([program, "run", model, "-a", f"{rule}:{values}", *size, *options])

    def faults(self) -> list[str]:
        found = [f"{name} is off by a factor of {factor:.2f}" for name, factor in self.misses.items() if factor > 1.1]
        found += [f"{name} is off by {z:.1f} stated errors" for name, z in self.scores.items() if abs(z) > 4]
        found += [f"no prediction ({self.withheld})"] if self.owed and self.withheld else []
        return found + ([f"its row contradicts {self.verdict}"] if self.contradiction else [])


def miss(predicted: float, measured: Document) -> float:
    """Beyond three standard errors, which is 1.53 times a 95 % interval."""
    lower, upper = (measured["value"] * (end / measured["value"]) ** 1.53 for end in measured["interval"])
    return max(lower / predicted, predicted / upper, 1) if predicted > 0 else math.inf


def misses_of(algorithm: Document) -> dict[str, float]:
    """A limit is held to a run that has reached it by theory's account, or else has stopped moving."""
    prediction, measured = algorithm["prediction"], algorithm["empirical"]
    at_n, limit, found = prediction["at_n"], prediction["trace"], {}
    if measured["overflowed"]:
        return {"the MSE at n": math.inf} if at_n else {}
    if not measured["trace"]["value"] > 1e-12 * measured["mse"]["value"]:
        return {"the MSE at n": miss(at_n["mse"], measured["mse"])} if at_n else {}
    if at_n:
        found["the trace at n"] = miss(at_n["trace"], measured["trace"])
        found["the MSE at n"] = miss(at_n["mse"], measured["mse"])
    traces = algorithm["checkpoints"]["trace"][-5:]
    has_arrived = limit and (abs(at_n["trace"] / limit - 1) < 0.05 if at_n else max(traces) < 1.15 * min(traces))
    steps = algorithm["checkpoints"]["increment_trace"][-5:]
    if has_arrived and prediction["increment_covariance"] and 0 < max(steps) < 1.15 * min(steps):
        trace = sum(row[k] for k, row in enumerate(prediction["increment_covariance"]))
        found["the increments' limit"] = miss(trace, measured["increment_trace"])
    return found | ({"the limit": miss(limit, measured["trace"])} if has_arrived else {})


def is_contradicted(algorithm: Document) -> bool:
    prediction, measured = algorithm["prediction"], algorithm["empirical"]
    exponent = prediction["scaling_exponent"]
    if algorithm["verdict"] == "agrees" and prediction["trace"]:
        return miss(prediction["trace"], measured["trace"]) > 1.15 or miss(prediction["trace"], measured["mse"]) > 1.3
    if algorithm["verdict"] == "biased":
        return all(abs(x) < m / 2 for x, m in zip(measured["mean_error"], measured["mean_error_margin"], strict=True))
    return algorithm["verdict"] == "infinite" and bool(algorithm["comparison"]["measured_rate"] < -exponent - 0.1)


def scores_of(problem: Problem, found: Document) -> dict[str, float]:
    """Figures that are exact, or that differ from the truth only by rounding, have no score."""

    def first(value: Any) -> float:
        return first(value[0]) if isinstance(value, list) else float(value)

    scores = {}
    for key, truth in problem.known.items():
        if found[key] is not None and abs(gap := first(found[key]) - truth) > 1e-9:
            error = first(found["sampling_errors"][key])
            scores[key] = gap / error if error > 0 else math.inf
    return scores


def try_pair(program: str, number: int) -> Outcome:
    dice = Random(number)
    idiom, family = IDIOMS[number % len(IDIOMS)], FAMILIES[number % len(FAMILIES)]
    problem = family(dice)
    gain = dice.uniform(1.5, 3) * (1 if problem.is_written else 2 * problem.dimension)
    values = f"gain={gain:.3g},offset={problem.offset},c={dice.uniform(1, 3):.3g}"
    outcome = Outcome(f"{number}: {idiom.name} ({values}) on {family.__name__}, d = {problem.dimension}")
    options = ["--iterations", ITERATIONS, "--seed", number, *([] if problem.is_written else ["--discount", 0.5])]
    result = outcome.run_written(program, problem, idiom.text, values, options)
    outcome.scores = scores_of(problem, result["problem"])
    outcome.owed = idiom.smooth and problem.smooth and outcome.verdict != "diverged"
    return outcome


def try_many_samples(program: str, number: int) -> Outcome:
    """An idiom with a batch, with a sweep, or with workers that each take a step before their samples are averaged."""
    dice = Random(number)
    idiom, family = IDIOMS[number % len(IDIOMS)], dice.choice((*FAMILIES, *[decisions] * 4, *[unlike_agents] * 4))
    problem, text, options = family(dice), idiom.text, []
    gain = dice.uniform(1.5, 3) * (1 if problem.is_written else 2 * problem.dimension)
    sampling = "" if problem.is_written else dice.choice(("online", "iid", "shuffle", "sweep"))
    if sampling == "sweep":
        gain /= problem.dimension
    elif family is unlike_agents or dice.random() < 0.3:
        text = text.replace("g = f(theta)", LOCAL_STEPS)
    else:
        options = ["--batch", str(dice.choice((2, 3, 8)))]
    options += ["--sampling", sampling, "--discount", "0.5"] if sampling else []
    values = f"gain={gain:.3g},offset={problem.offset},c={dice.uniform(1, 3):.3g}"
    outcome = Outcome(f"many {number}: {idiom.name} ({values}) on {family.__name__} {' '.join(options)}")
    outcome.run_written(program, problem, text, values, ["--iterations", ITERATIONS // 5, "--seed", number, *options])
    outcome.owed = idiom.smooth and problem.smooth and "state(" not in problem.text and outcome.verdict != "diverged"
    return outcome


def try_learner(program: str, number: int) -> Outcome:
    dice, learner = Random(number), LEARNERS[number % len(LEARNERS)]
    options = options_of(learner, dice)
    outcome = Outcome(f"learner {number}: {' '.join(options)}", owed=learner.smooth)
    size = ["--replications", 8192] if learner.by_episodes else ["--replications", 1024, "--iterations", ITERATIONS]
    with tempfile.TemporaryDirectory() as name:
        Path(name, "model.csv").write_text(table_for(learner, dice))
        outcome.run([program, "run", Path(name, "model.csv"), *options, *size, "--seed", number])
    return outcome


def report(outcomes: list[Outcome]) -> bool:
    """Returns whether every count meets its aim."""
    misses = [factor for outcome in outcomes for factor in outcome.misses.values()]
    scores = [score for outcome in outcomes for score in outcome.scores.values()]
    owed = [outcome for outcome in outcomes if outcome.owed]
    off, far_off = (sum(factor > bound for factor in misses) for bound in (1.1, 2))
    within, size = sum(abs(z) <= 3 for z in scores), math.sqrt(fmean(z * z for z in scores))
    predicted, contradicted = sum(not one.withheld for one in owed), sum(one.contradiction for one in outcomes)
    rows = (
        ("figures off by over 10 %", f"{off} of {len(misses)}", "at most 1 %", 100 * off <= len(misses)),
        ("figures off by a factor of 2", far_off, "none", far_off == 0),
        ("errors within three stated ones", f"{within} of {len(scores)}", "97 %", within >= 0.97 * len(scores)),
        ("root mean square of those scores", f"{size:.2f}", "0.3 to 1.5", 0.3 <= size <= 1.5),
        ("smooth, stable trials predicted", f"{predicted} of {len(owed)}", "90 %", predicted >= 0.9 * len(owed)),
        ("verdicts contradicted by their row", contradicted, "none", contradicted == 0),
    )
    print(f"\n{len(outcomes)} trials.\n\n| what | found | aim |\n| --- | --- | --- |")
    for what, found, aim, is_met in rows:
        print(f"| {what} | {found} | {aim}{'' if is_met else ', missed'} |")
    for title, counts in (
        ("Verdicts", Counter(one.verdict for one in outcomes)),
        ("Withheld", Counter(one.withheld for one in outcomes if one.withheld)),
    ):
        print(f"\n{title}: " + ", ".join(f"{word} {count}" for word, count in counts.most_common()))
    return all(row[-1] for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--first", type=int, default=0, help="the number of the first pair, which is its seed")
    parser.add_argument("--pairs", type=int, default=PAIRS)
    parser.add_argument("--learners", type=int, default=20 * len(LEARNERS), help="how many, from the same number")
    parser.add_argument("--many", type=int, default=4 * len(IDIOMS), help="trials with many samples in a step")
    chosen = parser.parse_args()
    trials = [
        partial(try_one, chosen.program, chosen.first + k)
        for try_one, count in (
            (try_pair, chosen.pairs),
            (try_learner, chosen.learners),
            (try_many_samples, chosen.many),
        )
        for k in range(count)
    ]
    outcomes = []
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for outcome in pool.map(lambda trial: trial(), trials):
            outcomes.append(outcome)
            if faults := outcome.faults():
                print(f"{outcome.title}: {'; '.join(faults)}", flush=True)
    sys.exit(0 if report(outcomes) else 1)


if __name__ == "__main__":
    main()

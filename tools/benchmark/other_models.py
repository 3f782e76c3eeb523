"""Times the built-in rules on ties, high discounts, regression, TD and random MDPs; precision; and theory."""

import json
import math
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from compare import ALL, CORES, GROUPS, ITERATIONS, PROGRAM, ROOT, build_yardstick, hardware, options, timed
from equations import Row, check_agreement, peers, program, rival_timers, take_turns
from model import DISCOUNT, SparseChain, write_random_mdp, write_regression_data

DATA = ROOT / "tests" / "data"
SIMULATION = PROGRAM.with_name("lyapsim_simulation_timer")
RANDOM_MODELS = 30
RANDOM_DISCOUNTS = (0.5, 0.8, 0.9, 0.95, 0.99)
TD_STEPS = "gain=0.1,exponent=0.7"
GALLERY_PROBLEMS = {  # of dimension 20, for the rules that need a kind of their own
    ("double-q", "relative-q", "watkins"): "garnet:states=5,actions=4",
    ("actor-critic", "acting-double-q", "differential-q", "gradient-bandit", "q-learning"): "garnet:states=5,actions=4",
    ("expected-sarsa", "sarsa", "sarsa-lambda", "softmax-sarsa"): "garnet:states=5,actions=4",
    ("saga", "svrg"): "least-squares:dimension=20",
    ("gtd2", "off-policy-td", "tdc"): "td:states=40,features=20",
}


def lyapsim_timer(arguments: tuple[object, ...], seconds: float) -> Callable[[], float]:
    """Nanoseconds a step, with replications for about this long."""

    def run(replications: int) -> float:
        size = ["--replications", replications, "--iterations", ITERATIONS]
        return float(timed([SIMULATION, "run", *arguments, *size, *hardware()])[1].split()[0])

    first = [run(GROUPS)]
    count = GROUPS * math.ceil(seconds / first[0])
    return lambda: 1e9 * (first.pop() if count == GROUPS and first else run(count)) / (count * ITERATIONS)


def tabular_row(plain: Path, model: Path, discount: float, rule: str) -> Row:
    arguments = (model, "--discount", discount, "-a", rule)
    return Row(f"{rule}, {model.name} at {discount}", arguments, {"C++": program(plain, model, discount, rule)})


def rows_in(folder: Path, plain: Path, names: list[str]) -> list[Row]:
    rows = [
        tabular_row(plain, DATA / "grid-4.csv", 0.9, "snr"),
        tabular_row(plain, DATA / "close-gaps.csv", 0.99, "snr"),
    ]
    rows += [tabular_row(plain, DATA / "ragged.csv", 0.85, rule) for rule in ALL]
    for d in (5, 20):
        loop = build_yardstick(folder / f"regression-{d}", f"-DDIMENSION={d}", source="regression.cpp")
        for loss, gain in (("squared", 0.05), ("logistic", 1)):
            data = write_regression_data(folder / f"{loss}-{d}.csv", d, loss)
            arguments = (data, "--response", "y", "--loss", loss, "-a", f"averaged:gain={gain}")
            rows.append(Row(f"averaged, {loss} loss, d = {d}", arguments, {"C++": program(loop, data, loss, gain)}))
    for d in (4, 32):
        chain = SparseChain.random(100, d)
        path = chain.write(folder / f"chain-{d}.json")
        rows.append(Row(f"TD(0), {d} features", (path, "-a", f"sa:{TD_STEPS}"), peers(names, "td", chain)))
        rows.append(Row(f"LSTD, {d} features", (path, "-a", "snr"), peers(names, "lstd", chain)))
    return rows


def time_rows(rows: list[Row], repeats: int) -> None:
    print(f"\nOther models, in nanoseconds a step on {CORES} cores: the median of {repeats}, and its range.\n")
    print("| work | lyapsim | rivals | ratio |\n" + "| --- " * 4 + "|")
    for row in rows:
        if "--discount" not in row.arguments:  # the yardstick's SNR has another prior, which shows at a small n
            check_agreement(row)
        timers = {"lyapsim": lyapsim_timer(row.arguments, 1), **rival_timers(row, 2 * 10**5)}
        print(row.text(take_turns(timers, repeats)), flush=True)


def time_random_models(folder: Path, plain: Path, repeats: int) -> None:
    """The worst of many single timings would show the machine's busiest moment, so each is a median."""
    ratios: dict[str, list[tuple[float, str]]] = {rule: [] for rule in ALL}
    for seed in range(RANDOM_MODELS):
        model, words = write_random_mdp(folder / "random.csv", seed)
        discount = RANDOM_DISCOUNTS[seed % 5]
        for rule in ALL:
            row = tabular_row(plain, model, discount, rule)
            rival = rival_timers(row, 10**6 if rule in ("watkins", "nesa") else 5 * 10**4)["C++"]
            times = take_turns({"lyapsim": lyapsim_timer(row.arguments, 0.15), "C++": rival}, repeats)
            ratios[rule].append((row.ratio(times), f"{words}, discount {discount}"))
    print(f"\nRatios to the yardstick on {RANDOM_MODELS} random MDPs, each from medians of {repeats}.\n")
    print("| rule | median | worst | where |\n" + "| --- " * 4 + "|")
    for rule, found in ratios.items():
        worst, where = min(found)
        print(f"| {rule} | {statistics.median(ratio for ratio, _ in found):.1f}x | {worst:.1f}x | {where} |")


def time_precision(plain: Path, repeats: int) -> None:
    """The yardstick's replications follow from the width of the plain interval, and its time from a few of them."""
    model, rules = DATA / "six-state.csv", ("snr", "polsa-d")
    command = [PROGRAM, "run", model, "--discount", DISCOUNT, "-a", rules[0], "-a", rules[1], *hardware()]
    passes = []
    for seed in range(1, repeats + 1):
        seconds, output = timed(
            [*command, "--estimator", "controlled", "--until-error", "1%", "--seed", seed, "--json"]
        )
        result = json.loads(output)
        used = result["settings"]["replications"]
        traces = [algorithm["empirical"]["trace"] for algorithm in result["algorithms"]]
        needed = used * max(math.log(t["interval"][1] / t["value"]) / math.log(1.01) for t in traces) ** 2
        each = sum(program(plain, model, DISCOUNT, rule)(GROUPS, ITERATIONS)().seconds for rule in rules) / GROUPS
        passes.append((needed * each / seconds, seconds, used, needed))
    ratio, seconds, used, needed = sorted(passes)[len(passes) // 2]
    print(
        f"\nTwo traces to 1 %: {seconds:.1f} s and {used} replications, where the yardstick needs {needed:,.0f}. "
        f"The ratio is {ratio:.0f}x ({min(passes)[0]:.0f} to {max(passes)[0]:.0f}, over {repeats} seeds)."
    )


def time_theory_in_runs(folder: Path) -> None:
    """Whole processes, with and without theory. A few replications serve, since theory does not depend on them."""
    added: dict[str, list[tuple[float, bool]]] = {rule: [] for rule in ALL}
    for seed in range(RANDOM_MODELS):
        model = (write_random_mdp(folder / "random.csv", seed)[0], "--discount", RANDOM_DISCOUNTS[seed % 5])
        for rule in ALL:
            command = [PROGRAM, "run", *model, "-a", rule, *hardware()]
            few = [*command, "--replications", 16]
            extra = timed(few)[0] - timed([*few, "--no-theory"])[0]
            added[rule].append((extra, extra > 1 and extra > 0.2 * timed([*command, "--no-theory"])[0]))
    print(f"\nThe seconds that theory and advice add to a run, on {RANDOM_MODELS} random MDPs.\n")
    print("| rule | median | most | default runs to which they add over 20 % and over 1 s |\n" + "| --- " * 4 + "|")
    for rule, found in added.items():
        seconds, over = zip(*found, strict=True)
        print(f"| {rule} | {statistics.median(seconds):.2f} | {max(seconds):.2f} | {sum(over)} |")


def time_gallery() -> None:
    print("\nThe seconds that predict takes at d = 20, with the compiled code in its cache.\n")
    print("| rule | problem | seconds |\n" + "| --- " * 3 + "|")
    for rule in sorted((ROOT / "gallery").glob("*.rule")):
        own = (problem for rules, problem in GALLERY_PROBLEMS.items() if rule.stem in rules)
        for problem in list(own) or ["least-squares:dimension=20", "streaming-logistic.problem:d=20"]:
            seconds = min(timed([PROGRAM, "predict", problem, "-a", rule.name])[0] for _ in range(2))
            print(f"| {rule.name} | {problem} | {seconds:.1f} |", flush=True)


def main() -> None:
    chosen = options()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain = build_yardstick(folder / "plain")
        time_rows([row for row in rows_in(folder, plain, chosen.peers) if chosen.only in row.title], chosen.repeats)
        if chosen.only in "precision":
            time_precision(plain, chosen.repeats)
        if chosen.only in "theory":
            time_theory_in_runs(folder)
        if chosen.only in "gallery":
            time_gallery()
        if chosen.only in "random":
            time_random_models(folder, plain, chosen.repeats)


if __name__ == "__main__":
    main()

"""Problems with random parameters. Their slopes are about -1, so that one range of gains suits them all."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from statistics import NormalDist, fmean, pvariance


@dataclass(frozen=True)
class Problem:
    text: str  # of the equations, or the name of a built-in problem
    dimension: int = 1
    known: dict[str, float] = field(default_factory=dict)  # the first entries of some keys of `problem`
    smooth: bool = True
    offset: float = 50

    @property
    def is_written(self) -> bool:
        return "\n" in self.text


def written(d: int, lines: str, root: float, slope: float, noise: float, smooth: bool = True) -> Problem:
    known = {"theta_star": root, "mean_matrix": slope, "noise_covariance": noise}
    return Problem(f"d = {d}\n" + lines.replace("; ", "\n") + "\n", d, known, smooth, 50 + 10 * d)


def gaussian(dice: Random) -> Problem:
    centre, spread = dice.uniform(-2, 2), dice.uniform(0.5, 1.5)
    return written(dice.choice((1, 2, 5)), f"f = {centre} - theta + {spread} * normal(d)", centre, -1, spread**2)


def many_means(dice: Random) -> Problem:
    centre = dice.uniform(-1, 1)
    return written(
        dice.choice((10, 20, 20, 20, 20, 30, 30, 50, 200)), f"f = {centre} - theta + normal(d)", centre, -1, 1
    )


def least_squares(dice: Random) -> Problem:
    weight, spread = dice.uniform(-1, 1), dice.uniform(0.5, 1.5)
    lines = f"x = normal(d); f = x * (dot(x, {weight} - theta) + {spread} * normal())"
    return written(dice.choice((2, 3, 8)), lines, weight, -1, spread**2)


def logistic(dice: Random) -> Problem:
    weight = dice.uniform(0.2, 0.8)
    lines = f"x = normal(d); y = bernoulli(sigmoid({weight} * sum(x))); f = 5 * (y - sigmoid(dot(x, theta))) * x"
    return Problem("d = 2\n" + lines.replace("; ", "\n"), 2, {"theta_star": weight})


def skewed(dice: Random) -> Problem:
    scale = dice.uniform(0.5, 1.5)
    return written(1, f"f = {scale} * exponential() - theta", scale, -1, scale**2)


def curved(dice: Random) -> Problem:
    level = dice.uniform(1, 2)
    return written(1, f"f = {level} - exp(theta) + normal()", math.log(level), -level, 1)


def heavy(dice: Random) -> Problem:
    freedom = dice.uniform(3.5, 6)
    return written(1, f"f = 1 + student({freedom}) - theta", 1, -1, freedom / (freedom - 2))


def rare(dice: Random) -> Problem:
    p = 10 ** dice.uniform(-4, -2)
    return written(1, f"f = normal() + bernoulli({p}) / sqrt({p}) - theta", math.sqrt(p), -1, 2 - p)


def quantile(dice: Random) -> Problem:
    level = dice.uniform(0.3, 0.8)
    root = NormalDist().inv_cdf(level)
    lines = f"f = 3 * ({level} - (normal() <= theta))"
    return written(1, lines, root, -3 * NormalDist().pdf(root), 9 * level * (1 - level), smooth=False)


def autoregressive(dice: Random) -> Problem:
    rho = dice.uniform(-0.5, 0.9)
    lines = f"x = state(0); x = {rho} * x + {math.sqrt(1 - rho**2)} * normal(); f = 1 + x - theta"
    return written(1, lines, 1, -1, (1 + rho) / (1 - rho))


def slowly_mixing(dice: Random) -> Problem:
    p, size = 10 ** dice.uniform(-2.5, -1.7), dice.uniform(0.05, 0.15)
    lines = f"s = state(1); s = where(bernoulli({p}), -s, s); f = {size} * s + normal() - theta"
    return written(1, lines, 0, -1, 1 + size**2 * (1 - p) / p)


def seasonal(dice: Random) -> Problem:
    period = dice.choice((7, 12, 24))
    lines = f"t = state(0); t = (t + 1) % {period}; f = sin({2 * math.pi / period} * t) + 0.5 + normal() - theta"
    return written(1, lines, 0.5, -1, 1)


def responsive(dice: Random) -> Problem:
    k = dice.uniform(-0.3, 0.3)
    lines = f"x = state(0); x = 0.5 * x + 0.5 * ({k} * theta + normal()); f = 1 + x - theta"
    return written(1, lines, 1 / (1 - k), k - 1, 1)


def far(dice: Random) -> Problem:
    centre = dice.uniform(10, 40)
    lines = f"f = 2 * tanh({centre} + normal() - theta)"
    return Problem(f"d = 1\n{lines}\n", 1, {"theta_star": centre})


def table(dice: Random) -> Problem:
    values = [round(dice.expovariate(1), 3) for _ in range(dice.randint(10, 40))]
    lines = f"y = vector{tuple(values)}; f = y[integer({len(values)})] - theta"
    return written(1, lines, fmean(values), -1, pvariance(values))


def markov_chain(dice: Random) -> Problem:
    return Problem(f"garnet:states=2,actions=1,branching=2,seed={dice.randint(1, 999)}", 2, smooth=False)


def decisions(dice: Random) -> Problem:
    return Problem(f"garnet:states=3,actions=2,branching=2,seed={dice.randint(1, 999)}", 6, smooth=False)


def unlike_agents(dice: Random) -> Problem:
    """Only rules that take further samples meet it."""
    centres, slopes = ([round(dice.uniform(*ends), 2) for _ in range(3)] for ends in ((-2, 2), (0.5, 1.5)))
    return Problem(
        f"d = 1\nk = agent(3)\nf = vector{tuple(centres)}[k] - vector{tuple(slopes)}[k] * theta + normal()\n"
    )


FAMILIES: tuple[Callable[[Random], Problem], ...] = (
    gaussian,
    many_means,
    least_squares,
    logistic,
    skewed,
    curved,
    heavy,
    rare,
    quantile,
    autoregressive,
    slowly_mixing,
    seasonal,
    responsive,
    far,
    table,
    markov_chain,
    decisions,
)

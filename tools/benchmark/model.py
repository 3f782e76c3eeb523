"""The benchmark's models, as the yardstick and the Python peers read them."""

import csv
import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Integers = NDArray[np.int64]

DISCOUNT = 0.8
ZAP_EXPONENT = 0.85
# SNR's sum starts from minus this times I, as lyapsim's does. The yardstick's starts from -I.
PRIOR = 1e-6


@dataclass(frozen=True)
class Model:
    """Pairs are ordered by state. Each has a row of outcomes, padded to one length."""

    first_pair: Integers  # of each state
    actions: Integers  # of each state
    cumulative: Reals
    next_state: Integers
    reward: Reals

    @property
    def dimension(self) -> int:
        return len(self.reward)

    @staticmethod
    def read(path: Path) -> "Model":
        pairs: dict[tuple[int, int], list[list[float]]] = {}
        with path.open() as file:
            for state, action, *outcome in list(csv.reader(file))[1:]:
                pairs.setdefault((int(state), int(action)), []).append([float(x) for x in outcome])
        table = np.zeros((len(pairs), max(map(len, pairs.values())), 3))
        for row, outcomes in zip(table, pairs.values(), strict=True):
            row[: len(outcomes)] = outcomes
            row[:, 1] = row[:, 1].cumsum()
            row[len(outcomes) - 1 :, 1] = 2
        actions = np.bincount([state for state, _ in pairs])
        cumulative, next_state, reward = table[:, :, 1].copy(), table[:, :, 0].astype(np.int64), table[:, :, 2].copy()
        return Model(actions.cumsum() - actions, actions, cumulative, next_state, reward)


@dataclass(frozen=True)
class Chain:
    """A Markov reward process with features."""

    cumulative: Reals
    features: Reals
    reward: Reals
    discount: float

    @staticmethod
    def read(path: Path) -> "Chain":
        model = json.loads(path.read_text())
        features, reward = np.array(model["features"], float), np.array(model["R"], float)
        return Chain(np.cumsum(model["P"], axis=1), features, reward, model["discount"])


@dataclass(frozen=True)
class SparseChain:
    """A Markov reward process in which each state has three successors, the first of them round a ring."""

    successor: Integers
    cumulative: Reals
    features: Reals
    reward: Reals
    discount: float = 0.9

    @staticmethod
    def random(states: int, dimension: int) -> "SparseChain":
        random = np.random.default_rng(1)
        successor = random.integers(states, size=(states, 3))
        successor[:, 0] = (np.arange(states) + 1) % states
        chances = random.dirichlet(np.full(3, 3.0), states)
        features = random.standard_normal((states, dimension)) / math.sqrt(dimension)
        return SparseChain(successor, chances.cumsum(axis=1), features, random.random(states))

    def write(self, path: Path) -> Path:
        transitions = np.zeros((len(self.reward),) * 2)
        np.add.at(
            transitions, (np.arange(len(self.reward))[:, None], self.successor), np.diff(self.cumulative, prepend=0)
        )
        arrays = {"P": transitions, "R": self.reward, "features": self.features}
        path.write_text(
            json.dumps({name: array.tolist() for name, array in arrays.items()} | {"discount": self.discount})
        )
        return path


def write_regression_data(path: Path, dimension: int, loss: str) -> Path:
    random = np.random.default_rng(1)
    x = random.standard_normal((1000, dimension))
    score = x @ np.linspace(0, 2, dimension) / math.sqrt(dimension)
    y = random.random(1000) < 1 / (1 + np.exp(-score)) if loss == "logistic" else score + random.standard_normal(1000)
    header = ",".join([*(f"x{k}" for k in range(dimension)), "y"])
    np.savetxt(path, np.column_stack([x, y]), delimiter=",", header=header, comments="")
    return path


def write_random_mdp(path: Path, seed: int) -> tuple[Path, str]:
    """With uneven action sets. In every third model, a state's last action repeats its first, which makes ties."""
    random = np.random.default_rng(seed)
    states, most_actions = int(random.integers(4, 17)), int(random.integers(2, 6))
    branching, ties = int(random.integers(2, min(states, 8) + 1)), seed % 3 == 0
    lines, pairs = ["state,action,next_state,probability,reward"], 0
    for state in range(states):
        actions = []
        for action in range(random.integers(2, most_actions + 1)):
            targets = random.permutation(states)[:branching]
            if action == 0 and (state + 1) % states not in targets:
                targets[0] = (state + 1) % states
            chances, rewards = random.dirichlet(np.ones(branching)), random.standard_normal(branching)
            actions.append(list(zip(sorted(targets), chances, rewards, strict=True)))
        if ties:
            actions[-1] = actions[0]
        pairs += len(actions)
        lines += [f"{state},{a},{y},{p:.17g},{r:.17g}" for a, outcomes in enumerate(actions) for y, p, r in outcomes]
    path.write_text("\n".join(lines) + "\n")
    return path, f"{states} states, {pairs} pairs, {branching} successors" + (", ties" if ties else "")


def write_garnet(path: Path, states: int, actions: int, branching: int) -> Path:
    """The first action may always lead to the next state round a ring, so that every pair recurs."""
    random = np.random.default_rng(1)
    lines = ["state,action,next_state,probability,reward"]
    for state in range(states):
        for action in range(actions):
            targets = random.permutation(states)[:branching]
            if action == 0 and (state + 1) % states not in targets:
                targets[0] = (state + 1) % states
            reward = random.random()
            for target, chance in zip(sorted(targets), random.dirichlet(np.ones(branching)), strict=True):
                lines.append(f"{state},{action},{target},{chance:.17g},{reward:.17g}")
    path.write_text("\n".join(lines) + "\n")
    return path

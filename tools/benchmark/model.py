"""The benchmark's models, as the yardstick and the Python peers read them."""

import csv
import json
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

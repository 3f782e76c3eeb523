"""A replication in each turn of prange, with Sherman-Morrison for the inverses."""

from collections.abc import Callable

import numba
import numpy as np
from model import DISCOUNT, PRIOR, ZAP_EXPONENT, Integers, Model, Reals


def prepare(model: Model, algorithm: str, replications: int, iterations: int) -> Callable[[], Reals]:
    # Numba takes these for constants, and drops the branches of the other algorithms.
    watkins, nesa, polsa, zap = (algorithm == name for name in ("watkins", "nesa", "polsa-d", "zap"))
    d = model.dimension

    def simulate(
        first: Integers,
        actions: Integers,
        cumulative: Reals,
        successor: Integers,
        reward: Reals,
        odds: Reals,
        count: int,
    ) -> Reals:
        finals = np.zeros((count, d))
        for r in numba.prange(count):
            np.random.seed(r)
            q, step, row, visits, per_visit = np.zeros(d), np.zeros(d), np.zeros(d), np.zeros(d), np.zeros(d)
            matrix = np.zeros((d, d))
            for a in range(0 if watkins or nesa or polsa else d):
                matrix[a, a] = -1.0 if zap else -1 / PRIOR
            x = 0
            for n in range(1, iterations + 1):
                u = np.random.random() * actions[x]
                i = first[x] + int(u)
                u -= int(u)
                k = 0
                for o in range(cumulative.shape[1] - 1):
                    k += cumulative[i, o] <= u
                x = successor[i, k]
                j = first[x]
                for a in range(j + 1, j + actions[x]):
                    j = a if q[a] > q[j] else j
                td = reward[i, k] + DISCOUNT * q[j] - q[i]
                if watkins:
                    visits[i] += 1
                    q[i] += td / visits[i]
                elif nesa:
                    step[i] = DISCOUNT * step[j] + td / n
                    for a in range(d):
                        q[a] += step[a]
                elif polsa:
                    matrix[j, i] += DISCOUNT  # transposed, since Numba vectorises this order of the product
                    visits[i] += 1
                    per_visit[i] = 1 / visits[i]
                    row[:] = 0
                    for b in range(d):
                        moved = step[b]
                        for a in range(d):
                            row[a] += matrix[b, a] * moved
                    row[i] += td
                    for a in range(d):
                        step[a] = row[a] * per_visit[a]
                        q[a] += step[a]
                else:
                    weight = odds[n] if zap else 1.0
                    growth = 1 + weight if zap else 1.0
                    for b in range(d):
                        row[b] = weight * (DISCOUNT * matrix[j, b] - matrix[i, b])
                    scale, move = growth / (1 + row[i]), td / n if zap else td
                    for a in range(d):
                        c = matrix[a, i] * scale
                        for b in range(d):
                            matrix[a, b] = growth * matrix[a, b] - c * row[b]
                        q[a] -= c * move
            for a in range(d):
                finals[r, a] = q[a]
        return finals

    compiled = numba.njit(parallel=True, fastmath=True, error_model="numpy")(simulate)
    odds = 1 / ((np.arange(iterations + 1.0) + 1).clip(2) ** ZAP_EXPONENT - 1)
    tables = (model.first_pair, model.actions, model.cumulative, model.next_state, model.reward, odds)
    compiled(*tables, 0)
    return lambda: np.asarray(compiled(*tables, replications))

"""A Python loop over the steps, vectorised over the replications."""

from collections.abc import Callable

import numpy as np
from model import DISCOUNT, PRIOR, ZAP_EXPONENT, Model, Reals


def prepare(model: Model, algorithm: str, replications: int, iterations: int) -> Callable[[], Reals]:
    d, every = model.dimension, np.arange(replications)
    choices = model.first_pair[:, None] + np.minimum(np.arange(model.actions.max()), model.actions[:, None] - 1)

    def simulate() -> Reals:
        random = np.random.default_rng(1)
        x = np.zeros(replications, dtype=np.int64)
        q, delta, visits = np.zeros((3, replications, d))
        diagonal = {"snr": -1 / PRIOR, "zap": -1.0}.get(algorithm, 0.0)
        matrix = np.tile(diagonal * np.eye(0 if algorithm in ("watkins", "nesa") else d), (replications, 1, 1))
        for n in range(1, iterations + 1):
            u, action = np.modf(random.random(replications) * model.actions[x])
            i = model.first_pair[x] + action.astype(np.int64)
            k = (model.cumulative[i] <= u[:, None]).sum(axis=1)
            x = model.next_state[i, k]
            j = model.first_pair[x] + q[every[:, None], choices[x]].argmax(axis=1)
            td = model.reward[i, k] + DISCOUNT * q[every, j] - q[every, i]
            if algorithm in ("watkins", "polsa-d"):
                visits[every, i] += 1
            if algorithm == "watkins":
                q[every, i] += td / visits[every, i]
                continue
            if algorithm == "nesa":
                delta[every, i] = DISCOUNT * delta[every, j] + td / n
            elif algorithm == "polsa-d":
                matrix[every, i, j] += DISCOUNT
                delta = (matrix @ delta[:, :, None])[:, :, 0]
                delta[every, i] += td
                delta /= np.maximum(visits, 1)
            else:
                weight = 1 / ((n + 1) ** ZAP_EXPONENT - 1) if algorithm == "zap" else 1.0
                row = weight * (DISCOUNT * matrix[every, j] - matrix[every, i])
                column = matrix[every, :, i] / (1 + row[every, i])[:, None]
                matrix -= np.einsum("ra,rb->rab", column, row)
                if algorithm == "zap":
                    matrix *= 1 + weight
                delta = -column * (td * (1 + weight) / n if algorithm == "zap" else td)[:, None]
            q += delta
        return np.asarray(q)

    return simulate

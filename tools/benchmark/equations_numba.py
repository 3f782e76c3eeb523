"""Three of the gallery's rules, with a replication in each turn of prange, constant sizes and tabulated steps."""

from collections.abc import Callable

import numba
import numpy as np
from model import DISCOUNT, Chain, Integers, Model, Reals


def ready(simulate: Callable[..., Reals], replications: int, *tables: object) -> Callable[[], Reals]:
    compiled = numba.njit(parallel=True, fastmath=True, error_model="numpy")(simulate)
    compiled(*tables, 0)
    return lambda: np.asarray(compiled(*tables, replications))


def tdc(chain: Chain, replications: int, iterations: int) -> Callable[[], Reals]:
    (states, d), discount = chain.features.shape, chain.discount

    def simulate(cumulative: Reals, features: Reals, reward: Reals, slow: Reals, fast: Reals, count: int) -> Reals:
        finals = np.zeros((count, d))
        for r in numba.prange(count):
            np.random.seed(r)
            theta, w, x = np.zeros(d), np.zeros(d), 0
            for n in range(iterations):
                u, y = np.random.random(), 0
                for k in range(states - 1):
                    y += cumulative[x, k] <= u
                error, fitted = reward[x], 0.0
                for k in range(d):
                    error += (discount * features[y, k] - features[x, k]) * theta[k]
                    fitted += features[x, k] * w[k]
                for k in range(d):
                    theta[k] += slow[n] * (error * features[x, k] - discount * fitted * features[y, k])
                    w[k] += fast[n] * (error - fitted) * features[x, k]
                x = y
            for k in range(d):
                finals[r, k] = theta[k]
        return finals

    shifted = np.arange(1.0, iterations + 1) + 100
    return ready(simulate, replications, chain.cumulative, chain.features, chain.reward, 8 / shifted, shifted**-0.6)


def double_q(model: Model, replications: int, iterations: int) -> Callable[[], Reals]:
    d = model.dimension

    def simulate(
        first: Integers, actions: Integers, cumulative: Reals, successor: Integers, reward: Reals, count: int
    ) -> Reals:
        finals = np.zeros((count, d))
        for r in numba.prange(count):
            np.random.seed(r)
            q, x = np.zeros((2, d)), 0
            for n in range(1, iterations + 1):
                u = 2 * np.random.random()  # one draw gives the coin, the action and the outcome
                own = int(u)
                u = (u - own) * actions[x]
                i = first[x] + int(u)
                u -= int(u)
                k = 0
                for o in range(cumulative.shape[1] - 1):
                    k += cumulative[i, o] <= u
                x = successor[i, k]
                j = first[x]
                for a in range(j + 1, j + actions[x]):
                    j = a if q[own, a] > q[own, j] else j
                q[own, i] += 80 / (n + 80) * (reward[i, k] + DISCOUNT * q[1 - own, j] - q[own, i])
            for a in range(d):
                finals[r, a] = (q[0, a] + q[1, a]) / 2
        return finals

    tables = (model.first_pair, model.actions, model.cumulative, model.next_state, model.reward)
    return ready(simulate, replications, *tables)


def random_scaling(replications: int, iterations: int) -> Callable[[], Reals]:
    """It returns the intervals' sums too, so that the compiler cannot drop them."""
    d = 5

    def simulate(solution: Reals, steps: Reals, count: int) -> Reals:
        finals = np.zeros((count, 3 * d))
        for r in numba.prange(count):
            np.random.seed(r)
            theta, average, squares, sums, x = np.zeros(d), np.zeros(d), np.zeros(d), np.zeros(d), np.zeros(d)
            for n in range(1, iterations + 1):
                truth, score = 0.0, 0.0
                for k in range(d):
                    x[k] = np.random.standard_normal()
                    truth += x[k] * solution[k]
                    score += x[k] * theta[k]
                y = np.random.random() * (1 + np.exp(-truth)) < 1
                move, share, square = steps[n - 1] * (y - 1 / (1 + np.exp(-score))), 1 / n, float(n) * n
                for k in range(d):
                    theta[k] += move * x[k]
                    average[k] += (theta[k] - average[k]) * share
                    squares[k] += square * average[k] * average[k]
                    sums[k] += square * average[k]
            for k in range(d):
                finals[r, k], finals[r, d + k], finals[r, 2 * d + k] = average[k], squares[k], sums[k]
        return finals

    run = ready(simulate, replications, np.linspace(0, 1, d), 0.5 * np.arange(1.0, iterations + 1) ** -0.505)
    return lambda: run()[:, :d]

"""TD(0), LSTD and some written rules, with a replication in each turn of prange, fixed sizes and tabulated steps."""

from collections.abc import Callable

import numba
import numpy as np
from model import DISCOUNT, PRIOR, Chain, Integers, Model, Reals, SparseChain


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


def td(chain: SparseChain, replications: int, iterations: int) -> Callable[[], Reals]:
    d, discount = chain.features.shape[1], chain.discount

    def simulate(
        successor: Integers, cumulative: Reals, features: Reals, reward: Reals, steps: Reals, count: int
    ) -> Reals:
        finals = np.zeros((count, d))
        for r in numba.prange(count):
            np.random.seed(r)
            theta, x = np.zeros(d), 0
            for n in range(iterations):
                u = np.random.random()
                y = successor[x, (cumulative[x, 0] <= u) + (cumulative[x, 1] <= u)]
                error = reward[x]
                for k in range(d):
                    error += (discount * features[y, k] - features[x, k]) * theta[k]
                for k in range(d):
                    theta[k] += steps[n] * error * features[x, k]
                x = y
            for k in range(d):
                finals[r, k] = theta[k] * iterations**-0.15  # so that n Cov is lyapsim's n^0.7 Cov
        return finals

    steps = 0.1 * np.arange(1.0, iterations + 1) ** -0.7
    return ready(simulate, replications, chain.successor, chain.cumulative, chain.features, chain.reward, steps)


def lstd(chain: SparseChain, replications: int, iterations: int) -> Callable[[], Reals]:
    """It sums the normal equations and solves them once, which is cheaper than keeping their inverse."""
    d, discount = chain.features.shape[1], chain.discount

    def simulate(successor: Integers, cumulative: Reals, features: Reals, reward: Reals, count: int) -> Reals:
        sums = np.zeros((count, d + 1, d))
        for r in numba.prange(count):
            np.random.seed(r)
            own, x = np.zeros((d + 1, d)), 0
            for _ in range(iterations):
                u = np.random.random()
                y = successor[x, (cumulative[x, 0] <= u) + (cumulative[x, 1] <= u)]
                for j in range(d + 1):
                    factor = features[x, j] - discount * features[y, j] if j < d else reward[x]
                    for k in range(d):
                        own[j, k] += factor * features[x, k]
                x = y
            sums[r] = own
        return sums

    run = ready(simulate, replications, chain.successor, chain.cumulative, chain.features, chain.reward)

    def solve() -> Reals:
        sums = run().swapaxes(1, 2)
        return np.linalg.solve(sums[:, :, :d] + PRIOR * np.eye(d), sums[:, :, d:])[:, :, 0].astype(np.float64)

    return solve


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


def actor_critic(model: Model, replications: int, iterations: int) -> Callable[[], Reals]:
    d, states, most, gain, decay = model.dimension, len(model.actions), int(model.actions.max()), 2, 0.5

    def simulate(
        first: Integers,
        actions: Integers,
        cumulative: Reals,
        successor: Integers,
        reward: Reals,
        slow: Reals,
        fast: Reals,
        count: int,
    ) -> Reals:
        finals = np.zeros((count, d))
        for r in numba.prange(count):
            np.random.seed(r)
            theta, value, weights, x = np.zeros(d), np.zeros(states), np.zeros(most), 0
            for n in range(iterations):
                begin, top, total = first[x], theta[first[x]], 0.0
                for a in range(actions[x]):
                    top = max(top, theta[begin + a])
                for a in range(actions[x]):
                    weights[a] = np.exp(theta[begin + a] - top)
                    total += weights[a]
                u, i, passed = np.random.random() * total, begin, 0.0
                for a in range(actions[x] - 1):
                    passed += weights[a]
                    i += passed < u
                u, k = np.random.random(), 0
                for o in range(cumulative.shape[1] - 1):
                    k += cumulative[i, o] <= u
                y = successor[i, k]
                error = reward[i, k] + DISCOUNT * value[y] - value[x]
                value[x] += fast[n] * error
                for j in range(d):
                    theta[j] *= 1 - decay * slow[n]
                for a in range(actions[x]):
                    theta[begin + a] -= slow[n] * error / total * weights[a]
                theta[i] += slow[n] * error
                x = y
            for j in range(d):
                finals[r, j] = theta[j]
        return finals

    shifted = np.arange(1.0, iterations + 1) + 100
    tables = (model.first_pair, model.actions, model.cumulative, model.next_state, model.reward)
    return ready(simulate, replications, *tables, gain / shifted, shifted**-0.6)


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


def minibatch(x: Reals, y: Reals, replications: int, iterations: int) -> Callable[[], Reals]:
    rows, d = x.shape

    def simulate(table: Reals, classes: Reals, count: int) -> Reals:
        finals = np.zeros((count, d))
        for r in numba.prange(count):
            np.random.seed(r)
            theta, v = np.zeros(d), np.zeros(d)
            for _ in range(iterations):
                for k in range(d):
                    v[k] *= 0.9
                for _sample in range(32):
                    i, score = int(np.random.random() * rows), 0.0
                    for k in range(d):
                        score += table[i, k] * theta[k]
                    weight = (classes[i] - 1 / (1 + np.exp(-score))) / 32
                    for k in range(d):
                        v[k] += weight * table[i, k]
                for k in range(d):
                    theta[k] += 0.01 * v[k]
            for k in range(d):
                finals[r, k] = theta[k] / iterations**0.5
        return finals

    return ready(simulate, replications, x, y)


def federated(x: Reals, y: Reals, replications: int, iterations: int) -> Callable[[], Reals]:
    (rows, d), workers = x.shape, 10

    def simulate(table: Reals, responses: Reals, count: int) -> Reals:
        finals = np.zeros((count, d))
        for r in numba.prange(count):
            np.random.seed(r)
            local = np.zeros((workers, d))
            for n in range(1, iterations + 1):
                for w in range(workers):
                    i = int(np.random.random() * rows)
                    error = responses[i]
                    for k in range(d):
                        error -= table[i, k] * local[w, k]
                    for k in range(d):
                        local[w, k] += 0.05 * error * table[i, k]
                for k in range(d if n % 20 == 0 else 0):
                    local[:, k] = local[:, k].mean()
            for k in range(d):
                finals[r, k] = local[:, k].mean() / iterations**0.5
        return finals

    return ready(simulate, replications, x, y)


def synchronous(model: Model, replications: int, iterations: int) -> Callable[[], Reals]:
    d, states, actions = model.dimension, len(model.actions), int(model.actions[0])

    def simulate(cumulative: Reals, successor: Integers, reward: Reals, count: int) -> Reals:
        finals = np.zeros((count, d))
        for r in numba.prange(count):
            np.random.seed(r)
            q, best = np.zeros(d), np.zeros(states)
            for n in range(1, iterations + 1):
                for x in range(states):
                    best[x] = q[x * actions]
                    for a in range(1, actions):
                        best[x] = max(best[x], q[x * actions + a])
                for i in range(d):
                    u, k = np.random.random(), 0
                    for o in range(cumulative.shape[1] - 1):
                        k += cumulative[i, o] <= u
                    q[i] += 5 / (n + 5) * (reward[i, k] + DISCOUNT * best[successor[i, k]] - q[i])
            for i in range(d):
                finals[r, i] = q[i]
        return finals

    return ready(simulate, replications, model.cumulative, model.next_state, model.reward)

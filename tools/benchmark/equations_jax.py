"""TD(0), LSTD and some written rules, each as a scan over one replication, mapped over all and compiled whole."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from model import DISCOUNT, PRIOR, Chain, Model, Reals, SparseChain

jax.config.update("jax_enable_x64", True)

BLOCK = 500  # steps whose random numbers are drawn at once
Carry = tuple[jax.Array, ...]
Step = Callable[[Carry, jax.Array, jax.Array, jax.Array], Carry]


def ready(
    step: Step, start: Carry, normals: int, replications: int, iterations: int, uniforms: tuple[int, ...] = ()
) -> Callable[[], Carry]:
    """A step is given n, uniforms of that shape, and its Gaussians."""

    def replicate(key: jax.Array) -> Carry:
        def block(carry: Carry, b: jax.Array) -> tuple[Carry, None]:
            first, second = jax.random.split(jax.random.fold_in(key, b))
            n = b * BLOCK + jnp.arange(1.0, BLOCK + 1)
            draws = (n, jax.random.uniform(first, (BLOCK, *uniforms)), jax.random.normal(second, (BLOCK, normals)))
            return jax.lax.scan(lambda own, inputs: (step(own, *inputs), None), carry, draws)[0], None

        final: Carry = jax.lax.scan(block, start, jnp.arange(iterations // BLOCK))[0]
        return final

    keys = jax.random.split(jax.random.key(1), replications)
    compiled = jax.jit(jax.vmap(replicate)).lower(keys).compile()
    return partial(compiled, keys)


def tdc(chain: Chain, replications: int, iterations: int) -> Callable[[], Reals]:
    cumulative, features, reward = map(jnp.asarray, (chain.cumulative, chain.features, chain.reward))

    def step(carry: Carry, n: jax.Array, u: jax.Array, _: jax.Array) -> Carry:
        theta, w, x = carry
        y = (cumulative[x, :-1] <= u).sum()
        phi, following = features[x], features[y]
        error, fitted = reward[x] + (chain.discount * following - phi) @ theta, phi @ w
        theta += 8 / (n + 100) * (error * phi - chain.discount * fitted * following)
        return theta, w + (n + 100) ** -0.6 * (error - fitted) * phi, y

    zeros = jnp.zeros(features.shape[1])
    run = ready(step, (zeros, zeros, jnp.zeros((), int)), 0, replications, iterations)
    return lambda: np.asarray(run()[0])


def td(chain: SparseChain, replications: int, iterations: int) -> Callable[[], Reals]:
    successor, cumulative, features, reward = map(
        jnp.asarray, (chain.successor, chain.cumulative, chain.features, chain.reward)
    )

    def step(carry: Carry, n: jax.Array, u: jax.Array, _: jax.Array) -> Carry:
        theta, x = carry
        y = successor[x, jnp.sum(cumulative[x, :2] <= u)]
        error = reward[x] + (chain.discount * features[y] - features[x]) @ theta
        return theta + 0.1 * n**-0.7 * error * features[x], y

    run = ready(step, (jnp.zeros(features.shape[1]), jnp.array(0)), 0, replications, iterations)
    return lambda: np.asarray(run()[0]) * iterations**-0.15  # so that n Cov is lyapsim's n^0.7 Cov


def lstd(chain: SparseChain, replications: int, iterations: int) -> Callable[[], Reals]:
    """It sums the normal equations and solves them once, which is cheaper than keeping their inverse."""
    successor, cumulative, features, reward = map(
        jnp.asarray, (chain.successor, chain.cumulative, chain.features, chain.reward)
    )

    def step(carry: Carry, _n: jax.Array, u: jax.Array, _: jax.Array) -> Carry:
        matrix, vector, x = carry
        y = successor[x, jnp.sum(cumulative[x, :2] <= u)]
        return (
            matrix + jnp.outer(features[x], features[x] - chain.discount * features[y]),
            vector + reward[x] * features[x],
            y,
        )

    d = features.shape[1]
    run = ready(step, (PRIOR * jnp.eye(d), jnp.zeros(d), jnp.array(0)), 0, replications, iterations)

    def solve() -> Reals:
        matrices, vectors, _ = map(np.asarray, run())
        return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0].astype(np.float64)

    return solve


def double_q(model: Model, replications: int, iterations: int) -> Callable[[], Reals]:
    first, actions, cumulative, successor, reward = map(
        jnp.asarray, (model.first_pair, model.actions, model.cumulative, model.next_state, model.reward)
    )
    offsets = jnp.arange(model.actions.max())

    def step(carry: Carry, n: jax.Array, u: jax.Array, _: jax.Array) -> Carry:
        q, x = carry
        own, u = (2 * u).astype(int), 2 * u % 1 * actions[x]
        i = first[x] + u.astype(int)
        k = (cumulative[i] <= u % 1).sum()
        x = successor[i, k]
        j = first[x] + jnp.argmax(q[own, first[x] + jnp.minimum(offsets, actions[x] - 1)])
        return q.at[own, i].add(80 / (n + 80) * (reward[i, k] + DISCOUNT * q[1 - own, j] - q[own, i])), x

    run = ready(step, (jnp.zeros((2, model.dimension)), jnp.zeros((), int)), 0, replications, iterations)
    return lambda: np.asarray(run()[0]).mean(axis=1)


def random_scaling(replications: int, iterations: int) -> Callable[[], Reals]:
    solution = jnp.linspace(0, 1, 5)

    def step(carry: Carry, n: jax.Array, u: jax.Array, x: jax.Array) -> Carry:
        theta, average, squares, sums = carry
        theta += 0.5 / n**0.505 * ((u < jax.nn.sigmoid(x @ solution)) - jax.nn.sigmoid(x @ theta)) * x
        average += (theta - average) / n
        return theta, average, squares + n**2 * average**2, sums + n**2 * average

    run = ready(step, (0 * solution,) * 4, 5, replications, iterations)
    return lambda: np.asarray(run()[1])


def minibatch(x: Reals, y: Reals, replications: int, iterations: int) -> Callable[[], Reals]:
    table, classes = jnp.asarray(x), jnp.asarray(y)

    def step(carry: Carry, _n: jax.Array, u: jax.Array, _: jax.Array) -> Carry:
        theta, v = carry
        picked = (u * len(y)).astype(int)
        rows = table[picked]
        v = 0.9 * v + (classes[picked] - jax.nn.sigmoid(rows @ theta)) @ rows / 32
        return theta + 0.01 * v, v

    run = ready(step, (jnp.zeros(x.shape[1]),) * 2, 0, replications, iterations, (32,))
    return lambda: np.asarray(run()[0]) / iterations**0.5


def federated(x: Reals, y: Reals, replications: int, iterations: int) -> Callable[[], Reals]:
    table, responses = jnp.asarray(x), jnp.asarray(y)

    def step(carry: Carry, n: jax.Array, u: jax.Array, _: jax.Array) -> Carry:
        picked = (u * len(y)).astype(int)
        rows = table[picked]
        local = carry[0] + 0.05 * (responses[picked] - (rows * carry[0]).sum(1))[:, None] * rows
        return (jnp.where(n % 20 == 0, local.mean(0), local),)

    run = ready(step, (jnp.zeros((10, x.shape[1])),), 0, replications, iterations, (10,))
    return lambda: np.asarray(run()[0].mean(1)) / iterations**0.5


def synchronous(model: Model, replications: int, iterations: int) -> Callable[[], Reals]:
    cumulative, successor, reward = map(jnp.asarray, (model.cumulative, model.next_state, model.reward))
    pairs = jnp.arange(model.dimension)

    def step(carry: Carry, n: jax.Array, u: jax.Array, _: jax.Array) -> Carry:
        (q,), k = carry, (cumulative[:, :-1] <= u[:, None]).sum(1)
        best = q.reshape(len(model.actions), -1).max(1)
        return (q + 5 / (n + 5) * (reward[pairs, k] + DISCOUNT * best[successor[pairs, k]] - q),)

    run = ready(step, (jnp.zeros(model.dimension),), 0, replications, iterations, (model.dimension,))
    return lambda: np.asarray(run()[0])

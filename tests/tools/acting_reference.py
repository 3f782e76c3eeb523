"""Learners that act, as a textbook writes them, on the random words that the manual gives them."""

from dataclasses import dataclass
from random import Random

import numpy as np


def philox(seed, replication, block):
    counter, key = [block % 2**32, block >> 32, replication, 0], [seed, 0]
    for _ in range(10):
        a, b = 0xD2511F53 * counter[0], 0xCD9E8D57 * counter[2]
        counter = [b >> 32 ^ counter[1] ^ key[0], b % 2**32, a >> 32 ^ counter[3] ^ key[1], a % 2**32]
        key = [(key[0] + 0x9E3779B9) % 2**32, (key[1] + 0xBB67AE85) % 2**32]
    return counter


def uniforms(seed, replication, stream):
    for block in range(stream << 60, (stream + 1) << 60):
        yield from ((word + 0.5) / 2**32 for word in philox(seed, replication, block))


@dataclass
class Mdp:
    """Each pair has two equally likely outcomes: a next state, which is None at an end, and a reward.

    They are in lyapsim's order, which is by next state and then from the worst to the best."""

    outcomes: list  # by state and action
    costs: bool
    discount = 0.9

    @classmethod
    def random(cls, seed):
        """Its rewards are whole numbers, and so actions often tie."""
        dice = Random(seed)
        states, costs = dice.randint(3, 6), seed % 2 == 1
        counts = [3, 1, *(dice.randint(1, 4) for _ in range(states - 2))]

        def pair(state, action):
            other = None if (state + action) % 3 == 0 else dice.randrange(states)
            both = [((state + 1) % states, dice.randint(-1, 1)), (other, dice.randint(-1, 1))]
            return sorted(both, key=lambda o: (states if o[0] is None else o[0], -o[1] if costs else o[1]))

        return cls([[pair(s, a) for a in range(count)] for s, count in enumerate(counts)], costs)

    def table(self):
        end = len(self.outcomes)
        rows = [
            f"{s},{a},{end if following is None else following},0.5,{reward}"
            for s, actions in enumerate(self.outcomes)
            for a, pair in enumerate(actions)
            for following, reward in pair
        ]
        return "\n".join([f"state,action,next_state,probability,{'cost' if self.costs else 'reward'}", *rows])


class Learner:
    """Its rule is sarsa, sarsa-lambda, expected-sarsa, q-learning or actor-critic, with the gallery's defaults."""

    def __init__(self, mdp, rule):
        self.mdp, self.rule = mdp, rule
        self.q, self.trace = ([np.zeros(len(actions)) for actions in mdp.outcomes] for _ in range(2))
        self.value = np.zeros(len(self.q))

    def best(self, state):
        return min(self.q[state]) if self.mdp.costs else max(self.q[state])

    def policy(self, state):
        if self.rule == "actor-critic":
            return np.exp(self.q[state]) / np.exp(self.q[state]).sum()
        greedy = self.q[state] == self.best(state)
        return 0.1 / len(greedy) + 0.9 * greedy / greedy.sum()

    def choose(self, state, uniform):
        return int(np.searchsorted(np.cumsum(self.policy(state)), uniform))

    def ahead(self, state, action):
        if self.rule == "expected-sarsa":
            return self.policy(state) @ self.q[state]
        if self.rule == "q-learning":
            return self.best(state)
        return self.value[state] if self.rule == "actor-critic" else self.q[state][action]

    def learn(self, n, state, action, target, ended):
        if self.rule == "actor-critic":
            error = target - self.value[state]
            score = (np.arange(len(self.q[state])) == action) - self.policy(state)
            self.value[state] += error / (n + 100) ** 0.6
            self.q = [row * (1 - 20 / (n + 100) * 0.05) for row in self.q]
            self.q[state] += 20 / (n + 100) * error * score
            return
        error = target - self.q[state][action]
        alpha, decay = (0.1, 0.9) if self.rule == "sarsa-lambda" else (0.5, 0)
        self.trace[state][action] += 1
        for row, trace in zip(self.q, self.trace, strict=True):
            row += alpha * error * trace
            trace *= 0 if ended else self.mdp.discount * decay

    def steps(self, seed, replication, limit):
        """After each, it yields the reward, and whether the episode has ended."""
        words = uniforms(seed, replication, 2)
        state, n, length = 0, 0, 0
        action = self.choose(state, next(uniforms(seed, replication, 6)))
        while True:
            n, length = n + 1, length + 1
            for_action, for_outcome, for_start = next(words), next(words), next(words)
            for_first_action = next(words) if limit else for_action
            following, reward = self.mdp.outcomes[state][action][int(2 * for_outcome)]
            ended = following is None or length == limit
            planned = None if following is None else self.choose(following, for_action)
            ahead = 0 if following is None else self.ahead(following, planned)
            self.learn(n, state, action, reward + self.mdp.discount * ahead, ended)
            if ended:
                state, length = int(len(self.q) * for_start), 0
                action = self.choose(state, for_first_action)
            else:
                state = following
                action = planned if self.rule.startswith("sarsa") else self.choose(state, for_action)
            yield reward, ended

"""Learners that act, on random MDPs with uneven actions, and linear rules by episodes."""

from dataclasses import dataclass
from random import Random

GREEDY = "epsilon_greedy(action_values(theta), {epsilon})"


@dataclass(frozen=True)
class Learner:
    algorithm: str  # in which {gain}, {alpha} and {epsilon} stand for random values
    behaviour: str = ""
    by_episodes: bool = False
    smooth: bool = True  # so that it should have a prediction


LEARNERS = (
    Learner("softmax-sarsa.rule:gain={gain},offset={gain}"),
    Learner("sa:gain={gain},offset={gain}", "softmax(action_values(theta))"),
    Learner("sa:gain={gain},offset={gain}", GREEDY, smooth=False),
    Learner("averaged", GREEDY, smooth=False),
    Learner("actor-critic.rule:gain={gain},decay=0.2"),
    Learner("sarsa.rule:alpha={alpha},epsilon={epsilon}", smooth=False),
    Learner("expected-sarsa.rule:alpha={alpha},epsilon={epsilon}", smooth=False),
    Learner("q-learning.rule:alpha={alpha},epsilon={epsilon}", smooth=False),
    Learner("acting-double-q.rule:alpha={alpha},epsilon={epsilon}", smooth=False),
    Learner("sarsa-lambda.rule:alpha={alpha},epsilon={epsilon},decay=0.5", smooth=False),
    Learner("sa:exponent=0,gain={alpha}", by_episodes=True),
    Learner("heavy-ball:exponent=0,gain={alpha},momentum=0.5", by_episodes=True),
)


def options_of(learner: Learner, dice: Random) -> list[str]:
    values = {
        "gain": f"{dice.uniform(60, 120):.3g}",
        "alpha": f"{10 ** dice.uniform(-2.5, -0.5):.3g}",
        "epsilon": f"{dice.uniform(0.2, 0.8):.2g}",
    }
    options = ["-a", learner.algorithm.format(**values), "--discount", "0.5"]
    if learner.behaviour:
        options += ["--behaviour", learner.behaviour.format(**values)]
    if learner.by_episodes:
        options += ["--episodes", str(dice.randint(3, 300)), *dice.choice(([], ["--episode-limit", "5"]))]
    return options


def table_for(learner: Learner, dice: Random) -> str:
    """One outcome of each pair leads round a ring, and the other may end the episode. By episodes, it is a chain."""
    states, deviation = dice.randint(2, 4), dice.choice((0, 0.5))
    rows = ["state,action,next_state,probability,reward,reward_deviation"]
    for state in range(states):
        for action in range(1 if learner.by_episodes else dice.randint(1 + (state == 0), 3)):
            chance = round(dice.uniform(0.3, 0.7), 2)
            other = states if learner.by_episodes and state == 0 else dice.randint(0, states)
            for following, probability in (((state + 1) % states, chance), (other, 1 - chance)):
                rows.append(f"{state},{action},{following},{probability:.2f},{dice.uniform(-1, 1):.2f},{deviation}")
    return "\n".join(rows)

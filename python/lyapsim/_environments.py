"""What a Gymnasium environment says of its transitions and its start."""

from collections.abc import Mapping
from typing import Any

from ._errors import InputError

# These change no reward and no transition. A time limit only cuts episodes short, and so leaves every value as it is.
HARMLESS = {
    "Autoreset",
    "HumanRendering",
    "ObservationWrapper",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
}


def _classes_that_step(environment: object) -> list[type]:
    return [kind for kind in type(environment).__mro__ if {"step", "reset"} & vars(kind).keys()]


def model_of(environment: Any) -> tuple[Mapping[Any, Any], Any]:
    """Its transition table, and the law of its first state or None."""
    bare = environment.unwrapped
    if not isinstance(getattr(bare, "P", None), Mapping):
        raise InputError(
            "The environment has no transition table, env.unwrapped.P. Use one that has, such as FrozenLake, "
            "CliffWalking or Taxi."
        )
    while environment is not bare:
        if _classes_that_step(environment)[0].__name__ not in HARMLESS | {"Wrapper"}:
            raise InputError(
                f"The wrapper {type(environment).__name__} may change rewards or transitions, and lyapsim reads only "
                "the table env.unwrapped.P. Make the change in a copy of that table and give the copy, or give "
                "env.unwrapped to do without it."
            )
        environment = environment.env
    own, *inherited = _classes_that_step(bare) or [type(bare)]
    if any(kind.__module__.startswith(("gymnasium.envs.", "gym.envs.")) for kind in inherited):
        raise InputError(
            f"{own.__name__} has a step or a reset of its own, which the table that it inherits may not describe. If "
            'env.unwrapped.P is right, give that, with any start as array={"start": ...}.'
        )
    if getattr(bare, "fickle_passenger", False):
        raise InputError("With fickle_passenger, Taxi moves in ways that its table does not have. Turn that off.")
    return bare.P, getattr(bare, "initial_state_distrib", None)


def time_limit_of(environment: Any) -> int | None:
    """The least of its TimeLimit wrappers, if it has any."""
    limits = []
    while environment is not environment.unwrapped:
        if limit := vars(environment).get("_max_episode_steps"):
            limits.append(int(limit))
        environment = environment.env
    return min(limits, default=None)

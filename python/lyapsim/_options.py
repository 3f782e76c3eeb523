"""The keywords, which are the command line's long options."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from ._parameters import Value

FilePath = str | os.PathLike[str]
# Whether to show it, or a function of the steps done and the steps in all.
Progress = bool | Callable[[float, float], object] | None
Coordinates = str | int | Sequence[str | int]


class SizeAndHardware(TypedDict, total=False):
    replications: int | float
    iterations: int | float
    episodes: int | float
    until_error: float | str
    max_replications: int | float
    backend: Literal["auto", "cpu", "cuda"]
    device: int
    steps_per_launch: int
    simd: Literal["auto", "avx512", "avx2", "portable"]
    threads: int


class Options(SizeAndHardware, total=False):
    parameters: Mapping[str, Value]
    discount: Value
    lambda_: Value
    batch: Value
    average_reward: bool
    layout: str
    array: Mapping[str, Any]
    matrices: Mapping[str, ArrayLike]
    evaluate_policy: bool
    response: str
    columns: str | Sequence[str]
    loss: Literal["squared", "logistic"]
    drop_missing: bool
    intercept: bool
    standardise: bool
    sampling: Literal["online", "iid", "clock", "shuffle", "sweep"]
    behaviour: str
    episode_limit: int
    estimator: Literal["plain", "controlled"]
    seed: int
    initial: ArrayLike | FilePath
    tolerance: float | str
    full_theory: bool
    no_theory: bool
    minimise: str
    maximise: str
    precision: Literal["double", "single"]
    checkpoints_per_decade: int
    measure_every: int | float
    trajectories: int

"""The parts of a result. Their attributes are the keys of result.json, and docs/results.md describes them all."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]


def _converted(value: Any) -> Any:
    if isinstance(value, dict):
        return Record(value)
    if not isinstance(value, list):
        return value
    if value and isinstance(value[0], str | dict):
        return [_converted(item) for item in value]
    array = np.array(value)
    return array if array.dtype != object else np.array(value, dtype=float)  # null becomes NaN


class Record:
    """A JSON object whose keys are attributes too. A list of numbers is a NumPy array, and null is None.

    It is no Mapping, since `values` is one of the keys. `dict(record)` gives a dictionary.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = fields

    def __getitem__(self, key: str) -> Any:
        if key not in self.__dict__:
            self.__dict__[key] = _converted(self._fields[key])
        return self.__dict__[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self["lambda" if name == "lambda_" else name]
        except KeyError:
            raise AttributeError(f"There is no {name!r} here, only {', '.join(self._fields)}.") from None

    def keys(self) -> list[str]:
        return list(self._fields)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._fields})

    def __repr__(self) -> str:
        def brief(value: Any) -> str:
            if isinstance(value, np.ndarray) and value.size > 6:
                return f"<array of shape {value.shape}>"
            return "Record(...)" if isinstance(value, Record) else repr(value)

        return f"Record({', '.join(f'{key}={brief(self[key])}' for key in self)})"


# These classes tell editors and type checkers of the keys that are used most.


class Estimate(Record):
    value: float
    interval: Reals


class Problem(Record):
    name: str
    kind: str
    dimension: int
    labels: list[str]
    theta_star: Reals | None
    values: Reals | None
    mean_matrix: Reals | None
    noise_covariance: Reals | None
    optimal_covariance: Reals | None


class Prediction(Record):
    status: str
    reason: str | None
    trace: float | None
    covariance: Reals | None
    bias: Reals | None
    at_n: Record | None
    diagnosis: Record | None


class Empirical(Record):
    """Its figures are None only if fewer than two replications are left.

    So is `covariance` in many dimensions, and `mse` if the problem has no root.
    """

    iteration: int
    overflowed: int
    mean_error: Reals
    variance: Reals
    covariance: Reals
    trace: Estimate
    mse: Estimate
    measures: Record
    kolmogorov: Record | None


class Comparison(Record):
    sentence: str
    cause: str | None
    trace_ratio: Estimate | None


class AlgorithmResult(Record):
    """One entry of `algorithms`. Only a run has `verdict`, `comparison`, `empirical` and `checkpoints`."""

    label: str
    rule: str
    parameters: Record
    tuning: Record | None
    prediction: Prediction
    verdict: str
    comparison: Comparison
    empirical: Empirical
    checkpoints: Record

    def __init__(self, fields: Mapping[str, Any], read_arrays: Callable[[], Record]) -> None:
        super().__init__(fields)
        self._read_arrays = read_arrays

    @property
    def arrays(self) -> Record:
        """Its arrays of result.npz: those at every checkpoint, and `final_parameters`."""
        return self._read_arrays()

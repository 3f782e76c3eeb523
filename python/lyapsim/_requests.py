"""Turns Python's objects into a request, which the library reads as it does files and flags."""

import difflib
import json
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._environments import model_of, time_limit_of
from ._equations import Equations, Rule
from ._errors import InputError
from ._frames import table_of_frame, table_of_masked_data
from ._parameters import Value, value_text, with_parameters

Algorithm = str | os.PathLike[str] | Rule | Mapping[str, Value]
Algorithms = Algorithm | Iterable[Algorithm] | None


def make_request(problem: object, algorithms: Algorithms, options: Mapping[str, Any]) -> _core.Request:
    request = _core.Request()
    _set_problem(request, problem, options)
    _set_algorithms(request, algorithms)
    set_options(request, options)
    return request


def check_keywords(command: str, given: Iterable[str], known: Collection[str]) -> None:
    for keyword in given:
        if keyword not in known:
            near = difflib.get_close_matches(keyword, known, 1)
            remedy = f"Did you mean `{near[0]}`?" if near else f"Its keywords are {', '.join(sorted(known))}."
            raise InputError(f"{command} has no keyword `{keyword}`. {remedy}")


def set_options(request: _core.Request, options: Mapping[str, Any]) -> None:
    for keyword, value in options.items():
        if value is None:
            continue
        option = keyword.rstrip("_").replace("_", "-")
        if keyword == "parameters":
            if not isinstance(value, Mapping) or request.model_text is not None or not request.problem:
                raise InputError('`parameters` is for a built-in or written problem, as in {"seed": range(20)}.')
            request.problem = with_parameters(request.problem, value)
        elif keyword in ("array", "matrices"):
            if not isinstance(value, Mapping):
                raise InputError(f'`{keyword}` takes a dictionary by name, as in {{"features": phi}}.')
            for name, source in value.items():
                (_name_array if keyword == "array" else _add_matrix)(request, str(name), source)
        elif keyword == "columns" and isinstance(value, Iterable) and not isinstance(value, str):
            request.columns = [str(name) for name in value]
        else:
            request.set_option(option, value_text(keyword, value) if _core.sweeps(option) else _as_text(value))


def _as_text(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    return ",".join(map(_as_text, value)) if isinstance(value, list | tuple) else str(value)


def _set_algorithms(request: _core.Request, algorithms: Algorithms) -> None:
    if algorithms is None:
        return
    several = isinstance(algorithms, Iterable) and not isinstance(algorithms, str | Mapping)
    listed: list[Any] = list(algorithms) if several else [algorithms]  # type: ignore[arg-type]
    if not listed:
        raise InputError('`algorithms` is empty. Name one, such as "snr", or leave it out for the usual three.')
    specifications = []
    for algorithm in listed:
        if isinstance(algorithm, Rule):
            _add_equations(request, algorithm)
            specifications.append(algorithm.specification)
        elif isinstance(algorithm, str | os.PathLike):
            specifications.append(os.fsdecode(algorithm))
        elif isinstance(algorithm, Mapping) and isinstance(algorithm.get("name"), str):
            parameters = dict(algorithm)
            specifications.append(with_parameters(parameters.pop("name"), parameters))
        else:
            raise InputError(
                f'`algorithms` holds {algorithm!r}. Give texts such as "sa:gain=2", dictionaries such as '
                '{"name": "sa", "gain": [1, 2]}, or lyapsim.Rule(text).'
            )
    request.algorithms = specifications


def _add_equations(request: _core.Request, written: Rule | Equations) -> None:
    if request.equations.get(written.name, written.text) != written.text:
        raise InputError(f"Two different texts are called {written.name!r}. Give each its own `name`.")
    request.equations = request.equations | {written.name: written.text}


def _set_problem(request: _core.Request, problem: Any, options: Mapping[str, Any]) -> None:
    if isinstance(problem, str | os.PathLike):
        request.problem = os.fsdecode(problem)
    elif isinstance(problem, Equations):
        _add_equations(request, problem)
        request.problem = problem.specification
    elif table := table_of_frame(problem):
        columns = options.get("columns")
        named = columns.split(",") if isinstance(columns, str) else list(() if columns is None else columns)
        table.refuse_dates([str(name) for name in (*named, options.get("response"))])
        request.problem, request.model_text, request.factors = "DataFrame", table.text, table.categories
    elif hasattr(problem, "unwrapped"):
        transitions, start = model_of(problem)
        _set_transitions(request, getattr(problem.spec, "id", "environment"), transitions)
        if start is not None and "start" not in (str(name).lower() for name in options.get("array") or ()):
            _add_array(request, "start", start)
        limit = time_limit_of(problem)
        if limit and options.get("episodes") is not None and options.get("episode_limit") is None:
            request.set_option("episode-limit", str(limit))
    elif isinstance(problem, Mapping) and (table := table_of_masked_data(problem)):
        request.problem, request.model_text = "arrays", table.text
        request.set_option("response", "y")
    elif isinstance(problem, Mapping) and problem:
        if all(isinstance(actions, Mapping) for actions in problem.values()):
            _set_transitions(request, "transitions", problem)
            return
        for name, array in problem.items():
            if isinstance(array, Mapping):
                _set_transitions(request, "transitions", array)
            elif not isinstance(array, str):
                _add_array(request, str(name), array)
    else:
        raise InputError(
            f"`problem` cannot be {'empty' if isinstance(problem, Mapping) else 'a ' + type(problem).__name__}. Give a "
            "name, a path, a dictionary of arrays, a DataFrame, a Gymnasium environment or lyapsim.Equations(text)."
        )


def _set_transitions(request: _core.Request, name: str, table: Mapping[Any, Any]) -> None:
    try:
        plain = {str(state): {str(action): rows for action, rows in table[state].items()} for state in table}
        request.problem, request.model_text = name, json.dumps(plain, default=lambda number: number.tolist())
    except (AttributeError, TypeError):
        raise InputError(
            "A transition table maps each state to a dictionary from its actions to lists of (probability, next state, "
            "reward, terminated). Give it that form."
        ) from None


def _name_array(request: _core.Request, name: str, source: object) -> None:
    if isinstance(source, str | os.PathLike):
        request.set_option("array", f"{name}={os.fsdecode(source)}")
    else:  # under a name of its own, so that it replaces any in the model
        _add_array(request, f"array[{name!r}]", source)
        request.set_option("array", f"{name}=array[{name!r}]")


def _numbers(name: str, array: object) -> NDArray[np.float64]:
    if getattr(getattr(array, "dtype", None), "kind", "") in ("M", "m"):
        raise InputError(f"{name} holds dates or times. Turn them into numbers, such as the days since the first.")
    if (
        hasattr(array, "head")
        and (table := table_of_frame(array.head(1)))
        and (others := table.categories + table.dates)
    ):
        raise InputError(
            f"{name} has categories or dates in the column {others[0]!r}. Give the whole frame "
            "as the problem, with a `response`, or turn them into numbers."
        )
    try:
        if np.iscomplexobj(array):  # type: ignore[arg-type]
            raise TypeError
        return np.ma.filled(np.asanyarray(array, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers with rows of one length. Make it one.") from None


def _add_matrix(request: _core.Request, name: str, matrix: object) -> None:
    values = _numbers(f"matrices[{name!r}]", matrix)
    if values.ndim > 2:
        raise InputError(f"matrices[{name!r}] has the shape {values.shape}. Give a matrix or a vector.")
    rows, columns = (*values.shape, 1, 1)[:2]
    request.add_matrix(name, rows, columns, np.ascontiguousarray(values).ravel())


def _non_zeros(name: str, array: Any) -> tuple[tuple[int, ...], NDArray[np.int64], NDArray[np.float64]]:
    """The shape, and the positions in it, in order, with their values."""
    if hasattr(array, "tocoo"):
        entries = array.tocoo(copy=True)
        entries.sum_duplicates()
        indices = np.ravel_multi_index(getattr(entries, "coords", None) or (entries.row, entries.col), entries.shape)
        order = np.argsort(indices)
        return entries.shape, np.asarray(indices, np.int64)[order], _numbers(name, entries.data)[order]
    dense = np.asarray(_numbers(name, array))
    indices = np.flatnonzero(dense)
    return dense.shape, indices.astype(np.int64), dense.ravel()[indices]


def _add_array(request: _core.Request, name: str, array: Any) -> None:
    """A list that holds sparse matrices has one for each action."""
    is_list = isinstance(array, list | tuple) or getattr(array, "dtype", None) == np.dtype(object)
    if not (is_list and np.iterable(array) and any(hasattr(layer, "tocoo") for layer in array)):
        request.add_array(name, *_non_zeros(name, array), False)
        return
    shapes, indices, values = zip(*(_non_zeros(name, layer) for layer in array), strict=True)
    if len(set(shapes)) > 1:
        raise InputError(f"{name} has matrices of the shapes {sorted(set(shapes))}. Give them all one shape.")
    placed = [own + k * int(np.prod(shapes[0])) for k, own in enumerate(indices)]
    request.add_array(name, (len(shapes), *shapes[0]), np.concatenate(placed), np.concatenate(values), True)

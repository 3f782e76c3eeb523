"""The commands of the command line, as functions."""

import os
from collections.abc import Mapping
from typing import Any, Unpack

from . import _core
from ._errors import InputError
from ._listener import Listener
from ._options import Coordinates, FilePath, Options, Progress, SizeAndHardware
from ._requests import Algorithms, check_keywords, make_request, set_options
from ._results import Inspection, Result, coordinate_names


def _request(command: str, problem: object, algorithms: Algorithms, options: Mapping[str, Any]) -> _core.Request:
    check_keywords(command, options, Options.__annotations__)
    return make_request(problem, algorithms, options)


def _folder(keyword: str, folder: object) -> str:
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"`{keyword}` takes the path of a folder, not {folder!r}.")
    return os.fsdecode(folder)


def _folder_options(interval: float | None, keep_state: bool | None, overwrite: bool = False) -> _core.FolderOptions:
    options = _core.FolderOptions()
    try:
        options.checkpoint_seconds = None if interval is None else float(interval)
    except (TypeError, ValueError):
        raise InputError(f"`checkpoint_interval` takes a number of seconds, not {interval!r}.") from None
    for keyword, flag in (("keep_state", keep_state), ("overwrite", overwrite)):
        if flag not in (None, False, True):
            raise InputError(f"`{keyword}` takes True or False, not {flag!r}.")
        if flag is not None:
            setattr(options, keyword, bool(flag))
    return options


def run(
    problem: object,
    algorithms: Algorithms = None,
    *,
    out: FilePath | None = None,
    checkpoint_interval: float | None = None,
    keep_state: bool | None = None,
    overwrite: bool = False,
    coordinate: Coordinates = (),
    progress: Progress = None,
    **options: Unpack[Options],
) -> Result:
    """Simulates the algorithms on the problem, and compares them with theory.

    `problem` is a built-in's name, a path, a dictionary of arrays, a DataFrame, a Gymnasium environment or
    `Equations`. Each algorithm is a text such as "sa:gain=2", or a `Rule`. The keywords are the long options that
    `lyapsim run --help` lists, with underscores for dashes. With `out`, the run keeps its state in that folder, so that
    `resume` can go on after Ctrl-C or a crash.
    """
    request = _request("run", problem, algorithms, options)
    folder = None if out is None else _folder("out", out)
    if folder is None and (checkpoint_interval is not None or overwrite or coordinate_names(coordinate)):
        raise InputError("`checkpoint_interval`, `overwrite` and `coordinate` apply to a folder. Give `out` too.")
    keeping = _folder_options(checkpoint_interval, keep_state, overwrite)
    with Listener(progress) as listener:
        result = Result(_core.run(request, folder, keeping, coordinate_names(coordinate), listener))
    if folder is not None:
        result._write_report(folder, coordinate)
    return result


def predict(
    problem: object,
    algorithms: Algorithms = None,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    coordinate: Coordinates = (),
    progress: Progress = None,
    **options: Unpack[Options],
) -> Result:
    """Theory alone, with the best gain or zeta of each rule. The arguments are those of `run`."""
    request = _request("predict", problem, algorithms, options)
    folder = None if out is None else _folder("out", out)
    keeping = _folder_options(None, None, overwrite)
    with Listener(progress) as listener:
        result = Result(_core.predict(request, folder, keeping, coordinate_names(coordinate), listener))
    if out is not None:
        result.save(out, coordinate=coordinate, overwrite=overwrite)
    return result


def inspect(
    problem: object, algorithms: Algorithms = None, *, progress: Progress = None, **options: Unpack[Options]
) -> Inspection:
    """What was read and how, the solution, and what will be hard. The arguments are those of `run`."""
    with Listener(progress) as listener:
        return Inspection(_core.inspect(_request("inspect", problem, algorithms, options), listener))


def resume(
    folder: FilePath,
    *,
    checkpoint_interval: float | None = None,
    keep_state: bool | None = None,
    coordinate: Coordinates = (),
    progress: Progress = None,
    **options: Unpack[SizeAndHardware],
) -> Result:
    """Finishes the run in a folder, or extends it to more `replications`, `iterations` or `episodes`."""
    check_keywords("resume", options, SizeAndHardware.__annotations__)
    request = _core.Request()
    set_options(request, options)
    keeping = _folder_options(checkpoint_interval, keep_state)
    with Listener(progress) as listener:
        result = Result(_core.resume(request, _folder("folder", folder), keeping, listener))
    result._write_report(folder, coordinate)
    return result


def load(folder: FilePath) -> Result:
    """The result in a folder, which Python or the command line has written."""
    return Result(_core.load(_folder("folder", folder)))


def catalogue() -> str:
    """The built-in problems and rules, with their parameters, as `lyapsim list` prints them."""
    return _core.catalogue()


def devices() -> str:
    """This machine's processor and GPUs, or why it has no GPU to use."""
    return _core.devices()

"""What the commands return."""

import html
import io
import json
import tempfile
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from . import _core
from ._errors import InputError
from ._listener import warn
from ._options import Coordinates, FilePath
from ._plot import draw
from ._records import AlgorithmResult, Problem, Record

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


def coordinate_names(coordinate: Coordinates) -> list[str]:
    listed = coordinate if isinstance(coordinate, Sequence) and not isinstance(coordinate, str) else [coordinate]
    return [str(one) for one in listed]


class Result:
    """Its attributes are the keys of result.json. `result[label]` or `result[position]` gives one algorithm.

    A study of several problems has those in each of its `runs`.
    """

    def __init__(self, outcome: _core.Outcome) -> None:
        self._outcome = outcome

    @cached_property
    def _document(self) -> dict[str, Any]:
        return cast(dict[str, Any], json.loads(self.to_json()))

    @cached_property
    def _record(self) -> Record:
        return Record(self._document)

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            self._outcome.write_npz(Path(folder, "result.npz"))
            with np.load(Path(folder, "result.npz")) as arrays:
                return dict(arrays)

    def _arrays_of(self, position: int) -> Record:
        prefix = f"algorithm{position}/"
        own = {name.removeprefix(prefix): array for name, array in self._arrays.items() if name.startswith(prefix)}
        return Record(own | {name: self._arrays[name] for name in ("iterations",) if name in self._arrays})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._record, name)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._document})

    @property
    def problem(self) -> Problem:
        self._check_one_problem()
        return cast(Problem, self._record["problem"])

    @cached_property
    def runs(self) -> "list[Result]":
        """The result of each problem of a study, or this one alone."""
        return [Result(self._outcome.run(k)) for k in range(self._outcome.run_count())] or [self]

    @property
    def varied(self) -> dict[str, float]:
        """What tells the problem of one of a study's `runs` from the others."""
        return dict(self._document.get("varied", {}))

    @property
    def warnings(self) -> list[str]:
        return list(self._document["warnings"])

    def _check_one_problem(self) -> None:
        if self._outcome.run_count() > 0:
            raise InputError("This study has several problems. Take one of its `runs`, or use `to_frame` or `plot`.")

    @cached_property
    def algorithms(self) -> list[AlgorithmResult]:
        self._check_one_problem()
        entries = enumerate(self._document["algorithms"])
        return [AlgorithmResult(fields, partial(self._arrays_of, position)) for position, fields in entries]

    def __getitem__(self, key: str | int) -> AlgorithmResult:
        """A label's parameters may be left out, if no other algorithm has that name."""
        if not isinstance(key, str):
            return self.algorithms[key]
        named = [a for a in self.algorithms if a.label.partition(":")[0] == key]
        found = [a for a in self.algorithms if a.label == key][:1] or named
        if len(found) != 1:
            labels = ", ".join(repr(a.label) for a in found or self.algorithms)
            raise KeyError(f"{key!r} names {len(found)} algorithms. Give one of {labels}.")
        return found[0]

    def __iter__(self) -> Iterator[AlgorithmResult]:
        return iter(self.algorithms)

    def __contains__(self, key: str) -> bool:
        return any(key in (a.label, a.label.partition(":")[0]) for a in self.algorithms)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.algorithms)

    def to_json(self) -> str:
        """The text of result.json."""
        return self._outcome.json()

    def to_frame(self) -> "pandas.DataFrame":
        """summary.csv, which has a row for each algorithm and checkpoint. It needs pandas."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas. Install it with: pip install pandas") from None
        # By way of text, since the numbers that older versions of pandas read are not exact.
        frame = pandas.read_csv(
            io.StringIO(self._outcome.summary_csv()), dtype=str, keep_default_na=False, na_values=""
        )
        numeric = frame.columns.difference(["algorithm", "rule", "final_verdict", "final_cause"])
        return frame.astype(
            {name: int if name in ("iteration", "overflowed", "guarded") else float for name in numeric}
        )

    def plot(
        self,
        y: str = "mse",
        x: str | Sequence[str] | None = None,
        ax: "Axes | None" = None,
        *,
        by: str | None = None,
        rule: str | None = None,
        **fixed: float,
    ) -> "Axes":
        """Draws a quantity or a measure against a parameter, against "n", or against two parameters as a heat map.

        There is a line for each rule, or for each value of the parameter `by`. Other keywords hold a parameter at a
        value, as in `discount=0.9`. It needs Matplotlib.
        """
        across = [x] if isinstance(x, str) else list(x or ())
        try:
            values = {key.removesuffix("_"): float(value) for key, value in fixed.items()}
        except (TypeError, ValueError):
            raise InputError(f"The other keywords of plot each hold a parameter at a number, not {fixed}.") from None
        return draw(self._outcome.figure(y, across, by or "", rule or "", values), ax)

    def save(self, folder: FilePath, *, coordinate: Coordinates = (), overwrite: bool = False) -> None:
        """Writes what `out` would have. `overwrite` lets it replace a run that is unfinished, or is another."""
        self._outcome.save(folder, overwrite)
        self._write_report(folder, coordinate)

    def _write_report(self, folder: FilePath, coordinate: Coordinates) -> None:
        if failure := self._outcome.write_report(folder, coordinate_names(coordinate)):
            warn(failure)

    def __repr__(self) -> str:
        return self._outcome.summary()

    @cached_property
    def _page(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            self._outcome.write_report(folder, [])
            return Path(folder, "report.html").read_text(encoding="utf-8", errors="replace")

    def _repr_html_(self) -> str:
        """In a frame, so that the report's styles leave the notebook alone."""
        style = "width: 100%; height: 640px; border: 0; background: white; resize: vertical"
        return f'<iframe title="lyapsim report" style="{style}" srcdoc="{html.escape(self._page)}"></iframe>'


class Inspection:
    """What was read and how, the solution, and what will be hard. It prints as `lyapsim inspect` does."""

    def __init__(self, found: _core.Inspection) -> None:
        self.notes: list[str] = found.notes
        self.difficulties: list[str] = found.difficulties
        self.result = Result(found.outcome())
        self._text = found.summary()

    @property
    def problem(self) -> Problem:
        return self.result.problem

    def __repr__(self) -> str:
        return self._text

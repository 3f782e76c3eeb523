"""Rules and problems that are given as text."""

import textwrap
from collections.abc import Iterable

from ._errors import InputError


class _Written:
    def __init__(self, text: str, name: str, parameters: dict[str, float | Iterable[float]]) -> None:
        if not isinstance(text, str):
            raise InputError(f"{type(self).__name__} takes the text of the equations. Give a file's path on its own.")
        if not isinstance(name, str) or not name or ":" in name:
            raise InputError(f"`name` must be a text without a colon, not {name!r}. Give parameters as keywords.")
        self.text, self.name, self.parameters = textwrap.dedent(text), name, parameters
        listed = ",".join(f"{key}={_values(key, value)}" for key, value in parameters.items())
        self.specification = f"{name}:{listed}" if listed else name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.specification}>"


def _values(key: str, value: float | Iterable[float]) -> str:
    try:
        numbers = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return "/".join(repr(float(number)).removesuffix(".0") for number in numbers)
    except (TypeError, ValueError):
        raise InputError(f"The parameter `{key}` takes a number or a list of numbers, not {value!r}.") from None


class Rule(_Written):
    """An update rule, as the text of a .rule file. A keyword sets a parameter, and a list of values sweeps it."""

    def __init__(self, text: str, name: str = "rule", **parameters: float | Iterable[float]) -> None:
        super().__init__(text, name, parameters)


class Equations(_Written):
    """A problem, as the text of a .problem file. A keyword sets a parameter."""

    def __init__(self, text: str, name: str = "equations", **parameters: float) -> None:
        super().__init__(text, name, dict(parameters))

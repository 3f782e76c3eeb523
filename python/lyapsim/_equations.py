"""Rules and problems that are given as text."""

import textwrap

from ._errors import InputError
from ._parameters import Value, with_parameters


class _Written:
    def __init__(self, text: str, name: str, parameters: dict[str, Value]) -> None:
        if not isinstance(text, str):
            raise InputError(f"{type(self).__name__} takes the text of the equations. Give a file's path on its own.")
        if not isinstance(name, str) or not name or ":" in name:
            raise InputError(f"`name` must be a text without a colon, not {name!r}. Give parameters as keywords.")
        self.text, self.name, self.parameters = textwrap.dedent(text), name, parameters
        self.specification = with_parameters(name, parameters)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.specification}>"


class Rule(_Written):
    """An update rule, as the text of a .rule file. A keyword sets a parameter, and a list of values sweeps it."""

    def __init__(self, text: str, name: str = "rule", **parameters: Value) -> None:
        super().__init__(text, name, parameters)


class Equations(_Written):
    """A problem, as the text of a .problem file. A keyword sets a parameter, and a list of values sweeps it."""

    def __init__(self, text: str, name: str = "equations", **parameters: Value) -> None:
        super().__init__(text, name, parameters)

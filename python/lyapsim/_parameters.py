"""Parameters as keywords or dictionaries, in the form that a specification gives them."""

from collections.abc import Iterable, Mapping

from ._errors import InputError

# A number, several to sweep, or a text such as "tune(0.1,10)".
Value = float | Iterable[float] | str


def tune(low: float, high: float) -> str:
    """As the value of a rule's parameter, it asks for the best one in this range."""
    return f"tune({value_text('low', low)},{value_text('high', high)})"


def value_text(key: str, value: Value) -> str:
    if isinstance(value, str):
        return value
    try:
        several = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
        texts = [repr(float(number)).removesuffix(".0") for number in (value if several else [value])]  # type: ignore[union-attr, arg-type]
    except (TypeError, ValueError):
        texts = []
    if not texts:
        raise InputError(f"The parameter `{key}` takes a number or a list of numbers, not {value!r}.")
    return f"list({','.join(texts)})" if several else texts[0]


def with_parameters(specification: str, parameters: Mapping[str, Value]) -> str:
    for key, value in parameters.items():
        specification += f"{',' if ':' in specification else ':'}{key}={value_text(key, value)}"
    return specification

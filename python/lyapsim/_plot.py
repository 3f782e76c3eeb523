"""Draws the library's figures with Matplotlib."""

from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINES = {"line": "-", "dashes": "--", "dots": ":"}
OPACITIES = {"band": 0.22, "shade": 0.13}
SHAPES = "os^"
MOST_IN_FRAME = 5  # entries of a legend


class Axis(TypedDict):
    label: str
    logarithmic: bool
    limits: tuple[float, float]
    ticks: dict[float, str]


class Series(TypedDict):
    mark: str
    colour: str
    shape: int
    title: str
    points: list[list[float]]


class Figure(TypedDict):
    title: str
    x: Axis
    y: Axis
    colours: NotRequired[Axis]
    series: list[Series]


def _as_text(text: str) -> str:
    """Matplotlib reads what lies between dollar signs as a formula."""
    return text.replace("$", r"\$")


def _draw_tiles(ax: "Axes", series: Series, colours: Axis) -> None:
    from matplotlib.colors import LogNorm, Normalize

    x, y, value = np.transpose(series["points"])
    cells = np.full((int(y.max()) + 1, int(x.max()) + 1), np.nan)
    cells[y.astype(int), x.astype(int)] = value
    norm = (LogNorm if colours["logarithmic"] else Normalize)(*colours["limits"])
    mesh = ax.pcolormesh(np.arange(cells.shape[1] + 1) - 0.5, np.arange(cells.shape[0] + 1) - 0.5, cells, norm=norm)
    ax.figure.colorbar(mesh, ax=ax, label=_as_text(colours["label"]))


def _draw_series(ax: "Axes", series: Series) -> None:
    x, *y = np.transpose(series["points"])
    mark, shape = series["mark"], SHAPES[series["shape"] % len(SHAPES)]
    style: dict[str, Any] = {"color": series["colour"], "label": _as_text(series["title"]) or None}
    if mark in OPACITIES:
        ax.fill_between(x, y[0], y[1], alpha=OPACITIES[mark], linewidth=0, **style)
    elif mark == "errors":
        ax.errorbar(x, y[0], np.abs(y[1:] - y[0]), fmt=shape, markersize=4, capsize=2, **style)
    else:
        ax.plot(x, y[0], LINES.get(mark, "x" if mark == "crosses" else shape), markersize=4, **style)


def draw(figure: Figure, ax: "Axes | None") -> "Axes":
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise ImportError("plot needs Matplotlib. Install it with: pip install matplotlib") from None
        ax = pyplot.subplots(layout="constrained")[1]
    has_data = ax.has_data()
    for series in figure["series"]:
        if series["mark"] == "tiles":
            _draw_tiles(ax, series, figure["colours"])
        else:
            _draw_series(ax, series)
    for name, own, axis in (("x", figure["x"], ax.xaxis), ("y", figure["y"], ax.yaxis)):
        ax.set(**{f"{name}label": _as_text(own["label"]), f"{name}scale": "log" if own["logarithmic"] else "linear"})
        shown = [*own["limits"], *(axis.get_view_interval() if has_data else ())]
        ax.set(**{f"{name}lim": (min(shown), max(shown))})
        if own["ticks"]:
            axis.set_ticks(list(own["ticks"]), list(own["ticks"].values()))
            axis.set_ticks([], minor=True)
    ax.set_title(_as_text(figure["title"]))
    if entries := len(ax.get_legend_handles_labels()[0]):
        beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "fontsize": "small"}
        ax.legend(frameon=False, **(beside if entries > MOST_IN_FRAME else {}))
    return ax

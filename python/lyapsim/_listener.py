"""Shows a run's progress, and turns its warnings into Python's."""

import sys
import time
import warnings
from types import FrameType

from ._errors import LyapsimWarning
from ._options import Progress

BAR_WIDTH = 30
QUIET_SECONDS = 0.5  # at the start, so that a short run shows nothing


def warn(message: str) -> None:
    """At the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, LyapsimWarning, stacklevel=level)


class Listener:
    """The library calls these methods on the caller's thread."""

    def __init__(self, progress: Progress) -> None:
        self._report = progress if callable(progress) else None
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._shows = is_watched if progress is None else progress is True
        self._next_time = time.monotonic() + QUIET_SECONDS
        self._first: tuple[float, float] | None = None  # a time, and the steps done by then
        self._width = 0  # of the line that is shown

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *exception: object) -> None:
        self._clear()

    def warn(self, message: str) -> None:
        self._clear()
        warn(message)

    def predicting(self, task: str, seconds: float) -> None:
        self._show(f"Theory, for {seconds:.0f} s so far: {task[:55]}")

    def simulating(self, done: float, total: float) -> None:
        if self._report is not None:
            self._report(done, total)
        now = time.monotonic()
        start, before = self._first = self._first or (now, done)
        if done > before:
            bar = "#" * int(BAR_WIDTH * done / total)
            seconds_left = (now - start) * (total - done) / (done - before)
            self._show(f"[{bar:<{BAR_WIDTH}}] {done / total:4.0%}  {seconds_left:.0f} s left")

    def _show(self, line: str) -> None:
        if not self._shows or time.monotonic() < self._next_time:
            return
        self._next_time = time.monotonic() + 0.2
        print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def _clear(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
        self._width = 0

"""Draw a one-line progress bar during long work on data in memory."""

from __future__ import annotations

import sys
import time

#: An automatic bar appears after so many seconds, so that short calls print nothing.
PATIENCE = 2.0
#: The bar is redrawn at most once in so many seconds, since drawing takes time.
_REFRESH_SECONDS = 0.1
#: The bar is so many characters wide, which keeps its line under 80.
_BAR_WIDTH = 30


def is_watched() -> bool:
    """Return whether standard error goes to a terminal or a notebook, rather than to a log."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stream, or a closed one
        return False


class Progress:
    """A context manager that counts finished series. ``show`` is True, False or "auto"."""

    def __init__(self, total: int, show: bool | str) -> None:
        self.enabled = is_watched() if show == "auto" else bool(show)
        self._total = total
        self._done = 0
        self._drawn = False
        self._start = time.monotonic()
        self._due = self._start + (PATIENCE if show == "auto" else 0.0)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *error: object) -> None:
        if self._drawn:
            self._draw(end="\n")

    def advance(self, count: int) -> None:
        """Note that ``count`` more series are finished."""
        self._done += count
        if self.enabled and time.monotonic() >= self._due:
            self._draw()

    def _draw(self, end: str = "") -> None:
        now = time.monotonic()
        share = self._done / max(self._total, 1)
        bar = "#" * int(share * _BAR_WIDTH)
        line = f"roufcp [{bar:<{_BAR_WIDTH}}] {share:4.0%} of {self._total:,} series"
        print(f"\r{line}, {now - self._start:.0f} s", end=end, file=sys.stderr, flush=True)
        self._drawn = True
        self._due = now + _REFRESH_SECONDS

"""A one-line progress bar for long eager work."""

from __future__ import annotations

import sys
import time

PATIENCE = 2.0  # seconds of work before an automatic bar appears
_REFRESH = 0.1
_WIDTH = 30


def is_watched() -> bool:
    """Whether standard error goes to a terminal or a notebook, rather than to a log."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stream, or a closed one
        return False


class Progress:
    """Counts finished series. ``show`` is True, False or "auto"; use as a context manager."""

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
        bar = "#" * int(share * _WIDTH)
        line = f"roufcp [{bar:<{_WIDTH}}] {share:4.0%} of {self._total:,} series"
        print(f"\r{line}, {now - self._start:.0f} s", end=end, file=sys.stderr, flush=True)
        self._drawn = True
        self._due = now + _REFRESH

"""Progress on standard error: a bar on a terminal, and plain lines in a log file."""

from __future__ import annotations

import shutil
import sys
import time

from ..jobs.report import Progress
from ..system.units import format_seconds, format_size

_LEAST_LOG_SECONDS, _MOST_LOG_SECONDS = 2.0, 60.0
_PATIENCE_SECONDS, _REDRAW_SECONDS = 1.0, 0.1


class ProgressBar:
    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._start: tuple[float, Progress] | None = None
        self._logged = (0.0, 0)
        self._drawn = False
        self._quiet_until = time.monotonic() + _PATIENCE_SECONDS
        """A quick command leaves no lines. A bar leaves none anyway, as it is wiped."""
        self._next_count = self._quiet_until

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        if self._start is None or progress.done < self._start[1].done or progress.total != self._start[1].total:
            self._start = (now, progress)  # a resumed job's rate counts only what is done now
        elapsed, fraction = now - self._start[0], progress.done / max(1, progress.total)
        rate = (progress.done - self._start[1].done) / elapsed if elapsed else 0
        text = f"step {progress.step}/{progress.steps}  {fraction:4.0%}"
        if rate:
            text += f"  {format_size(rate)}/s  {format_seconds((progress.total - progress.done) / rate)} left"
        if self._on_terminal:
            self._draw(fraction, text)
            return
        # A line for each step, and ever fewer between: a day's job logs one a minute.
        pause = min(_MOST_LOG_SECONDS, max(_LEAST_LOG_SECONDS, elapsed / 10))
        if now >= self._quiet_until and (progress.step != self._logged[1] or now - self._logged[0] >= pause):
            print(text, file=sys.stderr, flush=True)
            self._logged = (now, progress.step)

    def count(self, doing: str, done: int, total: int) -> None:
        """Of work before the first step, which is shown only once the command proves slow."""
        now = time.monotonic()
        if now < self._next_count:
            return
        self._next_count = now + (_REDRAW_SECONDS if self._on_terminal else _LEAST_LOG_SECONDS)
        if self._on_terminal:
            self._draw(done / total, f"{doing}  {done}/{total}")
        else:
            print(f"{doing}  {done}/{total}", file=sys.stderr, flush=True)

    def _draw(self, fraction: float, text: str) -> None:
        width = max(0, min(40, shutil.get_terminal_size().columns - 58))
        filled = round(width * fraction)
        print(f"\r\x1b[K[{'#' * filled}{'.' * (width - filled)}] {text}", end="", file=sys.stderr, flush=True)
        self._drawn = True

    def clear(self) -> None:
        if self._drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._drawn = False

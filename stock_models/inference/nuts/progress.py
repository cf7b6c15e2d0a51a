"""Shows what the sampler is doing, and the time left."""

import threading
import time
from typing import Self

from rich import progress
from rich.console import Console

from stock_models.wording import count

_FIRST_ESTIMATE = 3.0  # seconds of drawing before their speed is trusted
_LINE_EVERY = 30.0  # seconds, in a log file


def time_left(seconds: float) -> str:
    """As roughly as it is known.

    >>> time_left(23), time_left(200), time_left(9000)
    ('about 25 seconds left', 'about 3 minutes left', 'about 2.5 hours left')
    """
    if seconds < 58:
        return f"about {max(5, 5 * round(seconds / 5))} seconds left"
    if seconds < 5400:
        return f"about {count(round(seconds / 60), 'minute')} left"
    return f"about {count(round(seconds / 1800) / 2, 'hour')} left"


class Progress:
    """A bar on a terminal, and a line now and then in a log file. Any thread may report draws."""

    def __init__(self, shown: bool) -> None:
        console, text = Console(stderr=True), progress.TextColumn("{task.description}")
        self._bar = progress.Progress(
            progress.BarColumn(20), text, console=console, disable=not shown, transient=True
        )
        self._logged = shown and not (console.is_terminal or console.is_jupyter)
        self._task, self._lock = self._bar.add_task("", total=None), threading.Lock()
        self._next_line, self._done, self._rate = 0.0, 0, 0.0
        self.stage("Preparing the model")

    def __enter__(self) -> Self:
        if not self._logged:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._logged:
            self._bar.stop()

    def stage(self, label: str, left: int = 0) -> None:
        """`left` is the draws that remain in the whole fit, if it needs no more than planned."""
        self._label, self._total = label, self._done + left
        self._started, self._timed = time.monotonic(), 0
        self.advance(0)

    def advance(self, draws: int, timed: bool = True) -> None:
        """Draws that were read from saved progress say nothing of the speed."""
        with self._lock:
            now, text = time.monotonic(), self._label
            self._done += draws
            self._timed += draws * timed
            if self._timed and now - self._started > _FIRST_ESTIMATE:
                self._rate = self._timed / (now - self._started)
            if self._rate and self._total > self._done:
                text += f": {time_left((self._total - self._done) / self._rate)}"
                if self._logged and now > self._next_line:
                    self._next_line = now + _LINE_EVERY
                    try:
                        self._bar.console.file.write(f"{text}.\n")
                    except OSError:  # a closed pipe must not end a fit
                        self._logged = False
            total = max(self._total, self._done) + 1
            self._bar.update(self._task, description=text, completed=self._done, total=total)

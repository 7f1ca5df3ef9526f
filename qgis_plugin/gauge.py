"""One progress bar for a run whose stages are not known in advance."""

from __future__ import annotations

import time
from collections.abc import Callable

from qgis.core import QgsProcessingFeedback

# QGIS also writes each progress text to the log.
_SECONDS_BETWEEN_TEXTS = 10.0
_LATER_STAGES = 0.2


class Gauge:
    """Moves by the share of the remaining time that has just passed, so it never goes back."""

    def __init__(self, feedback: QgsProcessingFeedback, clock: Callable[[], float] = time.monotonic) -> None:
        self._feedback, self._clock = feedback, clock
        self._began = self._moved = self._said = clock()
        self._percent = 0.0
        self._label = self._text = ""

    def show(self, label: str, done: int, total: int, seconds_left: float | None) -> None:
        now = self._clock()
        passed, self._moved = now - self._moved, now
        if seconds_left is None:
            return
        # Some of the bar is kept for the stages that may follow.
        reserve = 1 + _LATER_STAGES * (now - self._began + seconds_left)
        self._percent += (99 - self._percent) * passed / (passed + seconds_left + reserve)
        self._feedback.setProgress(self._percent)
        text = f"{label}: {time_left(seconds_left)}"
        due = label != self._label or (text != self._text and now - self._said >= _SECONDS_BETWEEN_TEXTS)
        if done < total and due:
            self._label, self._text, self._said = label, text, now
            self._feedback.setProgressText(text)


def time_left(seconds: float) -> str:
    """Rounded as coarsely as such an estimate deserves."""
    if seconds < 7.5:
        return "a few seconds left"
    if seconds < 90:
        return f"about {5 * round(seconds / 5)} seconds left"
    if seconds < 90 * 60:
        return f"about {round(seconds / 60)} minutes left"
    return f"about {seconds / 3600:.1f} hours left"

"""How long the rest of a piece of work will take, judged from the steps so far."""

from __future__ import annotations

import bisect
from array import array

_FORGOTTEN = 0.2
_ENOUGH_SECONDS = 0.5


class Pace:
    """The moments at which steps ended. It takes no lock.

    Two things would spoil a plain average. Steps that cost nothing, such as the sea along the top of
    a map, may all come first, so the first fifth of the time is forgotten with all its steps. And one
    step, here or in a worker, waits for the compiler, so the longest wait counts as the second longest.
    """

    def __init__(self, total: int, now: float) -> None:
        self.total = total
        self._times = array("d", [now])
        self._longest = self._second = 0.0
        self._slowest_step = 0

    @property
    def done(self) -> int:
        return len(self._times) - 1

    def step(self, now: float) -> None:
        wait = now - self._times[-1]
        self._times.append(now)
        self._second = max(self._second, min(wait, self._longest))
        if wait > self._longest:
            self._longest, self._slowest_step = wait, self.done

    def seconds_left(self) -> float | None:
        """None until there is enough to go on."""
        if self.done >= self.total:
            return 0.0
        began, last = self._times[0], self._times[-1]
        first = bisect.bisect_right(self._times, began + _FORGOTTEN * (last - began)) - 1
        seconds = last - self._times[first]
        if self._slowest_step > first:
            seconds -= self._longest - self._second
        if seconds < _ENOUGH_SECONDS:
            return None
        return seconds / (self.done - first) * (self.total - self.done)


def duration(seconds: float) -> str:
    """A length of time, as coarsely as an estimate deserves.

    Examples
    --------
    >>> [duration(seconds) for seconds in (0.2, 43, 200, 7100, 400_000)]
    ['1 s', '45 s', '3 min', '2 h 0 min', '4.6 days']
    """
    if seconds < 20:
        return f"{max(1, round(seconds))} s"
    if seconds < 90:
        return f"{5 * round(seconds / 5)} s"
    if seconds < 90 * 60:
        return f"{round(seconds / 60)} min"
    if seconds < 48 * 3600:
        hours, minutes = divmod(5 * round(seconds / 300), 60)
        return f"{hours} h {minutes} min"
    return f"{seconds / 86400:,.1f} days"

"""Holding this process under a memory limit, by running fewer tasks at once."""

from __future__ import annotations

import dask
from dask.utils import parse_bytes

from gpdgeo.core.errors import InputError

SETTING = "gpdgeo.memory_limit"


def memory_limit() -> int | None:
    """The limit in bytes, from dask's configuration."""
    given = dask.config.get(SETTING, None)
    return None if given is None else as_bytes(given)


def as_bytes(size: str | int) -> int:
    try:
        count = parse_bytes(size)
    except (ValueError, TypeError, OverflowError):
        count = 0
    if count < 10**6 or not any(map(str.isdigit, str(size))):
        raise InputError(
            f"the memory limit must be a size with its unit, such as 4GB or 800MB, not {size!r}."
        )
    return count


def resident_bytes() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


class Allowance:
    """How many tasks may run at once. The first runs alone, to show what one needs."""

    def __init__(self, limit: int, workers: int) -> None:
        self._limit, self._workers = limit, workers
        self._base, self._each = resident_bytes(), 1.0
        self._most = self.tasks = 1
        self._alone = True
        self.check(0, finished=False)

    def check(self, running: int, *, finished: bool) -> None:
        """Measure the process, with `running` tasks under way. `finished` says that one has just ended."""
        used = resident_bytes()
        if used > self._limit and running <= 1 and (self._alone or finished):
            raise InputError(
                f"the run needs at least {used / 1e6:,.0f} MB even with one tile at a time, and the memory "
                f"limit is {self._limit / 1e6:,.0f} MB. Raise the limit, or use smaller chunks."
            )
        # Freed memory is seldom handed back, so it is shared among the most tasks that ever ran together.
        self._most = max(self._most, running)
        self._alone = self._most == 1
        self._each = max(self._each, (used - self._base) / self._most)
        fitting = max(1, min(self._workers, int(0.9 * (self._limit - self._base) / self._each)))
        self.tasks = 1 if used > self._limit else min(fitting, self.tasks * 2 if finished else self.tasks)

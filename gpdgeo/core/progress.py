"""Progress of long work: bars on a terminal, or whatever reporter a front end installs."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

Advance = Callable[[], None]

_QUIET_SECONDS = 1.0


class Reporter(Protocol):
    """Where progress goes."""

    def track(self, label: str, total: int) -> AbstractContextManager[Advance]:
        """Follow a piece of work. The yielded function is called once a step, from any thread."""

    def note(self, message: str) -> None:
        """Pass on a remark that is neither a result nor a warning."""


class TerminalReporter:
    """Draws on standard error if that is a terminal, and only for work that outlasts a second."""

    @contextmanager
    def track(self, label: str, total: int) -> Iterator[Advance]:
        if not _on_terminal():
            yield lambda: None
            return
        bar, lock, start = _bar(), threading.Lock(), time.monotonic()
        task = bar.add_task(label, total=total)

        def advance() -> None:
            with lock:
                bar.advance(task)
                if not bar.live.is_started and time.monotonic() - start > _QUIET_SECONDS:
                    bar.start()

        try:
            yield advance
        finally:
            if bar.live.is_started:
                bar.stop()

    def note(self, message: str) -> None:
        if _on_terminal():
            print(message, file=sys.stderr, flush=True)


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _bar() -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


# A plain stack, not a context variable, because dask's threads must see it too.
_reporters: list[Reporter] = [TerminalReporter()]


@contextmanager
def reporting_to(reporter: Reporter) -> Iterator[None]:
    """Send progress to `reporter` within the block."""
    _reporters.append(reporter)
    try:
        yield
    finally:
        _reporters.remove(reporter)


def track(label: str, total: int) -> AbstractContextManager[Advance]:
    """Follow `total` steps of work under the current reporter."""
    return _reporters[-1].track(label, total)


def note(message: str) -> None:
    """Pass a remark to the current reporter."""
    _reporters[-1].note(message)

"""Progress of long work: on a terminal, in a notebook, in a log, or to a front end's own reporter."""

from __future__ import annotations

import html
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, Protocol

from gpdgeo.core.pace import Pace, duration

Advance = Callable[[], None]

_QUIET_SECONDS = 1.0


class Reporter(Protocol):
    """Where progress goes."""

    def track(self, label: str, total: int) -> AbstractContextManager[Advance]:
        """Follow a piece of work. The yielded function is called once a step, from any thread."""

    def note(self, message: str) -> None:
        """Pass on a remark that is neither a result nor a warning."""


class TerminalReporter:
    """Shows work that outlasts a second as a bar, on a terminal or in a notebook, and long work in a log."""

    @contextmanager
    def track(self, label: str, total: int) -> Iterator[Advance]:
        view = _Cell() if _in_notebook() else _Bar() if _on_terminal() else _Log()
        lock, began = threading.Lock(), time.monotonic()
        pace, due = Pace(total, began), began + view.pause(0)

        def advance() -> None:
            nonlocal due
            with lock:
                now = time.monotonic()
                pace.step(now)
                if now >= due and pace.done < total:
                    due = now + view.pause(now - began)
                    view.show(label, pace)

        try:
            yield advance
        finally:
            with lock:
                due = math.inf
                view.close()

    def note(self, message: str) -> None:
        if _in_notebook():
            print(message, flush=True)  # Standard error would be shown in red.
        elif _on_terminal():
            print(message, file=sys.stderr, flush=True)


class _Bar:
    """A bar on a terminal, which leaves no trace."""

    _bar: Any = None

    def pause(self, elapsed: float) -> float:
        return 0.1 if elapsed else _QUIET_SECONDS

    def show(self, label: str, pace: Pace) -> None:
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[status]}"),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(label, total=pace.total, status="")
        self._bar.update(self._task, completed=pace.done, status=_status(pace))
        self._bar.start()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


class _Cell:
    """A bar in a notebook. It is plain HTML that is replaced in place, so it needs no widgets."""

    _handle: Any = None

    def pause(self, elapsed: float) -> float:
        return 0.5 if elapsed else _QUIET_SECONDS

    def show(self, label: str, pace: Pace) -> None:
        bar = f'<progress value="{pace.done}" max="{pace.total}" style="width: 20em"></progress>'
        forms = {
            "text/plain": f"{label}: {_status(pace)}",
            "text/html": f"<div>{html.escape(label)} {bar} {_status(pace)}</div>",
        }
        if self._handle is None:
            self._handle = sys.modules["IPython.display"].display(forms, raw=True, display_id=True)
        else:
            self._handle.update(forms, raw=True)

    def close(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": "", "text/html": ""}, raw=True)


class _Log:
    """Plain lines, ever further apart, so that a night's work fills about a page."""

    def pause(self, elapsed: float) -> float:
        return min(max(30, elapsed / 2), 900)

    def show(self, label: str, pace: Pace) -> None:
        # A log that cannot be written is no reason to lose the work.
        with suppress(OSError, ValueError):
            if sys.stderr is not None:
                print(f"{time.strftime('%H:%M:%S')} {label}: {_status(pace)}", file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


def _status(pace: Pace) -> str:
    share, left = f"{100 * pace.done // pace.total}%", pace.seconds_left()
    return share if left is None else f"{share}, about {duration(left)} left"


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _in_notebook() -> bool:
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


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

"""``--json-lines``: a run told as it happens, one JSON object a line, for another program to follow.

Every line has ``format_version`` and ``event``. The events, and their other keys:

- ``start``, always first: ``version`` of gpdgeo.
- ``progress``: ``label``, ``done``, ``total``, and ``seconds_left`` of that stage (null until known).
- ``note``, ``warning``: ``message``.
- ``draft``: ``path`` of a hidden folder, which whoever kills the process should remove.
- ``partial``: ``path`` of a folder of finished tiles, to keep for ``--resume`` or to remove on a cancel.
- ``result``, last: ``summary``, ``figures``, ``outputs``, ``warnings``.
- ``error``, last: ``message``, and ``kind``, one of input, system, stopped and crash.
"""

from __future__ import annotations

import json
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

from gpdgeo.core import progress
from gpdgeo.core.files import Watcher, watching_drafts
from gpdgeo.core.pace import Pace
from gpdgeo.core.version import __version__

FORMAT_VERSION = 1

_SECONDS_BETWEEN_LINES = 0.2
_SECONDS_TO_CLEAN_UP = 1.0


class Events:
    """A `progress.Reporter` that writes lines, from any thread."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._lock = threading.RLock()

    def send(self, event: str, **fields: Any) -> None:
        line = json.dumps({"format_version": FORMAT_VERSION, "event": event, **fields}, allow_nan=False)
        with self._lock:
            self._stream.write(line + "\n")
            self._stream.flush()

    def note(self, message: str) -> None:
        self.send("note", message=message)

    @contextmanager
    def track(self, label: str, total: int) -> Iterator[progress.Advance]:
        sent = time.monotonic()
        pace = Pace(total, sent)

        def advance() -> None:
            nonlocal sent
            with self._lock:
                now = time.monotonic()
                pace.step(now)
                if pace.done == total or now - sent >= _SECONDS_BETWEEN_LINES:
                    sent, left = now, pace.seconds_left()
                    left = left and round(left, 1)
                    self.send("progress", label=label, done=pace.done, total=total, seconds_left=left)

        self.send("progress", label=label, done=0, total=total, seconds_left=None)
        yield advance


class Silence:
    """A `progress.Reporter` that says nothing."""

    @contextmanager
    def track(self, label: str, total: int) -> Iterator[progress.Advance]:
        yield lambda: None

    def note(self, message: str) -> None:
        pass


@contextmanager
def reporting(*, whole_process: bool) -> Iterator[Events]:
    """Keep standard output for events, and send what anything else prints to standard error.

    With `whole_process` that holds for compiled libraries too, and until the process ends, since they
    may flush only then.
    """
    with ExitStack() as stack:
        stream: TextIO = sys.stdout
        if whole_process:
            stream = os.fdopen(os.dup(1), "w", encoding="ascii", newline="\n")
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        events = Events(stream)
        events.send("start", version=__version__)
        if whole_process:
            drafts: list[Path] = []
            stack.enter_context(watching_drafts(_announcer(events, drafts)))
            _end_with_caller(drafts)
        stack.enter_context(progress.reporting_to(events))
        yield events


def _announcer(events: Events, drafts: list[Path]) -> Watcher:
    """Sends each folder of unfinished work, and adds those that a kill makes useless to `drafts`."""

    def watcher(kind: str, path: Path) -> None:
        if kind == "draft":
            drafts.append(path)
        with suppress(OSError):
            events.send(kind, path=str(path))

    return watcher


def _end_with_caller(drafts: list[Path]) -> None:
    """Stop when standard input closes, if the caller asked: the system closes it even after a crash."""
    if not os.environ.pop("GPDGEO_END_WITH_INPUT", "") or sys.platform == "win32":
        return

    def stop(number: int) -> None:
        if os.getpgrp() == os.getpid():
            os.killpg(0, number)
        else:
            os.kill(os.getpid(), number)

    def watch() -> None:
        while os.read(0, 1024):
            pass
        stop(signal.SIGTERM)
        time.sleep(_SECONDS_TO_CLEAN_UP)
        for draft in drafts:
            shutil.rmtree(draft, ignore_errors=True)
        stop(signal.SIGKILL)

    threading.Thread(target=watch, name="caller", daemon=True).start()

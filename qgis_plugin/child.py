"""A child process that can be read line by line and ended at any moment, with all that it started."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

from .job import Job

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.7
_DRAIN_SECONDS = 0.5


class Child:
    """Starts `command`. On leaving the block, nothing of it is running.

    `on_line` gets each line of standard output, in the caller's thread. Lines that it returns False for,
    and those of standard error, count as `last_lines`.
    """

    def __init__(
        self, command: Sequence[str], variables: Mapping[str, str], on_line: Callable[[str], bool]
    ) -> None:
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NO_WINDOW}
        # Standard input stays open and empty: its end tells the engine that QGIS has gone.
        self._process = subprocess.Popen(  # nosec B603
            list(command),
            env=dict(variables),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            **apart,
        )
        self._job = Job(self._process.pid) if sys.platform == "win32" else None
        self._on_line = on_line
        self._lines: queue.SimpleQueue[tuple[bool, str]] = queue.SimpleQueue()
        self._last: deque[str] = deque(maxlen=20)
        self._readers = [
            threading.Thread(target=self._read, args=(pipe, pipe is self._process.stdout), daemon=True)
            for pipe in (self._process.stdout, self._process.stderr)
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *_: object) -> None:
        self._end()
        deadline = time.monotonic() + _DRAIN_SECONDS
        for reader in self._readers:
            reader.join(max(deadline - time.monotonic(), 0))
        for line in self._waiting():
            self._handle(*line)

    @property
    def status(self) -> int | None:
        return self._process.returncode

    @property
    def last_lines(self) -> str:
        return "\n".join(self._last)

    def follow(self, stop: Callable[[], bool]) -> None:
        """Pass lines on until the child exits or `stop` says so, which is asked even if it is silent."""
        while self._process.poll() is None and not stop():
            with suppress(queue.Empty):
                self._handle(*self._lines.get(timeout=_POLL_SECONDS))

    def describe_exit(self) -> str:
        """How it ended, and its last lines."""
        status = self.status or 0
        # Windows documents its fatal errors in hexadecimal.
        text = f"exit status {status:#x}" if status > 0xFFFF else f"exit status {status}"
        if status < 0:
            with suppress(ValueError):
                text += f" ({signal.Signals(-status).name})"
        return f"{text}. Its last lines:\n{self.last_lines}" if self._last else f"{text}."

    def _read(self, pipe: IO[str], is_output: bool) -> None:
        with pipe:
            for line in pipe:
                self._lines.put((is_output, line.rstrip()))

    def _waiting(self) -> Iterator[tuple[bool, str]]:
        return (self._lines.get() for _ in range(self._lines.qsize()))

    def _handle(self, is_output: bool, line: str) -> None:
        if line and not (is_output and self._on_line(line)):
            self._last.append(line[:500])

    def _end(self) -> None:
        if self._job:
            self._job.close()
        else:
            self._signal_group(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_SECONDS)
            # Workers may outlive their parent, however it ended.
            self._signal_group(signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()

    def _signal_group(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)

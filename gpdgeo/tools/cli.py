"""The ``gpdgeo`` command."""

from __future__ import annotations

import gc
import io
import json
import math
import os
import re
import shlex
import signal
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from gpdgeo.core import progress
from gpdgeo.core.errors import InputError, did_you_mean
from gpdgeo.core.version import __version__
from gpdgeo.tools import arguments, catalog, events, jobs, manual, runner
from gpdgeo.tools.declaration import Tool

_HELP = ("-h", "--help")
_STOPPED = 130
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console that cannot show a column's name is no reason to fail.
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    with ExitStack() as stack:
        lines = None
        if "--json-lines" in words and not any(word in _HELP for word in words):
            lines = stack.enter_context(events.reporting(whole_process=argv is None))
        status = _attempt(words, lines)
    if status == _STOPPED and argv is None:
        # The drafts are gone, and a normal exit would wait for every thread to finish its tile.
        os._exit(status)
    if argv is None:
        gc.freeze()  # Searching every library for garbage on the way out would take half a second.
    return status


def _attempt(words: list[str], lines: events.Events | None) -> int:
    try:
        with _stopping_cleanly():
            _dispatch(words, lines)
            sys.stdout.flush()
    except InputError as error:
        return _fail(lines, "input", str(error), 2)
    except KeyboardInterrupt as error:
        return _fail(lines, "stopped", _with_notes("Stopped.", error), _STOPPED)
    except BrokenPipeError:
        # The reader has gone, as `head` does. This keeps the flush at exit from failing again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError as error:
        message = _with_notes("out of memory. Try a smaller area or larger cells.", error)
        return _fail(lines, "system", message, 1)
    except OSError as error:
        return _fail(lines, "system", _with_notes(str(error), error), 1)
    except Exception as error:
        if lines:
            lines.send("error", kind="crash", message=f"{type(error).__name__}: {error}")
        raise
    return 0


def _dispatch(words: list[str], lines: events.Events | None) -> None:
    color = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.name != "nt"
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    if not words or words[0] in _HELP:
        print(manual.overview(color=color))
    elif words[0] == "--version":
        print(f"gpdgeo {__version__}")
    elif words[0].startswith("-"):
        hint = did_you_mean(words[0], ["--help", "--version"]) or " Options go after the command."
        raise InputError(f"gpdgeo has no option {words[0]}.{hint}")
    elif any(word in _HELP for word in words):
        print(manual.help_text(catalog.find(words[0]), color=color))
    else:
        _run(catalog.find(words[0]), words[1:], lines)


def _run(tool: Tool, words: list[str], lines: events.Events | None) -> None:
    options, switches = arguments.parse(tool, words)

    def warn(message: str) -> None:
        if lines:
            lines.send("warning", message=message)
        else:
            print(_printable(f"warning: {message}"), file=sys.stderr, flush=True)

    with ExitStack() as stack:
        if switches.quiet:
            stack.enter_context(progress.reporting_to(events.Silence()))
        stack.enter_context(jobs.running(options))
        run = runner.run(
            tool,
            options,
            overwrite=switches.overwrite,
            call=shlex.join(["gpdgeo", tool.command, *(word for word in words if word != "--json-lines")]),
            on_warning=warn,
        )
    if lines:
        lines.send(
            "result",
            summary=run.outcome.summary.rstrip(),
            figures=_plain(run.outcome.figures),
            outputs=_plain(run.written),
            warnings=run.warnings,
        )
        return
    if switches.json:
        result = {
            **run.outcome.figures,
            "outputs": run.written,
            "warnings": run.warnings,
            "format_version": 1,
        }
        print(json.dumps(_plain(result), indent=2, allow_nan=False))
    elif run.outcome.summary:
        print(_printable(run.outcome.summary.rstrip()), flush=True)
    if not switches.quiet:
        for path in run.written.values():
            print(_printable(f"Wrote {path}"), file=sys.stderr)


def _printable(text: str) -> str:
    """A terminal would obey control characters in a name, and could be made to overwrite a figure."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def _plain(value: Any) -> Any:
    """The same value in the types of JSON, which has no NaN or infinity."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    elif isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, int | float) else str(value)


def _with_notes(message: str, error: BaseException) -> str:
    """A job notes on the error what it has kept, and how to go on."""
    return " ".join([message, *getattr(error, "__notes__", ())])


def _fail(lines: events.Events | None, kind: str, message: str, status: int) -> int:
    if lines:
        with suppress(BrokenPipeError):
            lines.send("error", kind=kind, message=message)
    else:
        print(_printable(message if kind == "stopped" else f"error: {message}"), file=sys.stderr, flush=True)
    return status


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Treat a request to terminate like Ctrl-C, so that drafts are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)

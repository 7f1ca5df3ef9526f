"""The one error and the one warning that users meet, and the phrases their messages share."""

from __future__ import annotations

import difflib
import importlib
import inspect
import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")

_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """The input cannot be used. The message names the value at fault and the way out."""


class GeostatWarning(UserWarning):
    """The result stands, but something was left out, changed or assumed on the way."""


def not_none(value: T | None) -> T:
    """The value of something optional that is known to be there. Unlike an assert, it survives -O."""
    if value is None:
        raise AssertionError("a value that must be there is None")
    return value


def warn(message: str) -> None:
    """Issue a `GeostatWarning` that points at the caller's line, however deep it arose."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # Raised outside a worker.
            distributed.get_worker()
            distributed.warn(message, GeostatWarning)
            return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("gpdgeo."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, GeostatWarning, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Hold back what this thread passes to `warn`, so that a worker can send it along with its result."""
    messages: list[str] = []
    before = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(before)


def counted(n: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun: "1 row", "12,000 rows"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], limit: int = 12) -> str:
    """Items separated by commas, cut short after `limit`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def did_you_mean(name: object, candidates: Iterable[object]) -> str:
    """A sentence, with a leading space, that offers the closest candidate; empty if none is close."""
    by_text = {str(candidate).casefold(): candidate for candidate in candidates}
    close = difflib.get_close_matches(str(name).casefold(), by_text, n=1)
    return f" Did you mean {by_text[close[0]]!r}?" if close else ""


def check_choice(name: str, value: T, choices: Collection[T]) -> T:
    """Return `value` if it is one of `choices`."""
    if not any(type(choice) in type(value).__mro__ and value == choice for choice in choices):
        options = listed(map(repr, choices), limit=30)
        raise InputError(f"{name}={value!r} is not known.{did_you_mean(value, choices)} Choices: {options}.")
    return value


def check_count(name: str, value: object, *, minimum: int = 1, maximum: int | None = None) -> int:
    """Return `value` as an int if it is a whole number within the limits."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        count = int(value)
        if count >= minimum and (maximum is None or count <= maximum):
            return count
    limits = f"of at least {minimum:,}" if maximum is None else f"from {minimum:,} to {maximum:,}"
    raise InputError(f"{name} must be a whole number {limits}, not {value!r}.")


def check_positive(name: str, value: object, *, zero: bool = False) -> float:
    """Return `value` as a float if it is finite and above zero, or at zero where that is allowed."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (zero and number == 0)):
            return number
    kind = "zero or a positive number" if zero else "a positive number"
    raise InputError(f"{name} must be {kind}, not {value!r}.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module}. Install it with: pip install {module} "
            f"(it is gpdgeo's {extra!r} extra)."
        ) from error

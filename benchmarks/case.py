"""What a benchmark case is.

A case's module imports its libraries inside its functions, so that no side pays for another's memory.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

Work = Callable[[], Mapping[str, Any] | None]
"""The part that is timed. It returns its answer as arrays of numbers, by name."""

Side = Callable[[Path], Work] | Path
"""A module-level function that reads the inputs from a folder and returns the work.

Or an R script that defines such a function as ``side``; its work returns a named list.
"""

Table = list[list[str]]
"""Rows of text. The first is the heading."""


class Cost(NamedTuple):
    seconds: float
    peak_bytes: float


@dataclass(frozen=True)
class Case:
    name: str
    summary: str
    sides: Mapping[str, Side]
    """By label. The first is gpdgeo's, and the others are its peers."""
    prepare: Callable[[Path, float, Path | None], str] | None = None
    """Writes the inputs at a share of their full size, and describes them. The last argument is --data."""
    undecided: Callable[[Path], Any] | None = None
    """From the inputs alone: the positions in an answer where more than one value is right."""
    score: Callable[[Path, Mapping[str, Mapping[str, Any]]], list[Table]] | None = None
    """From the inputs and each side's answer, flattened: tables of how good the answers are."""
    conclude: Callable[[Mapping[str, Cost]], str] | None = None
    """From each side's cost: a sentence to print under the table."""
    data_files: tuple[str, ...] = ()
    """What it reads from the --data folder. Without that option the case is skipped."""
    tolerance: float | None = 1e-8
    """The largest difference allowed, relative to the peer's largest value. None if there is no answer."""
    warm_up: float | None = 0.001
    """The size of the run that precedes the timed one in the same process."""
    repeats: int = 1
    """How many processes each side gets. The fastest counts."""


def all_cases() -> dict[str, Case]:
    """The `CASE`, or the several `CASES`, of each module of benchmarks.cases."""
    package = importlib.import_module("benchmarks.cases")
    names = [module.name for module in pkgutil.iter_modules(package.__path__)]
    modules = [importlib.import_module(f"benchmarks.cases.{name}") for name in names]
    cases = [case for module in modules for case in getattr(module, "CASES", None) or [module.CASE]]
    return {case.name: case for case in cases}

"""How the time and peak memory of whole commands grow from 10 to 100 million cells."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from benchmarks.case import Case, Cost, Work
from benchmarks.jobs import JOBS, Job, command

CELLS = {"small": 10_000_000, "large": 100_000_000}


def prepare(job: Job, folder: Path, size: float, data: Path | None) -> str:
    job.compile(folder / "trial", data)
    return "\n".join(f"{name}: {job.prepare(folder / name, n * size, data)}" for name, n in CELLS.items())


def small(folder: Path) -> Work:
    return command(folder / "small")


def large(folder: Path) -> Work:
    return command(folder / "large")


def growth(costs: Mapping[str, Cost]) -> str:
    time, memory = (after / before for before, after in zip(costs["small"], costs["large"], strict=True))
    return f"Ten times the cells take {time:.2f} times the time and {memory:.2f} times the peak memory."


CASES = [
    Case(
        name=f"scaling-{name}",
        summary=f"{name} from file to file at 10 and 100 million cells, start-up included",
        sides={"small": small, "large": large},
        prepare=partial(prepare, job),
        conclude=growth,
        data_files=job.data_files,
        tolerance=None,
        warm_up=None,
    )
    for name, job in JOBS.items()
]

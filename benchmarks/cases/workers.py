"""Two workers against one, beside what the machine gives two runs that share nothing."""

from __future__ import annotations

import multiprocessing
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Cost, Table, Work
from benchmarks.jobs import JOBS, Job, command

TWO, ONE, APART = "two workers", "one worker", "two runs of one worker at once"
CELLS = {"kriging": 16_000_000, "fill-classes": 25_000_000}


def prepare(job: Job, cells: int, folder: Path, size: float, data: Path | None) -> str:
    job.compile(folder / "trial", data)
    return job.prepare(folder / "job", cells * size, data)


def _warmed(folder: Path, workers: int, output: str) -> Work:
    command(folder / "trial", "--workers", str(workers), output=output)()
    return command(folder / "job", "--workers", str(workers), output=output)


def two_workers(folder: Path) -> Work:
    return _warmed(folder, 2, "two")


def one_worker(folder: Path) -> Work:
    return _warmed(folder, 1, "one")


def two_runs(folder: Path) -> Work:
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    context.Process(target=_other_run, args=(folder, there), daemon=True).start()
    there.close()
    own = _warmed(folder, 1, "first")
    here.recv()

    def work() -> None:
        here.send("start")
        own()
        here.recv()

    return work


def _other_run(folder: Path, pipe: Any) -> None:
    work = _warmed(folder, 1, "second")
    pipe.send("ready")
    pipe.recv()
    work()
    pipe.send("done")


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import rasterio

    with rasterio.open(folder / "job/one.tif") as one, rasterio.open(folder / "job/two.tif") as two:
        same = all(
            one.read(window=w).tobytes() == two.read(window=w).tobytes() for _, w in one.block_windows()
        )
    return [[["outputs of one and two workers", "identical" if same else "DIFFERENT"]]]


def speed_up(costs: Mapping[str, Cost]) -> str:
    one = costs[ONE].seconds
    return (
        f"Two workers are {one / costs[TWO].seconds:.2f} times as fast as one. "
        f"Two separate runs get {2 * one / costs[APART].seconds:.2f} times as much done as one."
    )


CASES = [
    Case(
        name=f"workers-{name}",
        summary=f"{name} from file to file with two workers and with one, after start-up",
        sides={TWO: two_workers, ONE: one_worker, APART: two_runs},
        prepare=partial(prepare, JOBS[name], cells),
        score=score,
        conclude=speed_up,
        data_files=JOBS[name].data_files,
        tolerance=None,
        warm_up=None,
    )
    for name, cells in CELLS.items()
]

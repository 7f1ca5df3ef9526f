"""Running the sides of a case, each in its own process, and comparing their answers."""

from __future__ import annotations

import math
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.case import Case, Side, Table

Answer = dict[str, np.ndarray]

_HERE = Path(__file__).resolve().parent


class SideError(Exception):
    """A side could not be run."""


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_bytes: float
    answer: Answer


def measure(case: Case, size: float, data: Path | None) -> tuple[str, dict[str, Measurement], list[Table]]:
    """A description of the inputs, the fastest run of each side, and the tables of their scores."""
    with tempfile.TemporaryDirectory(prefix="gpdgeo-benchmark-") as scratch:
        sizes = [size] if case.warm_up is None else [size, min(size, case.warm_up)]
        folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in sizes]
        notes = [
            case.prepare(f, s, data) if case.prepare else "" for f, s in zip(folders, sizes, strict=True)
        ]
        best: dict[str, Measurement] = {}
        # The sides take turns, so that a busy spell on the machine slows them alike.
        for _ in range(case.repeats):
            for label, side in case.sides.items():
                run = _run(label, side, Path(tempfile.mkdtemp(dir=scratch)), folders)
                best[label] = min(best.get(label, run), run, key=lambda run: run.seconds)
        answers = {label: run.answer for label, run in best.items()}
        tables = case.score(folders[0], answers) if case.score else []
        if case.undecided is not None:
            positions = case.undecided(folders[0])
            notes[0] += f"; {len(positions):,} with a tie are not compared"
            for run in best.values():
                run.answer.update({name: np.delete(values, positions) for name, values in run.answer.items()})
    return notes[0], best, tables


def _run(label: str, side: Side, results: Path, inputs: list[Path]) -> Measurement:
    if not isinstance(side, Path):
        command = [sys.executable, "-m", "benchmarks.side", side.__module__, side.__name__]
    elif rscript := shutil.which("Rscript"):
        command = [rscript, str(_HERE / "side.R"), str(side)]
    else:
        raise SideError(f"{label} needs R, and Rscript is not on the PATH.")
    command += map(str, [results, *inputs])
    child = subprocess.run(command, cwd=_HERE.parent, capture_output=True, text=True, errors="replace")
    if child.returncode:
        last_lines = "\n".join(child.stderr.splitlines()[-12:])
        raise SideError(f"{label} ended with status {child.returncode}:\n{last_lines}")
    seconds, peak = map(float, (results / "cost.txt").read_text().split())
    return Measurement(seconds, peak, {file.stem: np.fromfile(file, "<f8") for file in results.glob("*.f64")})


def difference(ours: Answer, theirs: Answer) -> float:
    """The largest difference, relative to the peer's largest value; infinite if the two do not line up."""
    if not theirs or ours.keys() != theirs.keys():
        return math.inf
    worst = 0.0
    for name, expected in theirs.items():
        known = np.isfinite(expected)
        if not known.any() or not np.array_equal(known, np.isfinite(ours[name])):
            return math.inf
        scale = np.abs(expected[known]).max() or 1.0
        worst = max(worst, float(np.abs(ours[name][known] - expected[known]).max() / scale))
    return worst

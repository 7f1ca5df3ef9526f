"""Run gpdgeo beside its peers, check that the answers agree, and print the ratios."""

from __future__ import annotations

import argparse
import math
import os
import platform
import re
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from dask.system import CPU_COUNT

from benchmarks.case import Case, Cost, all_cases
from benchmarks.measure import Measurement, SideError, difference, measure


def main(argv: Sequence[str] | None = None) -> int:
    cases = all_cases()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="the cases to run (default: all)")
    parser.add_argument("--list", action="store_true", help="list the cases")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="for cases whose data are not shipped")
    parser.add_argument("--size", type=float, default=1, help="share of the full size, such as 0.01")
    options = parser.parse_intermixed_args(argv)
    if unknown := [name for name in options.cases if name not in cases]:
        parser.error(f"there is no case {unknown[0]!r}. Cases: {', '.join(cases)}.")
    if not 0 < options.size < math.inf:
        parser.error(f"--size must be a positive number, not {options.size}.")
    if options.data and not options.data.is_dir():
        parser.error(f"--data {options.data} is not a folder.")
    if options.list:
        print(_table([[case.name, case.summary] for case in cases.values()], text_columns=2))
        return 0

    print(_machine())
    passed = [_run(cases[name], options.size, options.data) for name in options.cases or cases]
    return 0 if all(passed) else 1


def _run(case: Case, size: float, data: Path | None) -> bool:
    print(f"\n{case.name}: {case.summary}", flush=True)
    if case.data_files and data is None:
        print("skipped: it needs --data FOLDER")
        return True
    if absent := [name for name in case.data_files if data and not (data / name).is_file()]:
        print(f"FAILED: {data} lacks {', '.join(absent)}", file=sys.stderr)
        return False
    try:
        inputs, runs, scores = measure(case, size, data)
    except SideError as error:
        print(f"FAILED: {error}", file=sys.stderr)
        return False
    ours, *peers = runs
    rows = [["side", "seconds", "peak MB", f"time / {ours}'s", f"{ours}'s / time", "answers"]]
    rows.append([ours, *_cost(runs[ours]), "", "", ""])
    passed = True
    for peer in peers:
        verdict = "scored below" if scores else "none to compare"
        if case.tolerance is not None:
            gap = difference(runs[ours].answer, runs[peer].answer)
            passed &= gap <= case.tolerance
            verdict = f"agree to {gap:.1e}" if gap <= case.tolerance else f"DISAGREE by {gap:.1e}"
        ratio = runs[peer].seconds / runs[ours].seconds
        rows.append([peer, *_cost(runs[peer]), f"{ratio:.2f}", f"{1 / ratio:.2f}", verdict])
    print("\n".join(filter(None, [inputs, _table(rows)])), flush=True)
    if case.conclude:
        print(case.conclude({side: Cost(run.seconds, run.peak_bytes) for side, run in runs.items()}))
    for table in scores:
        print("\n" + _table(table), flush=True)
    return passed


def _cost(run: Measurement) -> list[str]:
    return [f"{run.seconds:.3f}", "?" if math.isnan(run.peak_bytes) else f"{run.peak_bytes / 1e6:,.0f}"]


def _table(rows: list[list[str]], text_columns: int = 1) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "   ".join(f"{{:{'<' if i < text_columns else '>'}{width}}}" for i, width in enumerate(widths))
    return "\n".join("  " + layout.format(*row).rstrip() for row in rows)


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    hardware = [
        model[1] if model else platform.processor() or platform.machine(),
        f"{CPU_COUNT} usable cores",
    ]
    if hasattr(os, "sysconf"):
        hardware.append(f"{os.sysconf('SC_PAGE_SIZE') * os.sysconf('SC_PHYS_PAGES') / 1e9:.0f} GB")
    software = [f"{name} {metadata.version(name)}" for name in ("gpdgeo", "numpy", "numba")]
    system = [platform.system(), f"Python {platform.python_version()}"]
    return ", ".join(hardware) + "\n" + ", ".join(system + software)


if __name__ == "__main__":
    raise SystemExit(main())

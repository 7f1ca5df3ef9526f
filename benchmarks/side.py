"""The child process of a Python side: ``MODULE FUNCTION RESULTS INPUTS [WARM_UP_INPUTS]``."""

from __future__ import annotations

import importlib
import re
import sys
import time
from pathlib import Path


def main(module: str, function: str, results: str, inputs: str, warm_up: str | None = None) -> None:
    side = getattr(importlib.import_module(module), function)
    if warm_up:
        side(Path(warm_up))()
    work = side(Path(inputs))
    start = time.perf_counter()
    answer = work()
    seconds = time.perf_counter() - start
    Path(results, "cost.txt").write_text(f"{seconds} {_peak_bytes()}")

    import numpy as np

    for name, values in (answer or {}).items():
        np.asarray(values, dtype="<f8").tofile(Path(results, f"{name}.f64"))


def _peak_bytes() -> float:
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would start from the parent's peak.
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return 1024 * int(found[1]) if found else float("nan")


if __name__ == "__main__":
    main(*sys.argv[1:])

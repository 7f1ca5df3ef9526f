"""Say which innermost loops of some kernels use vector instructions, on x86-64 or ARM64.

For example: python -m benchmarks.vectors local-kriging eliminate_core covariance_triangle
"""

from __future__ import annotations

import argparse
import os
import re
import runpy
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.case import all_cases

_ARITHMETIC = r"v?(add|sub|mul|div|sqrt|min|max|cmp\w*|fn?m(add|sub)\d+)"
_VECTOR = re.compile(rf"{_ARITHMETIC}p[sd]\s|v?p(add|sub|mul|madd|dp|min|max|cmp)|.*\.(2d|4s|8h|16b)\b")
_SCALAR = re.compile(rf"{_ARITHMETIC}s[sd]\s|f(add|sub|mul|div|sqrt|madd|msub)\s+[sd]\d")
_WIDTHS = {"zmm": 512, "ymm": 256}


def innermost_loops(assembly: str) -> Iterator[list[str]]:
    """The instructions from a label to a jump back to it, where no other such loop lies between."""
    lines = [line.strip() for line in assembly.splitlines()]
    labels: dict[str, int] = {}
    previous = -1
    for number, line in enumerate(lines):
        if label := re.match(r"(\.?L\w+):", line):
            labels[label[1]] = number
        elif (jump := re.match(r"(j|b\.|cbn?z).*\s(\.?L\w+)$", line)) and labels.get(jump[2], -1) > previous:
            yield [step for step in lines[labels[jump[2]] : number + 1] if step[:1].islower()]
            previous = number


def describe(loop: list[str]) -> str | None:
    """A line about a loop, unless it does neither vector nor floating-point arithmetic."""
    vector = [step for step in loop if _VECTOR.match(step)]
    scalar = sum(bool(_SCALAR.match(step)) for step in loop)
    if not vector and not scalar:
        return None
    bits = max((size for name, size in _WIDTHS.items() if name in " ".join(vector)), default=128)
    width = f"{bits} bits" if vector else "scalar"
    return f"{width:>9}: {len(vector):3} vector and {scalar:3} scalar operations in {len(loop)} instructions"


def _report(name: str) -> bool:
    from numba.extending import is_jitted

    modules = [module for key, module in list(sys.modules.items()) if key.startswith("gpdgeo.")]
    kernels: set[Any] = {vars(module)[name] for module in modules if is_jitted(vars(module).get(name))}
    versions = [(kernel, types) for kernel in kernels for types in kernel.signatures]
    for kernel, types in versions:
        print(f"{kernel.py_func.__module__}.{name}")
        symbol = kernel.overloads[types].fndesc.mangled_name
        # The listing also holds every kernel that this one calls.
        own = re.split(r"\n_*(?:ZN|NRT)\w+:", kernel.inspect_asm(types).partition(f"{symbol}:")[2])[0]
        lines = [line for line in map(describe, innermost_loops(own)) if line]
        print("\n".join(lines) or "  no loop with arithmetic")
    if not versions:
        print(f"no kernel named {name!r} was compiled by this run", file=sys.stderr)
    return bool(versions)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.vectors", description=__doc__)
    parser.add_argument("run", help="a case that works in one process, or a script, that calls the kernels")
    parser.add_argument("kernels", nargs="+", help="their names")
    options, cases = parser.parse_args(), all_cases()
    if options.run not in cases and not Path(options.run).is_file():
        parser.error(f"{options.run!r} is neither a case nor a file. Cases: {', '.join(cases)}.")
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as inputs:
        os.environ["NUMBA_CACHE_DIR"] = cache  # A kernel that comes from a cache cannot show its code.
        if case := cases.get(options.run):
            if case.prepare:
                case.prepare(Path(inputs), 0.001, None)
            side: Any = next(iter(case.sides.values()))
            side(Path(inputs))()
        else:
            runpy.run_path(options.run, run_name="__main__")
        found = [_report(name) for name in options.kernels]
    return 0 if all(found) else 1


if __name__ == "__main__":
    raise SystemExit(main())

"""The public surface is the one on record, and its parts behave alike."""

import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import pytest

import gpdgeo

ROOT = Path(__file__).parents[1]
PACKAGES = [found for name in gpdgeo.__all__ if inspect.ismodule(found := getattr(gpdgeo, name))]
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
CLASSES = [found for found in PUBLIC.values() if inspect.isclass(found)]


def promises(text):
    found, name = set(), ""
    for line in text.splitlines():
        name = name if line.startswith(" ") else line
        found.add((name, line.strip() if line.startswith(" ") else ""))
    return found


def compare(recorded, current):
    """The changes that would break users, and those that only add."""
    old, new = promises(recorded), promises(current)
    gone, added = old - new, new - old
    # A further choice at the end is an addition, and a further input that must be given is a break.
    grown = {(a, b) for a in gone for b in added if a[0] == b[0] and b[1].startswith(f"{a[1]} | ")}
    gone -= {before for before, _ in grown}
    needed = {(name, line) for name, line in added if ", required" in line and (name, "") in old}
    needed -= {after for _, after in grown}
    breaks = [f"- {name}  {line}" for name, line in sorted(gone)]
    breaks += [f"+ {name}  {line}" for name, line in sorted(needed)]
    return breaks, [f"+ {name}  {line}" for name, line in sorted(added - needed)]


def test_the_surface_is_as_recorded():
    current = runpy.run_path(str(ROOT / "scripts" / "surface.py"))["surface"]()
    breaks, additions = compare((ROOT / "tests" / "surface.txt").read_text(encoding="utf-8"), current)
    message = []
    if breaks:
        message += ["BREAKS. Users' scripts and QGIS models rely on these, so undo them:", *breaks]
    if additions:
        message += ["ADDITIONS. If they are meant to be public for good, record them:", *additions]
        message += ["python scripts/surface.py > tests/surface.txt"]
    if message:
        pytest.fail("\n".join(message), pytrace=False)


@pytest.mark.parametrize(
    ("current", "breaks", "additions"),
    [
        ("f\n a=1\n b: choice | x\n c=2", 0, 1),
        ("f\n a=1\n b: choice | x | y", 0, 1),
        ("f\n a=1\n b: choice | x\ng\n c, required", 0, 2),
        ("f\n a=1\n b: choice | x\n c, required", 1, 0),
        ("f\n a=1\n b: choice | y | x", 1, 1),
        ("f\n a=10\n b: choice | x", 1, 1),
        ("f\n a=1", 1, 0),
    ],
)
def test_breaks_are_told_from_additions(current, breaks, additions):
    assert tuple(map(len, compare("f\n a=1\n b: choice | x", current))) == (breaks, additions)


def test_all_that_is_public_is_documented_and_returns_public_classes():
    methods = [
        m for kind in CLASSES for name, m in inspect.getmembers(kind, inspect.isfunction) if name[0] != "_"
    ]
    for function in [*filter(inspect.isfunction, PUBLIC.values()), *methods]:
        assert inspect.getdoc(function), function
        for name in re.findall(r"\w+", str(function.__annotations__["return"])):
            returned = inspect.unwrap(function).__globals__.get(name)
            if inspect.isclass(returned) and returned.__module__.startswith("gpdgeo"):
                assert returned in CLASSES, function


@pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
def test_results_print_and_plot_alike(kind):
    if kind.__name__ not in ("BoxCox", "Finding"):  # Their few fields say it all.
        assert kind.__repr__ is not object.__repr__
        assert inspect.unwrap(kind.__repr__).__code__.co_filename not in ("<string>", dataclasses.__file__)
    for name in (name for name in dir(kind) if name.startswith("plot")):
        signature = inspect.signature(getattr(kind, name))
        canvas = signature.parameters[{"Axes": "ax", "Figure": "figure"}[signature.return_annotation]]
        assert (canvas.kind, canvas.default) == (canvas.KEYWORD_ONLY, None)

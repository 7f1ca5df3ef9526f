"""The command line's own behavior, seen through a small tool that writes text files."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpdgeo
from gpdgeo.core.errors import InputError, warn
from gpdgeo.report import Page
from gpdgeo.tools import catalog
from gpdgeo.tools.cli import main
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT

PROBE = Tool(
    name="try_out",
    title="Try out",
    group="Tests",
    summary="Write two files.",
    description="It is 100% harmless.",
    example="gpdgeo try-out in.csv -o out.csv",
    run=print,
    parameters=(
        Parameter("input", "file", "Any file.", required=True),
        Parameter("mean", "number", "A number."),
        Parameter("count", "integer", "A count.", 3),
        Parameter("bounds", "extent", "An area."),
        Parameter("covariates", "text", "Names or files.", multiple=True),
        Parameter("method", "choice", "A way.", "auto", choices=("auto", "exact")),
        Parameter("row_sums", "flag", "A flag.", True, advanced=True),
    ),
    outputs=(Output("output", "table", "A table."), Output("extra", "file", "Another file."), REPORT),
)


def write_new(path):
    path.write_text("new")


def both_files(options):
    return Outcome(
        "done",
        figures=vars(options),
        files={"output": write_new, "extra": write_new},
        report=lambda files: Page("Probe").paragraph(f"The table says {files['output'].read_text()}."),
    )


def never(options):
    pytest.fail("the work was started")


def contents(folder="."):
    return {str(p): p.is_file() and p.read_text() for p in Path(folder).rglob("*")}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text("input")

    def call(line, run=both_files, **changes):
        monkeypatch.setattr(catalog, "tools", lambda: (dataclasses.replace(PROBE, run=run, **changes),))
        return main(line.split()), *capsys.readouterr()

    return call


def test_results_go_to_stdout_and_remarks_to_stderr(command):
    assert command("try-out in.csv -o out.csv") == (0, "done\n", "Wrote out.csv\n")
    assert command("try-out in.csv -o two.csv --quiet") == (0, "done\n", "")
    assert contents() == {"in.csv": "input", "out.csv": "new", "two.csv": "new"}


@pytest.mark.parametrize(
    ("words", "name", "value"),
    [
        ("", "count", 3),
        ("", "row_sums", True),
        ("--no-row-sums", "row_sums", False),
        ("--mean -1e-3", "mean", -0.001),
        ("--mean -.5", "mean", -0.5),
        ("--count -2", "count", -2),
        ("--bounds -10,-5,3,4", "bounds", [-10, -5, 3, 4]),
        ("--bounds -10 -5 3 4", "bounds", [-10, -5, 3, 4]),
        ("--covariates a b --covariates -9999", "covariates", ["a", "b", "-9999"]),
    ],
)
def test_values_reach_the_tool(command, words, name, value):
    assert json.loads(command(f"try-out in.csv --json {words}")[1])[name] == value


def test_json_has_null_for_undefined_figures(command):
    figures = {"z": np.float32("nan"), "n": np.int64(2), "table": pd.DataFrame({"a": [1.5, np.inf]})}
    result = json.loads(command("try-out in.csv --json", lambda options: Outcome("", figures))[1])
    assert (result["z"], result["n"], result["table"]) == (None, 2, [{"a": 1.5}, {"a": None}])


def test_a_warning_is_one_plain_line_and_reaches_the_report(command):
    def run(options):
        warn("3 rows\nwere left out.")
        warn("3 rows\nwere left out.")
        return both_files(options)

    _, out, err = command("try-out in.csv -o o.csv --report r.html --json --quiet", run)
    assert err == "warning: 3 rows were left out.\n"
    assert json.loads(out)["warnings"] == ["3 rows were left out."]
    for text in ("3 rows were left out.", "The table says new.", "gpdgeo try-out in.csv -o o.csv"):
        assert text in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("tryout", "Did you mean 'try-out'?"),
        ("--verison", "Did you mean '--version'?"),
        ("try-out", "needs INPUT"),
        ("try-out in.csv --metod auto", "Did you mean '--method'?"),
        ("try-out in.csv --method exakt", "Did you mean 'exact'?"),
        ("try-out in.csv --mean", "--mean needs a value"),
        ("try-out in.csv --mean nan", "must be a number"),
        ("try-out in.csv --count 2.5", "whole number"),
        ("try-out in.csv --bounds 1,2,3", "four numbers"),
        ("try-out in.csv other.csv", "'other.csv' belongs to no option"),
        ("try-out a.tif b.tif", "give their folder"),
        ("try-out in.csv --count 8 9", "with commas"),
        ("try-out in.csv -o out.doc", ".csv"),
        ("try-out in.csv -o nowhere/out.csv", "nowhere does not exist"),
        ("try-out in.csv -o in.csv --overwrite", "is an input"),
        ("try-out x --covariates a=in.csv -o in.csv --overwrite", "is an input"),
        ("try-out in.csv -o a.csv --extra ./a.csv", "is already the --output"),
        ("try-out x -o in.csv", "--overwrite"),
        ("try-out x --extra . --overwrite", "it is a folder"),
    ],
)
def test_bad_input_is_refused_before_the_work(command, line, message):
    status, out, err = command(line, never)
    assert (status, out) == (2, "")
    assert message in err
    assert contents() == {"in.csv": "input"}


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_does_not_disguise_an_input(command, link):
    link("in.csv", "alias.csv")
    assert "is an input" in command("try-out in.csv -o alias.csv --overwrite", never)[2]
    assert "is an input" in command("try-out alias.csv -o in.csv --overwrite", never)[2]


def test_the_parts_of_an_input_are_protected(command):
    Path("a.shp").touch()
    Path("a.zarr").mkdir()
    assert "is an input" in command("try-out a.shp --extra a.dbf --overwrite", never)[2]
    assert "is an input" in command("try-out a.zarr -o a.zarr/out.csv", never)[2]


def test_overwriting_removes_stale_sidecars(command):
    Path("map.tif").write_text("old")
    Path("map.tif.aux.xml").write_text("old statistics")
    assert command("try-out in.csv --extra map.tif --overwrite")[0] == 0
    assert contents() == {"in.csv": "input", "map.tif": "new"}


def test_a_zarr_store_is_written_and_replaced(command):
    for name in ("jura_rock", "jura_landuse"):
        outcome = Outcome("", files={"extra": gpdgeo.datasets.load(name)})
        assert command("try-out in.csv --extra map.zarr --overwrite", lambda _, made=outcome: made)[0] == 0
        assert (gpdgeo.open_raster("map.zarr").values == outcome.files["extra"].values).all()
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "map.zarr"]


def raising(error):
    def write(path):
        path.write_text("half")
        raise error

    return write


@pytest.mark.parametrize(
    ("second", "status"),
    [
        (raising(InputError("no")), 2),
        (raising(OSError("the disk is full")), 1),
        (raising(KeyboardInterrupt()), 130),
        (lambda path: signal.raise_signal(signal.SIGTERM), 130),
        (None, 2),
    ],
)
def test_a_failed_run_leaves_everything_as_it_was(command, second, status):
    Path("out.csv").write_text("old")
    outcome = Outcome("", files={"output": write_new, "extra": second})
    assert command("try-out in.csv -o out.csv --extra b --overwrite", lambda options: outcome)[0] == status
    assert contents() == {"in.csv": "input", "out.csv": "old"}


def test_an_error_names_the_output_and_not_its_draft(command):
    def refuse(path):
        raise InputError(f"cannot write {path}.")

    outcome = Outcome("", files={"extra": refuse})
    assert command("try-out in.csv --extra b", lambda options: outcome)[2] == "error: cannot write b.\n"


def test_a_locked_output_undoes_the_others(command, monkeypatch):
    def replace(source, target):
        if source == Path("locked"):
            raise PermissionError("in use")
        os.replace(source, target)  # noqa: PTH105

    for name in ("out.csv", "locked"):
        Path(name).write_text("old")
    monkeypatch.setattr(Path, "replace", replace)
    assert command("try-out in.csv -o out.csv --extra locked --overwrite")[0] == 1
    assert contents() == {"in.csv": "input", "out.csv": "old", "locked": "old"}


def test_a_folder_output_replaces_only_its_own_files(command):
    outputs = (Output("output", "folder", "A folder.", default="made", contents=("extra.txt",)),)
    assert command("try-out in.csv", outputs=outputs)[0] == 0
    Path("made/notes.txt").write_text("mine")
    assert command("try-out in.csv", outputs=outputs)[0] == 0
    Path("made/extra.txt").write_text("edited")
    assert "--overwrite" in command("try-out in.csv", never, outputs=outputs)[2]
    assert Path("made/extra.txt").read_text() == "edited"
    assert Path("made/notes.txt").read_text() == "mine"


def test_help_groups_advanced_options_and_ends_with_the_example(command):
    status, out, _ = command("try-out --help", never)
    assert status == 0
    assert out.index("--mean") < out.index("Advanced options:") < out.index("--[no-]row-sums")
    assert out.endswith(f"Example:\n  {PROBE.example}\n")


def test_version(command):
    assert command("--version") == (0, f"gpdgeo {gpdgeo.__version__}\n", "")


def test_help_imports_no_method():
    code = "import sys; from gpdgeo.tools.cli import main; main(['--help']); print(*sys.modules)"
    words = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    methods = ("kriging", "variogram", "categorical", "autocorrelation", "weights")
    assert "demo" in words
    assert not words & {"numba", "libpysal", "matplotlib", "sklearn", *(f"gpdgeo.{m}" for m in methods)}

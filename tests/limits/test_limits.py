"""The page of limits agrees with the code, and a call beyond one is refused without taking the memory."""

import json
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
UNITS = {"": 1, "MB": 10**6, "GB": 10**9}

CONSTANTS = {
    "Cells of a new grid in memory": "core.template:MAX_CELLS_IN_MEMORY",
    "Cells of a new chunked grid": "core.template:MAX_CELLS",
    "Cells along a side of a new grid": "core.template:MAX_SIDE",
    "Chunks of a new grid": "core.template:MAX_CHUNKS",
    "A result in memory, or one chunk of it": "core.limits:MAX_BYTES",
    "Rows of a workbook that is written": "io.table_workbook:_MAX_ROWS",
    "Samples in one global system": "kriging.neighborhood:MAX_ALL",
    "Neighbors of a kriged target": "kriging.neighborhood:MAX_COUNT",
    "Thresholds of indicator kriging": "kriging.indicator:MAX_THRESHOLDS",
    "Classes of a covariate in kriging": "kriging.drift:MAX_CLASSES",
    "Classes of a covariate in a variogram": "variogram.covariates:MAX_CLASSES",
    "Bins of a variogram": "variogram.binning:MAX_BINS",
    "Directions of a variogram": "core.limits:MAX_DIRECTIONS",
    "Pairs kept in a variogram cloud": "variogram.cloud:MAX_PAIRS",
    "Offsets between cells within a raster variogram's cutoff": "variogram.rasters:_MAX_SHIFTS",
    "Links of weights": "weights.links:MAX_LINKS",
    "Cells in the box around a raster's `radius`": "autocorrelation.raster.stencil:_MOST_CELLS",
    "Permutations": "core.limits:MAX_PERMUTATIONS",
    "Cells of a local statistic with permutations": "autocorrelation.local.sequential:MOST_UNITS",
    "Classes in join counts of features": "autocorrelation.joins:_MOST_CLASSES",
    "Pairs of classes × permutations in join counts": "autocorrelation.joins:_MOST_COUNTS",
    "Orders or bands of a correlogram": "autocorrelation.correlograms.request:_MOST_LAGS",
    "Cells in a correlation of rasters": "association.pairs:MAX_CELLS",
    "Places in `bivariate_gamma`": "association.measures:_MAX_GAMMA",
    "Zones or strips of a correlation": "association.zones:_MAX_ZONES",
    "Lag or window of a lagged correlation": "association.lags:MAX_LAG",
    "Quadrats along a side": "patterns.randomness:_MAX_SIDE",
    "Classes of a map or a column": "categorical.survey:MAX_CLASSES",
    "Covariates of a class map": "categorical.covariates:MAX_COVARIATES",
    "Neighbors in `predict_classes`": "categorical.points.methods:MAX_NEIGHBORS",
    'Classes with `method="latent"`': "categorical.points.latent.model:MAX_CLASSES",
    'Samples × classes with `method="latent"`': "categorical.points.latent.model:MAX_VALUES",
    "Bins of a transiogram": "categorical.transiograms.empirical:_MAX_BINS",
    "Draws of `quantize`": "categorical.image:MAX_DRAWS",
    "Realizations": "core.limits:MAX_REALIZATIONS",
    "Sampled places in a plurigaussian simulation": "simulation.plurigaussian.simulator:MOST_ANCHORS",
    "Classes for which a rule is found": "simulation.plurigaussian.search:MOST_CLASSES",
    "Cells of a multiple-point simulation": "categorical.multipoint.engine:MAX_CELLS",
    'Gap cells with `method="mps"`': "categorical.multipoint.filling:MAX_GAP_CELLS",
    "Classes of a training image": "categorical.multipoint.engine:MAX_CLASSES",
    "Cells of a training image": "simulation.training_image:_MAX_IMAGE_CELLS",
    "Realizations from a training image, all together": "simulation.training_image:_MAX_BYTES",
    "Sweeps of a Potts simulation": "categorical.gibbs:MAX_SWEEPS",
    "Simulated points": "patterns.processes:_MAX_POINTS",
    "Nodes of a mesh": "smoothing.meshing.refining:MAX_NODES",
    "Splines in time": "smoothing.splines:_MOST",
    "Times mapped when none are given": "smoothing.fit:_MOST_DEFAULT_TIMES",
    "Maps from `--time-step`": "tools.smoothing.times:_MOST_STEPS",
    "Cells in median polish": "explore.trend.polish:MAX_CELLS",
    "Cells in a search for outliers": "explore.outliers.cells:MOST_CELLS",
    "Cells that `aggregate` fits a surface to": "explore.aggregation.methods:MAX_FITTED_CELLS",
    "Regions compared": "explore.stationarity.partitions:MAX_REGIONS",
    "Characters of a model's text": "variogram.notation:MAX_LENGTH",
    "Characters of a `rule` or of `forbid`": "simulation.plurigaussian.rules:MAX_LENGTH",
    "A saved model or a stencil file": "core.limits:MAX_FILE_BYTES",
}


@pytest.fixture(scope="module")
def stated():
    lines = (HERE.parents[1] / "docs" / "limits.md").read_text(encoding="utf-8").splitlines()
    rows = [line[2:].split(" | ") for line in lines if line.startswith("| ") and "| At most |" not in line]
    figures = {row[0]: row[1].replace(",", "").partition(" ") for row in rows}
    return {what: int(number) * UNITS[unit] for what, (number, _, unit) in figures.items()}


def test_the_page_states_the_constants(stated):
    held = {what: pkgutil.resolve_name(f"gpdgeo.{name}") for what, name in CONSTANTS.items()}
    assert {what: stated.get(what) for what in held} == held


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to RLIMIT_DATA")
def test_calls_beyond_the_limits_are_refused_with_little_memory(stated, tmp_path):
    # Every thread's stack counts toward the cap.
    variables = os.environ | {"DASK_NUM_WORKERS": "2", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, HERE / "beyond_limits.py"]
    calls = json.loads(subprocess.check_output(command, env=variables, cwd=tmp_path, timeout=600))
    refused = [c for c in calls if c["ending"].startswith("InputError") and c["words"] in c["ending"]]
    assert [call for call in calls if call not in refused] == []

    # A limit that is no constant shows in its refusal.
    endings = {call["row"]: call["ending"] for call in calls}
    assert set(endings) <= set(stated)
    assert [row for row in stated.keys() - CONSTANTS if f"to {stated[row]:,}," not in endings[row]] == []

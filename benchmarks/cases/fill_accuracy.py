"""How well the default gap filling restores hidden parts of real land-cover maps.

A trial's baseline is the most accurate of the nearest known cell and the majorities in 3 × 3 and 7 × 7
cells. "Removed" is the share of the baseline's errors that gpdgeo avoids. "Miscalibration" is the expected
calibration error over ten bins of confidence.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from benchmarks.case import Case, Table, Work

if TYPE_CHECKING:
    import numpy as np

MAPS = ("augusta", "kansas_crops", "new_guinea_2015", "plum_island_1999", "podlasie", "sao_tome", "zion")
GAPS = ("clouds", "stripes", "scatter", "wide clouds")
CLOUDS = {"clouds": "clouds/cloud_30.tif", "wide clouds": "clouds/cloud_50.tif"}
COVARIATES = {"1991": "plum_island_1991", "elevation": "zion_elevation"}
SIDE, NODATA = 512, 255


class Trial(NamedTuple):
    map: str
    gaps: str
    covariate: str = ""


PLAIN = [Trial(name, gaps) for name in MAPS for gaps in GAPS]
EARLIER_MAP = Trial("plum_island_1999", "clouds", "1991")
ELEVATION = Trial("zion", "wide clouds", "elevation")


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    import gpdgeo
    from benchmarks.scenes import central_window, tiled_clouds

    assert data is not None
    side = max(32, round(SIDE * math.sqrt(size)))
    # Clouds shrink with the maps, or one of them could hide a whole map.
    step = max(1, SIDE // side)
    for name in (*MAPS, *COVARIATES.values()):
        path = data / f"landcover/{name}.tif"
        window = central_window(path, [min(side, *gpdgeo.open_raster(path).shape)] * 2)
        # fill_classes takes an integer covariate for classes, and a float one for a quantity.
        if name != COVARIATES["elevation"]:
            window = window.fillna(NODATA).astype("uint8").rio.write_nodata(NODATA)
        gpdgeo.write_raster(window, folder / f"{name}.tif")
        rows, columns = np.indices(window.shape)
        cover = [step * length for length in window.shape]
        masks = {gaps: tiled_clouds(data / file, cover)[::step, ::step] for gaps, file in CLOUDS.items()}
        masks["stripes"] = (rows + columns // 7) % 32 < 7
        masks["scatter"] = np.random.default_rng(0).random(window.shape) < 0.5
        for gaps, mask in masks.items():
            np.save(folder / f"{name} {gaps}.npy", mask & (window.values != NODATA))
    return f"{len(MAPS)} maps of up to {side} × {side} cells, under {len(GAPS)} kinds of gaps"


def _read(folder: Path, name: str) -> Any:
    import gpdgeo

    return gpdgeo.open_raster(folder / f"{name}.tif", chunks=None)


def _load(folder: Path, trial: Trial) -> tuple[Any, np.ndarray, np.ndarray]:
    """The map with its gaps blanked, the gaps, and the classes that they hide."""
    import numpy as np

    truth, gaps = _read(folder, trial.map), np.load(folder / f"{trial.map} {trial.gaps}.npy")
    return truth.copy(data=np.where(gaps, np.uint8(NODATA), truth.values)), gaps, truth.values[gaps]


def ours(folder: Path) -> Work:
    inputs = {trial: _load(folder, trial) for trial in (*PLAIN, EARLIER_MAP, ELEVATION)}
    covariates = {label: {label: _read(folder, name)} for label, name in COVARIATES.items()}

    def work() -> dict[str, Any]:
        answer: dict[str, Any] = {}
        for trial, (holed, gaps, _) in inputs.items():
            result = holed.geostat.fill_classes(gaps=gaps, covariates=covariates.get(trial.covariate))
            answer |= {_key(trial, name): result[name].values[gaps] for name in ("classes", "confidence")}
        return answer

    return work


def _key(trial: Trial, variable: str) -> str:
    return "-".join([*trial, variable])


def baselines(cells: np.ndarray) -> Iterator[np.ndarray]:
    """The nearest known cell, then the majorities, in which the nearest cell breaks ties."""
    import numpy as np
    from scipy import ndimage

    _, (rows, columns) = ndimage.distance_transform_edt(cells == NODATA, return_indices=True)
    nearest = cells[rows, columns]
    yield nearest
    codes = np.unique(nearest)
    members = cells == codes[:, None, None]
    for width in (3, 7):
        votes = members.astype(np.int16)
        for axis in (1, 2):
            votes = ndimage.correlate1d(votes, np.ones(width), axis, mode="constant")
        yield codes[(2 * votes + (nearest == codes[:, None, None])).argmax(axis=0)]


def miscalibration(confidence: np.ndarray, right: np.ndarray) -> float:
    import numpy as np

    bins = np.minimum(confidence * 10, 9).astype(int)
    return float(sum(abs((confidence - right)[bins == b].sum()) for b in range(10)) / len(right))


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import numpy as np

    answer = answers["gpdgeo"]

    def figures(trial: Trial, baseline: float | None = None) -> list[float]:
        holed, gaps, hidden = _load(folder, trial)
        if not gaps.any():
            return [math.nan] * 4
        if baseline is None:
            baseline = max(np.mean(guess[gaps] == hidden) for guess in baselines(holed.values))
        right = answer[_key(trial, "classes")] == hidden
        removed = (right.mean() - baseline) / (1 - baseline) if baseline < 1 else math.nan
        return [baseline, right.mean(), removed, miscalibration(answer[_key(trial, "confidence")], right)]

    def row(label: str, values: Any) -> list[str]:
        return [label, *(f"{value:.2%}" if math.isfinite(value) else "" for value in values)]

    heading = ["baseline", "gpdgeo", "removed", "miscalibration"]
    plain = {trial: figures(trial) for trial in PLAIN}
    each = [row(f"{trial.map}, {trial.gaps}", values) for trial, values in plain.items()]

    summary = []
    for label, kinds in {**{gaps: (gaps,) for gaps in GAPS}, "all but wide clouds": GAPS[:3]}.items():
        chosen = np.ma.masked_invalid([values for trial, values in plain.items() if trial.gaps in kinds])
        summary.append(row(label, np.ma.append(chosen.mean(axis=0), chosen[:, 2].min()).filled(math.nan)))

    _, gaps, hidden = _load(folder, EARLIER_MAP)
    copied = _read(folder, COVARIATES["1991"]).values[gaps] == hidden
    without = plain[ELEVATION._replace(covariate="")][1]
    helped = [
        row("plum_island_1999, clouds: with 1991, against copying it", figures(EARLIER_MAP, copied.mean())),
        row("zion, wide clouds: with elevation, against without", figures(ELEVATION, without)),
    ]
    return [
        [["accuracy in the gaps", *heading], *each],
        [["mean over the maps", *heading, "least removed"], *summary],
        [["covariates", *heading], *helped],
    ]


CASE = Case(
    name="fill-accuracy",
    summary="accuracy and calibration of the default gap filling, beside the best simple method",
    sides={"gpdgeo": ours},
    prepare=prepare,
    score=score,
    data_files=(*(f"landcover/{name}.tif" for name in (*MAPS, *COVARIATES.values())), *CLOUDS.values()),
    tolerance=None,
    warm_up=None,
)

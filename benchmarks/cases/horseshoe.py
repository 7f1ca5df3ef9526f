"""Space-time smoothing on Ramsay's horseshoe, with the defaults, beside mgcv's soap film."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work

FILES = ("samples.csv", "boundary.csv", "truth.csv")
DRAWS = 10
NOISE = 0.5


def prepare(folder: Path, size: float, data: Path | None) -> str:
    assert data is not None
    for name in FILES:
        shutil.copy(data / "horseshoe" / name, folder)
    # The data stay whole. Only mgcv's bases shrink, since they set its time.
    bases = max(5, round(25 * size)), max(3, round(8 * size))
    (folder / "bases.txt").write_text("{} {}\n".format(*bases))
    return "200 sites × 9 times; mgcv with bases of {} × {}".format(*bases)


def _read(folder: Path) -> tuple[Any, Any, Any]:
    import geopandas as gpd
    import pandas as pd
    import shapely

    import gpdgeo  # noqa: F401

    samples, ring, truth = (pd.read_csv(folder / name) for name in FILES)
    samples, truth = (gpd.GeoDataFrame(t, geometry=gpd.points_from_xy(t.x, t.y)) for t in (samples, truth))
    return samples, shapely.Polygon(ring.to_numpy()), truth


def _predict(samples: Any, domain: Any, truth: Any) -> Any:
    return samples.geostat.smooth("z", domain=domain, time="t").predict(truth)["prediction"].to_numpy()


def ours(folder: Path) -> Work:
    inputs = _read(folder)
    return lambda: {"prediction": _predict(*inputs)}


def field(x: Any, y: Any, t: Any) -> Any:
    """The test function of Wood, Bravington and Hedley (2008), times cos t."""
    import numpy as np

    radius = 0.5
    with np.errstate(divide="ignore", invalid="ignore"):
        along = np.where(x < 0, -np.arctan(y / x) * radius, np.where(y > 0, 1, -1) * (np.pi * radius / 2 + x))
    across = np.where(x < 0, np.hypot(x, y), np.abs(y)) - radius
    return (along + across**2) * np.cos(t)


def _draw(seed: int, samples: Any, domain: Any) -> Any:
    """New sites and new noise, at the same times."""
    import geopandas as gpd
    import numpy as np
    import shapely

    rng, times = np.random.default_rng(seed), samples["t"].unique()
    xy = rng.uniform(domain.bounds[:2], domain.bounds[2:], (len(samples), 2))
    x, y = np.tile(xy[shapely.contains_xy(domain, *xy.T)][: len(samples) // len(times)].T, len(times))
    t = np.repeat(times, len(x) // len(times))
    z = field(x, y, t) + rng.normal(0, NOISE, len(t))
    return gpd.GeoDataFrame({"t": t, "z": z}, geometry=gpd.points_from_xy(x, y))


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import numpy as np

    samples, domain, truth = _read(folder)

    def rmse(prediction: Any) -> float:
        return float(np.sqrt(np.mean((prediction - truth["truth"].to_numpy()) ** 2)))

    if rmse(field(*truth[["x", "y", "t"]].to_numpy().T)) > 1e-4:
        raise ValueError("truth.csv does not hold the function that the fresh draws are made from")
    table = [["", "RMSE against the truth"]]
    table += [[side, f"{rmse(answer['prediction']):.3f}"] for side, answer in answers.items()]
    fresh = [rmse(_predict(_draw(seed, samples, domain), domain, truth)) for seed in range(DRAWS)]
    table.append(
        [f"gpdgeo, {DRAWS} fresh draws", f"{np.mean(fresh):.3f} ({min(fresh):.3f} to {max(fresh):.3f})"]
    )
    return [table]


CASE = Case(
    name="horseshoe",
    summary="space-time smoothing on a C-shaped domain, with both smoothing parameters by GCV",
    sides={"gpdgeo": ours, "mgcv": Path(__file__).with_suffix(".R")},
    prepare=prepare,
    score=score,
    data_files=tuple(f"horseshoe/{name}" for name in FILES),
    tolerance=None,
)

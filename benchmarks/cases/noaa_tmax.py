"""Daily maximum temperatures at stations that were held out: smoothing beside day-by-day kriging."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work

FILE = "noaa_tmax_1993.csv"


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np
    import pandas as pd

    assert data is not None
    table = pd.read_csv(data / FILE)
    days, stations = np.unique(table["date"]), np.unique(table["id"])
    table = table[table["date"].isin(days[: max(5, round(len(days) * size))])]
    hidden = np.random.default_rng(0).choice(stations, round(len(stations) / 5), replace=False)
    table.assign(hidden=table["id"].isin(hidden)).to_csv(folder / FILE, index=False)
    return f"{len(table):,} rows; {len(hidden)} of {len(stations)} stations held out"


def _read(folder: Path) -> tuple[Any, Any]:
    import geopandas as gpd
    import pandas as pd

    import gpdgeo  # noqa: F401

    table = pd.read_csv(folder / FILE, parse_dates=["date"])
    rows = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.lon, table.lat), crs="EPSG:4326")
    return rows[~rows["hidden"]], rows[rows["hidden"]]


def smoothing(folder: Path) -> Work:
    import shapely

    known, hidden = _read(folder)
    domain = shapely.MultiPoint([*known.geometry, *hidden.geometry]).convex_hull.buffer(0.5)

    def work() -> dict[str, Any]:
        fit = known.geostat.smooth("tmax", domain=domain, time="date")
        return {"prediction": fit.predict(hidden)["prediction"].to_numpy()}

    return work


def kriging(folder: Path) -> Work:
    import pandas as pd

    import gpdgeo

    known, hidden = _read(folder)
    warnings.simplefilter("ignore", gpdgeo.GeostatWarning)

    def work() -> dict[str, Any]:
        days = [
            known[known["date"] == day].geostat.krige("tmax", rows) for day, rows in hidden.groupby("date")
        ]
        return {"prediction": pd.concat(days)["prediction"].reindex(hidden.index).to_numpy()}

    return work


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import numpy as np

    truth, table = _read(folder)[1]["tmax"].to_numpy(), [["", "RMSE, °F", "MAE, °F"]]
    for side, answer in answers.items():
        error = answer["prediction"] - truth
        table.append([side, f"{np.sqrt(np.mean(error**2)):.2f}", f"{np.abs(error).mean():.2f}"])
    return [table]


CASE = Case(
    name="noaa-tmax",
    summary="space-time smoothing of daily temperatures with GCV, at held-out stations",
    sides={"gpdgeo": smoothing, "day-by-day kriging": kriging},
    prepare=prepare,
    score=score,
    data_files=(FILE,),
    tolerance=None,
)

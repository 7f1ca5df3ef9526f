"""The Potts study of Gugole (2022, section 4.4): restore the hidden cells of simulated 10 × 10 maps.

A run whose hidden cells all have one class is left out for every method, since its adjusted Rand index
(ARI) is 0 or undefined however good the fill. A negative ARI counts as it is. The published tables hold
none, so the mean with negative values raised to 0 is shown too.
"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from benchmarks.case import Case, Table, Work

if TYPE_CHECKING:
    import numpy as np

SHAPE, SWEEPS, RUNS = (10, 10), 5, 50

INTERACTIONS = {
    3: [[4, 1.2, 0.8], [1.2, 4, 1.2], [0.8, 1.2, 4]],
    4: [[4, 1.6, 1.2, 0.8], [1.6, 4, 1.6, 1.2], [1.2, 1.6, 4, 1.6], [0.8, 1.2, 1.6, 4]],
    # Entry (4, 5) is printed as 1.6, against 2 for its mirror image.
    5: [
        [4, 2, 1.6, 1.2, 0.8],
        [2, 4, 2, 1.6, 1.2],
        [1.6, 2, 4, 2, 1.6],
        [1.2, 1.6, 2, 4, 2],
        [0.8, 1.2, 1.6, 2, 4],
    ],
}


class Setting(NamedTuple):
    classes: int
    beta: float
    hidden: int
    """How many of the 100 cells."""


_HIDDEN = {3: (60, 50, 40, 30, 20), 4: (60, 50, 40, 30, 20), 5: (45, 40, 30, 20)}
SETTINGS = [Setting(k, beta, n) for k in _HIDDEN for beta, n in itertools.product((0.2, 0.8), _HIDDEN[k])]

# Mean ARI in Tables 4.1 to 4.3, a line for each, in the order of SETTINGS.
PUBLISHED = {
    "MCS": (
        0.265, 0.311, 0.343, 0.376, 0.458, 0.523, 0.586, 0.602, 0.720, 0.736,
        0.170, 0.188, 0.185, 0.240, 0.279, 0.514, 0.619, 0.627, 0.651, 0.705,
        0.084, 0.090, 0.109, 0.122, 0.575, 0.609, 0.703, 0.674,
    ),
    "ICM": (
        0.250, 0.319, 0.333, 0.376, 0.458, 0.525, 0.579, 0.696, 0.784, 0.789,
        0.141, 0.173, 0.176, 0.236, 0.275, 0.519, 0.610, 0.659, 0.717, 0.782,
        0.085, 0.091, 0.131, 0.135, 0.630, 0.626, 0.723, 0.760,
    ),
}  # fmt: skip


def study_maps(runs: int = RUNS, seed: int = 0) -> Iterator[tuple[Setting, np.ndarray, np.ndarray]]:
    """For each setting in turn, `runs` times: the setting, a map of codes from 1, and its hidden cells."""
    import numpy as np

    from gpdgeo.categorical import simulate_potts

    for (number, setting), run in itertools.product(enumerate(SETTINGS), range(runs)):
        random = np.random.default_rng([seed, number, run])
        truth = simulate_potts(
            SHAPE,
            setting.classes,
            beta=setting.beta,
            interaction=INTERACTIONS[setting.classes],
            sweeps=SWEEPS,
            seed=int(random.integers(2**62)),
        ).values
        yield setting, truth, random.permutation(truth.size).reshape(SHAPE) < setting.hidden


def ari(truth: np.ndarray, filled: np.ndarray, hidden: np.ndarray) -> float:
    """The adjusted Rand index on the hidden cells; NaN if they truly have one class."""
    from sklearn.metrics import adjusted_rand_score

    if len(set(truth[hidden])) == 1:
        return float("nan")
    return float(adjusted_rand_score(truth[hidden], filled[hidden]))


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    runs = max(1, round(RUNS * size))
    _, truth, hidden = zip(*study_maps(runs), strict=True)
    np.save(folder / "truth.npy", truth)
    np.save(folder / "holed.npy", np.where(hidden, 0, truth))
    return f"{len(SETTINGS)} settings, {runs} maps of each"


def _side(folder: Path, method: str) -> Work:
    import numpy as np
    import xarray as xr

    import gpdgeo

    maps = [xr.DataArray(cells, dims=("y", "x")) for cells in np.load(folder / "holed.npy")]

    def work() -> dict[str, Any]:
        with warnings.catch_warnings():
            # The default says of every map that it is too small to learn from.
            warnings.simplefilter("ignore", gpdgeo.GeostatWarning)
            return {
                "classes": [m.geostat.fill_classes(gaps=[0], method=method)["classes"].values for m in maps]
            }

    return work


def auto(folder: Path) -> Work:
    return _side(folder, "auto")


def mcs(folder: Path) -> Work:
    return _side(folder, "mcs")


def icm(folder: Path) -> Work:
    return _side(folder, "icm")


def score(folder: Path, answers: Mapping[str, Mapping[str, np.ndarray]]) -> list[Table]:
    import numpy as np

    truth, hidden = np.load(folder / "truth.npy"), np.load(folder / "holed.npy") == 0
    fills = [answer["classes"].reshape(truth.shape) for answer in answers.values()]
    scores = np.ma.masked_invalid([list(map(ari, truth, filled, hidden)) for filled in fills])
    scores = scores.reshape(len(fills), len(SETTINGS), -1)
    means = np.vstack([scores.mean(axis=2).filled(np.nan), *PUBLISHED.values()])
    runs = scores[0].count(axis=1)

    def figures(values: Any) -> list[str]:
        return [f"{value:.3f}" for value in values]

    rows = [["mean ARI", "runs", *answers, *(f"published {name}" for name in PUBLISHED)]]
    for setting, count, column in zip(SETTINGS, runs, means.T, strict=True):
        rows.append(["{} classes, beta {}, {}% hidden".format(*setting), str(count), *figures(column)])
    rows.append(["all settings", str(runs.sum()), *figures(means[:, runs > 0].mean(axis=1))])
    clipped = scores.clip(0, None).mean(axis=2).mean(axis=1)
    rows.append(["  with negative ARI as 0", "", *figures(clipped), "", ""])
    rows.append(["  with runs left out as 0", "", *figures(scores.filled(0).mean(axis=(1, 2))), "", ""])
    rows.append(["left out: one hidden class", str(len(truth) - runs.sum()), *[""] * len(means)])
    return [rows]


CASE = Case(
    name="potts-study",
    summary="adjusted Rand index on the hidden cells of small Potts maps, beside the published study",
    sides={"auto": auto, "mcs": mcs, "icm": icm},
    prepare=prepare,
    score=score,
    tolerance=None,
    warm_up=None,
)

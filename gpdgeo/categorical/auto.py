"""The default method: learn from the map itself how its hidden cells follow from the known ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpdgeo.categorical.cells import GAP
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Filler, Window
from gpdgeo.categorical.learning.box_kernels import HALO
from gpdgeo.categorical.learning.ensemble import LEAST_KNOWN, Scorer, add_networks, can_train, fit_votes
from gpdgeo.categorical.learning.examples import GAP_HALO, Calm, make_examples
from gpdgeo.categorical.learning.network_kernels import add_scores, softmax, spread
from gpdgeo.categorical.learning.settling import Settled
from gpdgeo.categorical.learning.viewer import Sites, Viewer, make_scene
from gpdgeo.categorical.sampling import windows_around_gaps, windows_of_gaps
from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.errors import counted, warn

_KNOWN_TILES, _GAP_TILES = 128, 32
_CELLS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Learned:
    """Scorers whose weighted sum becomes the probabilities."""

    name: ClassVar[str] = "auto"
    halo: ClassVar[int] = HALO

    viewer: Viewer
    calm: Calm
    scorers: tuple[Scorer, ...]
    settings: Mapping[str, object]

    def predict(self, window: Window, wanted: Bools) -> Floats:
        scene = make_scene(window.cells, self.viewer.classes)
        sites = Sites.find(scene, *window.locate(wanted))
        probabilities, calm = np.empty((len(sites), self.viewer.classes)), self.calm.covers(sites)
        probabilities[calm] = self.calm.probabilities[sites.surrounding[calm], sites.bands[calm]]
        others = np.flatnonzero(~calm)
        if not others.size:
            return probabilities
        lattice = self.viewer.horizon.lattice(*window.on_map(sites.rows[others], sites.columns[others]))
        for cells in np.split(others, range(_CELLS_AT_ONCE, len(others), _CELLS_AT_ONCE)):
            views, rest = self.viewer.view(window, scene, sites[cells], lattice)
            scores = np.zeros(len(views.classes), np.float32)
            for weights, trust in self.scorers:
                add_scores(weights, views, trust[sites.depths[cells]], scores)
            probabilities[cells] = spread(softmax(scores, views.starts), views, rest)
        return probabilities


def fit(classmap: ClassMap, seed: int) -> Filler:
    """Train on a bounded sample of tiles, or fit only a vote where the map is too small for that."""
    known = windows_around_gaps(classmap, HALO, seed, _KNOWN_TILES)
    viewer, cells = Viewer.of(classmap, known), sum(int((window.core >= 0).sum()) for window in known)
    _warn_of_unseen_values(classmap, known)
    examples, calm = make_examples(viewer, known, windows_of_gaps(classmap, GAP_HALO, seed, _GAP_TILES), seed)
    scorers, learner = fit_votes(examples, classmap.classes, cells, seed), "vote"
    if cells < LEAST_KNOWN and classmap.classes > 1:
        warn(
            f"the map has only {counted(cells, 'known cell')}, too few to learn its patterns from, "
            "so the gaps were filled by a distance-weighted vote."
        )
    elif classmap.classes > 1 and can_train(examples, cells):
        scorers, learner = add_networks(scorers, examples, cells, seed), "network"
    settings = {"learner": learner, "examples": len(examples.truth), "covariates": _kinds(classmap, viewer)}
    learned = Learned(viewer, calm, tuple(scorers), settings)
    return Settled(learned) if cells < LEAST_KNOWN and classmap.covariates is None else learned


def _warn_of_unseen_values(classmap: ClassMap, windows: list[Window]) -> None:
    """An image that shows the clouds themselves gives confident nonsense, which no hidden cell reveals."""
    for layer, name in enumerate(classmap.covariates.names if classmap.covariates else ()):
        pairs = [(w.core, w.covariates[layer][w.inside]) for w in windows if w.covariates is not None]
        seen = np.concatenate([values[(cells >= 0) & np.isfinite(values)] for cells, values in pairs])
        asked = np.concatenate([values[(cells == GAP) & np.isfinite(values)] for cells, values in pairs])
        if min(len(seen), len(asked)) < 100:
            continue
        low, high = np.quantile(seen, [0.001, 0.999])
        if (share := np.mean((asked < low) | (asked > high))) > 0.5:
            warn(
                f"in {share:.0%} of the gap cells, the covariate {name!r} lies outside its usual range in "
                "the known cells, so the fill may be confidently wrong. If it shows the clouds too, set it "
                "to nodata there or leave it out."
            )
            return


def _kinds(classmap: ClassMap, viewer: Viewer) -> dict[str, str] | None:
    if classmap.covariates is None or viewer.tables is None:
        return None
    kinds = np.where(viewer.tables.is_classes, "classes", "quantity").tolist()
    return dict(zip(classmap.covariates.names, kinds, strict=True))

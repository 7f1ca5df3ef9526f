"""Examples to learn from: known cells, hidden under copies of the real gaps.

A copy lands among real gaps, so its cells are deeper and lonelier than real gap cells. Known cells taken
as they are make up for that, and both kinds are drawn so that depth and openness match the real gaps.
Everything comes from a bounded sample of tiles and from the seed, so chunks cannot change it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.cells import GAP, Cells
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.learning.box_kernels import HALO
from gpdgeo.categorical.learning.features import Views
from gpdgeo.categorical.learning.viewer import BANDS, DEPTHS, Sites, Viewer, make_scene
from gpdgeo.core import progress
from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import generator

GAP_HALO = 2 * HALO
"""Windows of gaps need room to slide."""
_MAX_EXAMPLES = 400_000
_USES_OF_A_CELL = 8
_TRIALS, _CELLS_A_TRIAL = 384, 3000
_LEAST_COVER = 0.15
_STRATA = BANDS * 8
_MUTED = 0.08
_FOLDS = 12
_TRIALS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Examples:
    views: Views
    truth: Cells
    depths: Ints
    folds: Ints
    """Cells of one block of the map share a fold, so that a held-out fold is a fair test."""


@dataclass(frozen=True, eq=False)
class Calm:
    """Cells with one class all around. Where that class nearly always goes on, a table is enough."""

    probabilities: Block
    """(surrounding class, band of depth, class)"""
    trusted: Bools
    """(surrounding class, band of depth), with a last row for cells that have no such class."""

    def covers(self, sites: Sites) -> Bools:
        return self.trusted[sites.surrounding, sites.bands]


@dataclass(frozen=True, eq=False)
class _Trial:
    window: Window
    cover: Block | None
    """The hidden cells, as bits."""
    shift: tuple[int, int] | None
    sites: Sites

    @property
    def truth(self) -> Cells:
        return self.window.cells[self.sites.rows, self.sites.columns]


def make_examples(
    viewer: Viewer, known: Sequence[Window], gaps: Sequence[Window], seed: int
) -> tuple[Examples, Calm]:
    """Draw examples from windows of known cells, under the gaps of other windows."""
    classes, cells = viewer.classes, sum(int((window.core >= 0).sum()) for window in known)
    copies = min(_TRIALS, 48 * len(known))

    def lay_out(number: int) -> _Trial:
        window, rng = known[number % len(known)], generator(seed, "trial", number)
        cover, shift = (None, None) if number < len(known) else _copy_gaps(window, gaps, rng)
        wanted = window.core >= 0 if cover is None else cover[window.inside]
        sites = _pick(
            window, _hide(window, cover), wanted, classes, rng, None if cover is None else _CELLS_A_TRIAL
        )
        return _Trial(window, None if cover is None else np.packbits(cover, axis=1), shift, sites)

    trials = run_tasks(lay_out, range(len(known) + copies), "Hiding known cells")
    real = [_pick(w, w.cells, w.core == GAP, classes, generator(seed, "gap cells"), None, 5) for w in gaps]
    calm = _tabulate_calm(trials, viewer)

    def by_stratum(groups: Sequence[Sites]) -> Ints:
        return np.bincount(np.concatenate([_strata(s)[~calm.covers(s)] for s in groups]), minlength=_STRATA)

    wanted, held = by_stratum(real) + 0.0, by_stratum([trial.sites for trial in trials])
    # A little of every stratum keeps the network sound in gaps that the sample missed.
    wanted = 0.95 * wanted / max(wanted.sum(), 1) + 0.05 * held / max(held.sum(), 1)
    chances = _chances(wanted, held, min(_MAX_EXAMPLES, _USES_OF_A_CELL * cells))
    # Cells deep in one gap see nearly the same, so many of them teach little and invite memorizing.
    chances = np.minimum(
        chances, _USES_OF_A_CELL * cells / np.repeat(np.append(DEPTHS, HALO), 8) ** 1.5 / (held + 1)
    )
    block = int(np.clip(np.sqrt(cells) / 12, 4, 24))

    draws = []
    for number, trial in enumerate(trials):
        rng = generator(seed, "example", number)
        chosen = rng.random(len(trial.sites)) < chances[_strata(trial.sites)] * ~calm.covers(trial.sites)
        if chosen.any():
            draws.append((dataclasses.replace(trial, sites=trial.sites[chosen]), rng))
    if not draws:
        return _no_examples(viewer, trials[0]), calm
    trials = [trial for trial, _ in draws]
    places = [trial.window.on_map(trial.sites.rows, trial.sites.columns) for trial in trials]
    folds = np.concatenate([(rows // block * 5 + columns // block) % _FOLDS for rows, columns in places])
    truth, depths = (
        np.concatenate([t.truth for t in trials]),
        np.concatenate([t.sites.depths for t in trials]),
    )
    return Examples(Views.join(_describe(viewer, draws), len(truth)), truth, depths, folds), calm


def _describe(viewer: Viewer, draws: Sequence[tuple[_Trial, np.random.Generator]]) -> Iterator[Views]:
    """The views of each trial's sites. They are most of the memory that a fit takes, so few are held."""

    def view(draw: tuple[_Trial, np.random.Generator]) -> Views:
        trial, rng = draw
        window, sites = trial.window, trial.sites
        cover = (
            None if trial.cover is None else np.unpackbits(trial.cover, 1, window.cells.shape[1]).view(bool)
        )
        # The covariates may have gaps just where the map has, which its known cells would never show.
        muted = rng.random((len(sites), viewer.covariates)) < _MUTED
        muted |= rng.random((len(sites), 1)) < _MUTED
        lattice = viewer.horizon.lattice(*window.on_map(sites.rows, sites.columns), trial.shift)
        return viewer.view(window, make_scene(_hide(window, cover), viewer.classes), sites, lattice, muted)[0]

    with progress.track("Describing examples", len(draws)) as advance:
        for start in range(0, len(draws), _TRIALS_AT_ONCE):
            for views in run_tasks(view, draws[start : start + _TRIALS_AT_ONCE], "Describing examples"):
                advance()
                yield views


def _no_examples(viewer: Viewer, trial: _Trial) -> Examples:
    window, sites = trial.window, trial.sites
    lattice = viewer.horizon.lattice(*window.on_map(sites.rows, sites.columns))
    views = viewer.view(window, make_scene(window.cells, viewer.classes), sites[:0], lattice)[0]
    return Examples(views, np.empty(0, np.int16), sites.depths[:0], np.empty(0, np.int64))


def _copy_gaps(
    window: Window, gaps: Sequence[Window], rng: np.random.Generator
) -> tuple[Bools, tuple[int, int]]:
    """Lay real gaps over a window's known cells; several copies, where gaps are few and small."""
    height, width = window.cells.shape
    shifts: list[tuple[int, int]] = []
    cover, known = np.zeros((height, width), bool), window.cells >= 0
    while len(shifts) < 12 and cover[window.inside].sum() <= _LEAST_COVER * known[window.inside].sum():
        source = gaps[int(rng.integers(len(gaps)))]
        # The copy's core overlaps the source's, and slides no farther than the source's halo reaches.
        top, left = (
            int(rng.integers(-min(ours // 2, HALO), min(theirs - ours // 2, theirs - ours + HALO) + 1))
            for ours, theirs in zip(
                np.minimum(window.tile.shape, source.tile.shape), source.tile.shape, strict=True
            )
        )
        patch = source.cells[top + HALO :, left + HALO :][:height, :width] == GAP
        cover[: patch.shape[0], : patch.shape[1]] |= patch & known[: patch.shape[0], : patch.shape[1]]
        shifts.append((source.tile.top + top - window.tile.top, source.tile.left + left - window.tile.left))
    return cover, shifts[-1]


def _hide(window: Window, cover: Bools | None) -> Cells:
    return window.cells if cover is None else np.where(cover, np.int16(GAP), window.cells)


def _pick(
    window: Window,
    cells: Cells,
    wanted: Bools,
    classes: int,
    rng: np.random.Generator,
    most: int | None,
    step: int = 1,
) -> Sites:
    rows, columns = window.locate(wanted)
    chosen = np.sort(rng.permutation(len(rows))[: most or -(-len(rows) // step)])
    return Sites.find(make_scene(cells, classes), rows[chosen], columns[chosen])


def _strata(sites: Sites) -> Ints:
    return sites.bands * 8 + sites.openness


def _chances(wanted: Floats, held: Ints, total: int) -> Floats:
    """The chance that a cell of each stratum becomes an example.

    What a stratum lacks is made up from the others, but only in part, to keep the match.
    """
    chances = np.minimum(wanted * total / np.maximum(held, 1), 1)
    return np.minimum(chances * min(total / max(float(chances @ held), 1), 3), 1)


def _tabulate_calm(trials: Sequence[_Trial], viewer: Viewer) -> Calm:
    classes = viewer.classes
    counts = np.zeros((classes + 1) * BANDS * classes)
    # A covariate can show a patch that the surroundings do not, so with one no cell is taken for calm.
    for trial in trials if viewer.tables is None else []:
        np.add.at(counts, (trial.sites.surrounding * BANDS + trial.sites.bands) * classes + trial.truth, 1)
    table = counts.reshape(classes + 1, BANDS, classes)[:-1] + viewer.horizon.proportions
    totals = table.sum(axis=2)
    table /= totals[..., None]
    trusted = (totals >= 200) & (np.einsum("kbk->kb", table) >= 0.985)
    return Calm(table.astype(np.float32), np.vstack([trusted, np.zeros(BANDS, bool)]))

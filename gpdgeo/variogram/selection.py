"""Choosing a model for samples by likelihood, when the user names a family or leaves it to "auto"."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.samples import Samples
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.core.seeds import generator
from gpdgeo.variogram import forms
from gpdgeo.variogram.anchor import AnchoredLikelihood
from gpdgeo.variogram.endless_fit import fit_endless, is_endless
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.likelihood import Likelihood
from gpdgeo.variogram.models import Model, nest
from gpdgeo.variogram.outliers import tame_outliers
from gpdgeo.variogram.search import Candidate, likeliest, maximize, without_idle_nugget
from gpdgeo.variogram.validity import require_sill

MIN_SAMPLES = 3
_FEW_SAMPLES = 20
_MAX_SAMPLES = 1 << 17
# Candidates are compared with a cheap likelihood and a loose tolerance. Only the winner is finished.
_COMPARING, _FINISHING = {"dense": 300, "budget": 2000}, {"dense": 800, "budget": 8000}
_LOOSE, _TIGHT = 0.02, 1e-6
_COLUMNS = ["model", "parameters", "log_likelihood", "penalty", "bic", "chosen"]


@dataclass(frozen=True, eq=False)
class Selection:
    """The likeliest model, and what it was compared with."""

    model: Model
    comparison: pd.DataFrame
    log_likelihood: float
    coefficients: Floats
    """One for each column of the design, by generalized least squares."""
    covariance: Floats
    """Of the coefficients."""
    exact: bool = True
    terms: int = 0
    """How many samples have a term in the likelihood."""
    outliers: int = 0


def select_model(
    model: Model | str,
    samples: Samples,
    design: Floats,
    values: Floats,
    *,
    restricted: bool = True,
    fixed: forms.Fixed = None,
    anchored: bool = True,
) -> Selection:
    """Fit every form that `model` stands for, and keep the best by Schwarz's criterion.

    If `anchored`, and no sill is held, the model must also explain the variance of the values.
    """
    wanted, automatic = forms.requested_forms(model, fixed), forms.is_automatic(model)
    points, few = samples.points, len(samples) < _FEW_SAMPLES
    rows = np.arange(len(points))
    if len(points) > _MAX_SAMPLES:
        rows = np.sort(generator(0, "variogram").permutation(len(points))[:_MAX_SAMPLES])
        points, design, values = points[rows], design[rows], values[rows]
    basis, to_terms = _orthonormal(design)
    plain = basis.T @ values
    residuals = values - basis @ plain
    if np.abs(residuals).max() <= 1e-12 * np.abs(values).max() or (samples.is_constant and design.size):
        cause = f"is {samples.values[0]:g} everywhere" if samples.is_constant else "follows the trend exactly"
        warn(
            f"{samples.name!r} {cause}, so there is no variogram to fit. "
            "The map repeats it, with zero variance."
        )
        nothing = np.zeros((design.shape[1],) * 2)
        return Selection(Nugget(psill=0), pd.DataFrame(columns=_COLUMNS), math.nan, to_terms @ plain, nothing)
    if few:
        warn(f"a variogram fitted to {len(samples)} samples is a guess. If you know a model, pass it.")

    if is_endless(wanted[0]):
        return _select_endless(wanted[0], points, basis, to_terms, values, restricted)

    deviation, diagonal = float(np.sqrt(np.mean(residuals**2))), samples.diagonal
    points, raw = _snapped((points - points.min(axis=0)) / diagonal), _snapped(residuals / deviation)
    wanted = [forms.in_units(form, deviation**-2, 1 / diagonal) for form in wanted]
    robust = automatic and not few and not wanted[0].held & {"nugget", "psill"}
    criterion = AnchoredLikelihood if anchored and wanted[0].rescalable else Likelihood
    tamed, excess = tame_outliers(points, raw) if robust else (raw, 0.0)

    with single_blas_thread():
        cheap = criterion(points, basis, tamed, restricted=restricted, **_COMPARING)
        full = cheap if cheap.exact else criterion(points, basis, tamed, restricted=restricted, **_FINISHING)
        spacing = np.median(KDTree(points).query(points[:: -(-len(points) // 1000)], k=2)[0][:, 1])
        tried = [_fit(cheap, form, max(spacing, 1e-7), isinstance(model, Model)) for form in wanted]
        if automatic and not few:
            tried += _elaborate(cheap, tried)
        winner = min(tried, key=lambda found: _bic(cheap, found))
        if not math.isfinite(winner.deviance):
            raise InputError(
                f"the {_label(winner)} model is singular for samples this close together. "
                "Let it have a nugget, or choose a rougher family such as 'exponential'."
            )
        if winner.shapes and winner.held <= {"kappa"} and not isinstance(model, Model):
            flat = Candidate((), {"nugget": 1.0}, frozenset()).scored(cheap)
            tried += [flat] * automatic
            if not _shows_structure(cheap, winner, flat, spacing):
                winner = flat if automatic else winner
                warn(
                    f"{samples.name!r} shows no spatial structure at the distances between the samples, "
                    "so the map is nearly flat. Look at its variogram; closer samples or a transform may "
                    "show more."
                )
        best = without_idle_nugget(full, maximize(full, winner, _TIGHT if full.exact else _LOOSE))
        if excess > best.model().sill:
            warn(
                f"most of the variance of {samples.name!r} comes from "
                f"{counted(int((tamed != raw).sum()), 'outlier')}, such as "
                f"{samples.values[rows[np.abs(raw - tamed).argmax()]]:g}, so the map is smoother and less "
                "certain everywhere. Correct any that are errors; for a real hot spot, try a transform."
            )
        # Kriging will meet the outliers as they are, so their variance belongs in the nugget.
        best = best.moved({"nugget": best.values["nugget"] + excess})
        final = criterion(points, basis, raw, restricted=restricted, **_FINISHING) if excess else full
        score = final(best.model(), rescale=False)

    def restored(found: Candidate) -> Model:
        return _rounded(forms.in_units(found, deviation**2, diagonal).model())

    shift = 2 * cheap.freedom * math.log(deviation)

    def record(found: Candidate) -> tuple[object, ...]:
        penalty = cheap.penalty(found.model())
        scores = -(found.deviance - penalty + shift) / 2, penalty, _bic(cheap, found) + shift
        return restored(found).text(4), len(found.free), *scores, found is winner

    table = pd.DataFrame(map(record, tried), pd.Index(map(_label, tried), name="form"), _COLUMNS)
    inverse = np.linalg.pinv(score.gram[:-1, :-1], hermitian=True) if basis.size else np.zeros((0, 0))
    return Selection(
        model=restored(best),
        comparison=table.sort_values("bic", kind="stable"),
        log_likelihood=(final.penalty(best.model()) - score.deviance) / 2
        - full.freedom * math.log(deviation),
        coefficients=to_terms @ (plain + deviation * inverse @ score.gram[:-1, -1]),
        covariance=deviation**2 * to_terms @ inverse @ to_terms.T,
        exact=full.exact,
        terms=full.count,
        outliers=int((tamed != raw).sum()),
    )


def _select_endless(
    form: Candidate, points: Floats, basis: Floats, to_terms: Floats, values: Floats, restricted: bool
) -> Selection:
    """The same for one unbounded or periodic form."""
    plain, constant, shown = basis.T @ values, basis.sum(axis=0), form.model()
    if not restricted:
        require_sill(shown, "maximum likelihood", "method='reml'")
    if not np.allclose(basis @ constant, 1):
        require_sill(shown, "a known mean", "leave the mean out")
    residuals = values - basis @ plain
    deviation, diagonal = float(np.sqrt(np.mean(residuals**2))), float(np.linalg.norm(np.ptp(points, axis=0)))
    spacing = np.median(KDTree(points).query(points[:: -(-len(points) // 1000)], k=2)[0][:, 1])
    with single_blas_thread():
        cheap = full = Likelihood(points, basis, residuals / deviation, restricted=restricted, **_COMPARING)
        if not cheap.exact:
            full = Likelihood(points, basis, residuals / deviation, restricted=restricted, **_FINISHING)
        best = fit_endless(cheap, full, forms.in_units(form, deviation**-2, 1), spacing, diagonal)
        gram = full(best.model(), rescale=False).gram
    if not math.isfinite(best.deviance):
        raise InputError(
            f"the {_label(best)} model is singular or not valid for these samples. "
            "Let it have a nugget, or choose another family such as 'exponential'."
        )
    model, shift = _rounded(forms.in_units(best, deviation**2, 1).model()), full.freedom * math.log(deviation)
    fit = -best.deviance / 2 - shift
    row = (model.text(4), len(best.free), fit, 0.0, _bic(full, best) + 2 * shift, True)
    inverse = np.linalg.pinv(gram[:-1, :-1], hermitian=True) if basis.size else np.zeros((0, 0))
    # Without a sill, the values have no mean to estimate.
    level = np.abs(to_terms @ constant) * np.linalg.norm(np.linalg.pinv(to_terms), axis=0)
    unknown = np.where((level > 1e-6) & (not shown.bounded), np.nan, 0.0)
    return Selection(
        model=model,
        comparison=pd.DataFrame([row], pd.Index([_label(best)], name="form"), _COLUMNS),
        log_likelihood=fit,
        coefficients=to_terms @ (plain + deviation * inverse @ gram[:-1, -1]) + unknown,
        covariance=deviation**2 * to_terms @ inverse @ to_terms.T + unknown + unknown[:, None],
        exact=full.exact,
        terms=full.count,
    )


def _fit(likelihood: Likelihood, form: Candidate, spacing: float, given: bool) -> Candidate:
    """Fit one form, from the best of a scan and also, if they were given, from its own values."""
    start = likeliest(likelihood, forms.range_starts(form, spacing))
    if "azimuth" in form.values:
        start = likeliest(likelihood, [start, *forms.direction_starts(start)])
    starts = [start]
    if given:
        starts.append(form.moved({name: max(form.values[name], 1e-3) for name in form.sills}))
    return min((maximize(likelihood, start, _LOOSE) for start in starts), key=lambda found: found.deviance)


def _elaborate(likelihood: Likelihood, simple: list[Candidate]) -> list[Candidate]:
    """Anisotropic and nested versions of the fits that show promise."""
    ranked = sorted((c for c in simple if math.isfinite(c.deviance)), key=lambda c: round(c.deviance, 6))
    if not ranked:
        return []
    leader, more = ranked[0], []

    def climb(starts: list[Candidate]) -> Candidate:
        more.append(maximize(likelihood, likeliest(likelihood, starts), _LOOSE))
        return more[-1]

    def promising(found: Candidate, rival: Candidate) -> bool:
        return _bic(likelihood, found) < _bic(likelihood, rival) + 4

    directed = None
    if "azimuth" not in leader.values:
        directed = climb(list(forms.direction_starts(leader)))
        if promising(directed, leader):
            direction = {name: directed.values[name] for name in ("azimuth", "ratio")}
            for other in ranked[1:]:
                stretch = leader.shapes[0]._reach() / other.shapes[0]._reach()
                borrowed = {**directed.values, "range": directed.values["range"] * stretch}
                own = {**direction, "range": other.values["range"] / math.sqrt(direction["ratio"])}
                climb([other.moved(borrowed), other.moved(own)])
    if not leader.held & {"psill", "range"}:
        best = min([leader, *more], key=lambda found: _bic(likelihood, found))
        nested = climb(list(forms.nested_starts(best)))
        if directed is not None and promising(nested, best):
            if best is leader:
                climb(list(forms.direction_starts(nested)))
            else:
                climb(list(forms.nested_starts(leader)))
    return more


def _shows_structure(likelihood: Likelihood, found: Candidate, flat: Candidate, spacing: float) -> bool:
    """Whether a fit beats a pure nugget.

    A flat map is the costlier mistake, so Akaike's milder criterion decides, unless the range is so
    short that it rests on a few close pairs, which noise often provides.
    """
    short = found.model().practical_range < 2 * spacing
    price = max(math.log(likelihood.freedom), 2) if short else 2
    return flat.deviance > found.deviance + price * (len(found.free) - 1)


def _bic(likelihood: Likelihood, found: Candidate) -> float:
    return round(found.deviance + len(found.free) * math.log(likelihood.freedom), 6)


def _label(found: Candidate) -> str:
    families = " + ".join(type(shape).__name__.lower() for shape in found.shapes) or "nugget"
    return families + (", anisotropic" if found.values.get("ratio", 1) < 1 else "")


def _orthonormal(design: Floats) -> tuple[Floats, Floats]:
    """A basis for the design's columns, and the matrix from its coefficients to theirs."""
    if not design.size:
        return design, np.zeros((0, 0))
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1
    left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
    kept = singular > 1e-12 * singular[0]
    return left[:, kept], right[kept].T / singular[kept] / norms[:, None]


def _snapped(numbers: Floats) -> Floats:
    """Drop the last bits, which a change of units disturbs, so that the search takes the same path."""
    return np.round(numbers * 2.0**32) / 2.0**32


def _rounded(model: Model) -> Model:
    """Eight digits say all that a fit knows, and keep the recorded text short and exact."""
    parts = []
    for part in model.structures:
        fields = {
            name: getattr(part, name) for name in ("psill", "range", "azimuth", "ratio")
        } | part._shape()
        if part.ratio == 1:
            fields["azimuth"] = 0
        if part.psill > 0:
            parts.append(dataclasses.replace(part, **{k: float(f"{v:.8g}") for k, v in fields.items()}))
    return nest(parts)

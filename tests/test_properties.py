"""Laws that hold for any model, any saved file and any small data set."""

import json
from contextlib import suppress

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gpdgeo
from gpdgeo import InputError
from gpdgeo.categorical.transiograms import CurveModel, MarkovModel, TransiogramModel
from gpdgeo.categorical.transiograms.forms import CURVES
from gpdgeo.variogram import Coregionalization, Matern, Model, Nugget, parse_model
from gpdgeo.variogram.families import FAMILIES, Power
from gpdgeo.variogram.models import nest


def seeded(examples):
    return settings(
        derandomize=True, max_examples=examples, deadline=None, database=None, phases=[Phase.generate]
    )


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.json"


POSITIVE, ANGLES, RATIOS = st.floats(1e-12, 1e12), st.floats(-360, 360), st.floats(1e-3, 1)
SEEDS = st.integers(0, 2**16).map(np.random.default_rng)
NAMES = st.lists(
    st.text(st.characters(codec="utf-8"), min_size=1, max_size=4), min_size=2, max_size=4, unique=True
)


@st.composite
def structures(draw):
    family = draw(st.sampled_from(FAMILIES))
    if family is Nugget:
        return Nugget(psill=draw(POSITIVE))
    options = draw(st.sampled_from([{}, {"azimuth": ANGLES, "ratio": RATIOS}, {"zonal": ANGLES}]))
    options = options | {"psill": POSITIVE, "range": st.floats(0.01, 2) if family is Power else POSITIVE}
    return draw(st.builds(family, **options, **({"kappa": st.floats(0.1, 10)} if family is Matern else {})))


@st.composite
def coregionalizations(draw):
    names, random = draw(NAMES), draw(SEEDS)
    roots = random.normal(size=(2, len(names), len(names))) * 10 ** random.uniform(-9, 9, (len(names), 1))
    shapes = "Nug(0)", f"Sph({draw(POSITIVE)}, {draw(ANGLES)}, {draw(RATIOS)})"
    return Coregionalization(names, {shape: root @ root.T for shape, root in zip(shapes, roots, strict=True)})


@st.composite
def transiograms(draw):
    classes = draw(NAMES | st.lists(st.integers(-9, 65535), min_size=2, max_size=4, unique=True))
    random, form = draw(SEEDS), draw(st.sampled_from([*CURVES, "markov", "markov"]))
    shares, lengths = random.dirichlet([9] * len(classes)), random.uniform(1, 99, (2, *[len(classes)] * 2))
    shared = {"classes": classes, "proportions": shares, "azimuth": draw(ANGLES), "ratio": draw(RATIOS)}
    if form == "markov":
        return MarkovModel(rates=(shares - np.eye(len(shares))) / draw(POSITIVE), **shared)
    waves = lengths[1] if form.startswith("cosine") else None
    return CurveModel(form=form, ranges=lengths[0], wavelengths=waves, **shared)


MODELS = st.lists(structures(), min_size=1, max_size=3).map(nest)
KINDS = {
    "variogram": (MODELS, Model.load),
    "coregionalization": (coregionalizations(), Coregionalization.load),
    "transiogram": (transiograms(), TransiogramModel.load),
}
JSON = st.recursive(
    st.sampled_from([None, True, 0, -1, 0.5, 10**400, float("nan"), float("inf"), "", "x", "markov"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("Sph(9)"), inner),
    max_leaves=4,
)


@seeded(100)
@given(MODELS, st.integers(0, 99), st.integers(0, 3), st.text("0123456789.,+-e*()= nax٣é\n", max_size=4))
def test_mistyped_text_is_a_model_or_is_refused(model, at, cut, typed):
    text = model.text(3)
    at %= len(text)
    with suppress(InputError):
        read = parse_model(text[:at] + typed + text[at + cut :])
        assert parse_model(str(read)) == read


@pytest.mark.parametrize("kind", KINDS)
@seeded(25)
@given(data=st.data())
def test_a_saved_model_loads_as_it_was(file, kind, data):
    models, load = KINDS[kind]
    model = data.draw(models)
    model.save(file)
    loaded = load(file)
    assert vars(loaded).keys() == vars(model).keys()
    np.testing.assert_equal(vars(loaded), vars(model))


@pytest.mark.parametrize("kind", KINDS)
@seeded(40)
@given(data=st.data())
def test_a_damaged_file_loads_or_is_refused(file, kind, data):
    models, load = KINDS[kind]
    data.draw(models).save(file)
    whole = file.read_bytes().rstrip()
    file.write_bytes(whole[: data.draw(st.integers(0, len(whole) - 1))])
    with pytest.raises(InputError):
        load(file)
    content = json.loads(whole)
    content[data.draw(st.sampled_from(list(content)[2:]))] = data.draw(JSON)
    file.write_text(json.dumps(content))
    with suppress(InputError):
        load(file)


def figures(xy, values, m, unit):
    """Figures without units, among them a prediction at the middle."""
    do = gpd.GeoDataFrame({"a": values}, geometry=gpd.points_from_xy(*xy.T)).geostat
    middle = gpd.GeoSeries.from_xy(*xy.mean(axis=0, keepdims=True).T)
    kriged = do.krige("a", middle, model=f"{unit**2} Exp({3 * m})", trend=1, neighbors="all")
    gamma = do.variogram("a", bins=np.array([0, 1.5, 2.5, 4.5]) * m).table["gamma"]
    tests = do.moran("a", permutations=0).z, do.correlation("a", values**2, bins="auto").z
    return np.r_[kriged["prediction"] / unit, kriged["variance"] / unit**2, gamma / unit**2, tests]


@seeded(10)
@given(SEEDS, st.integers(12, 30), st.floats(-1e6, 1e6), st.floats(-3, 3), st.floats(-9, 9))
def test_row_order_origin_and_units_change_nothing(random, n, shift, length, size):
    """On a lattice, where distances tie."""
    xy = random.permutation(np.indices((6, 6)).reshape(2, -1).T)[:n].astype(float)
    values, order, m, unit = random.normal(size=n), random.permutation(n), 10**length, 10**size
    changed = figures((xy[order] + shift) * m, values[order] * unit, m, unit)
    np.testing.assert_allclose(changed, figures(xy, values, 1, 1), rtol=1e-6, atol=1e-7)


@seeded(4)
@given(SEEDS, st.integers(3, 12), st.integers(3, 12))
def test_chunks_change_nothing(random, rows, columns):
    values = np.where(random.random((11, 12)) < 0.1, np.nan, random.normal(size=(11, 12)))
    whole = gpdgeo.grid((0, 0, 12, 11), 1).astype(float).copy(data=values)
    lazy, gaps = whole.chunk({"y": rows, "x": columns}), whole.isnull()
    for make in (
        lambda array: array.geostat.fill_values(gaps=gaps, model="1 Exp(3)")["prediction"],
        lambda array: (array > 0).where(~gaps).geostat.fill_classes(gaps=gaps, method="nearest")["classes"],
        lambda array: array.fillna(0).geostat.local_moran(permutations=19, adjust="none")["p_value"],
        lambda array: array.geostat.variogram(bins=3).table["pairs"],
    ):
        np.testing.assert_array_equal(make(lazy), make(whole))

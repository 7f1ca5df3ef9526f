"""Awkward inputs, for every method at once. The same table in another guise must give the same figures."""

import warnings
from dataclasses import dataclass, replace
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer
from shapely import Point, box

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.variogram import Coregionalization

RANDOM = np.random.default_rng(1)
XY = (np.indices((6, 6)).reshape(2, -1).T + RANDOM.uniform(0.1, 0.9, (36, 2))) * 100
ROOT = np.linalg.cholesky(np.exp(-np.hypot(*(XY[:, None] - XY).T) / 200))
A, B = 10 + (ROOT @ RANDOM.normal(size=(36, 2))).T


def layer(shapes, crs=32631, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


@dataclass(frozen=True)
class Survey:
    """Samples and what goes with them. `m` is a meter and `unit` one unit of value, in the survey's terms."""

    samples: gpd.GeoDataFrame
    targets: gpd.GeoDataFrame
    halves: gpd.GeoDataFrame
    m: float = 1
    unit: float = 1

    @property
    def do(self):
        return self.samples.geostat

    @property
    def model(self):
        return f"{0.1 * self.unit**2} Nug(0) + {self.unit**2} Exp({200 * self.m})"

    @property
    def pair(self):
        return Coregionalization(["a", "b"], {f"Exp({200 * self.m})": (np.eye(2) + 1) * self.unit**2})

    @property
    def plots(self):
        """A small square around each sample."""
        side = 1e-6 if self.samples.crs and self.samples.crs.is_geographic else 0.1 * self.m
        squares = shapely.buffer(np.asarray(self.samples.geometry), side, cap_style="square")
        return self.samples.set_geometry(squares, crs=self.samples.crs).geostat

    def layers(self):
        return self.samples, self.targets, self.halves

    def moved(self, move, crs=32631, m=1):
        moved = [f.set_geometry(shapely.transform(np.asarray(f.geometry), move)) for f in self.layers()]
        return Survey(*(f.set_crs(crs, allow_override=True) for f in moved), m, self.unit)

    def of(self, samples, unit=1):
        return replace(self, samples=samples, unit=unit)

    def in_order(self, column):
        """A result for each row, in the order of the plain survey. Added rows must be missing."""
        assert column.index.equals(self.samples.index)
        row, values = self.samples["row"].to_numpy(), column.to_numpy(float)
        assert np.isnan(values[row < 0]).all()
        return values[row >= 0][np.argsort(row[row >= 0])]


SAMPLES = layer(shapely.points(XY), a=A, b=B, kind=np.where(np.median(A) < A, "wet", "dry"), row=range(36))
PLAIN = Survey(
    SAMPLES,
    layer(shapely.points([(110, 230), (380, 410), (477, 105)])),
    layer([box(0, 0, 300, 600), box(300, 0, 600, 600)]),
)

# Each gives figures that have no unit.
TESTS = {
    "moran": lambda s: s.do.moran("a").z,
    "geary": lambda s: s.do.geary("a").z,
    "getis_ord": lambda s: s.do.getis_ord("a").z,
    "gamma": lambda s: s.do.gamma("a").z,
    "correlogram": lambda s: s.do.correlogram("a", bins=3).table["statistic"],
    "local_moran": lambda s: s.in_order(s.do.local_moran("a")["statistic"]),
    "local_geary": lambda s: s.in_order(s.do.local_geary("a")["statistic"]),
    "local_getis_ord": lambda s: s.in_order(s.do.local_getis_ord("a")["statistic"]),
    "spatial_outliers": lambda s: s.in_order(s.do.spatial_outliers("a").scores["score"]),
    "correlation": lambda s: s.do.correlation("a", "b").z,
    "tjostheim": lambda s: s.do.tjostheim("a", "b").z,
    "bivariate_gamma": lambda s: s.do.bivariate_gamma("a", "b").z,
    "anisotropy": lambda s: s.do.anisotropy("a").ratio,
    "compare_regions": lambda s: s.do.compare_regions("a", s.halves).table["mean"] / s.unit,
    "directional_correlogram": lambda s: s.do.directional_correlogram("a", bins=3).table["correlation"],
    "distribution": lambda s: s.do.distribution("a").summary["skewness"],
    "rows_and_columns": lambda s: s.do.rows_and_columns("a").rows["mean"] / s.unit,
}
VARIOGRAMS = {
    "variogram": lambda s: s.do.variogram("a", bins=3, trend=2).table["gamma"] / s.unit**2,
    "variogram_cloud": lambda s: np.sort(s.do.variogram_cloud("a").table["lag"]) / s.m,
    "variogram_map": lambda s: s.do.variogram_map("a", bins=2).table["gamma"] / s.unit**2,
    "lag_scatter": lambda s: s.do.lag_scatter("a").table["correlation"],
    "fit_model": lambda s: s.do.fit_model("a", model="exponential").model(100 * s.m) / s.unit**2,
    "cross_validate": lambda s: s.do.cross_validate("a", model=s.model).scores["rmse"] / s.unit,
}
MAPS = {
    "krige": lambda s: s.do.krige("a", s.targets, model=s.model, trend=2).prediction / s.unit,
    "bayesian_krige": lambda s: s.do.bayesian_krige("a", s.targets, model=s.model).prediction / s.unit,
    "cokrige": lambda s: s.do.cokrige(["a", "b"], s.targets, model=s.pair).prediction / s.unit,
    "indicator_krige": lambda s: s.do.indicator_krige(
        "a", s.targets, [10 * s.unit], model=f"1 Exp({200 * s.m})", correct=False
    ).iloc[:, -1],
    "areal_krige": lambda s: s.plots.areal_krige("a", s.targets, model=s.model, pieces=4).prediction / s.unit,
    "simulate": lambda s: s.do.simulate("a", s.targets, model=s.model, seed=0).realization_0 / s.unit,
}
SUMMARIES = {
    "spatial_lag": lambda s: s.in_order(s.do.spatial_lag("a")) / s.unit,
    "trend_surface": lambda s: s.in_order(s.do.trend_surface("a", degree=2).residuals) / s.unit,
    "median_polish": lambda s: s.do.median_polish("a")["row"] / s.unit,
    "aggregate": lambda s: s.do.aggregate("a", s.halves, method="mean").value / s.unit,
    "smooth": lambda s: (
        s.do.smooth("a", domain=s.halves, resolution=150 * s.m).predict(s.targets).prediction / s.unit
    ),
}
CLASSES = {
    "join_counts": lambda s: s.do.join_counts("kind").z,
    "transiogram": lambda s: s.do.transiogram("kind", bins=3).fit()(100 * s.m),
    "predict_classes": lambda s: s.do.predict_classes("kind", s.targets, method="indicator").confidence,
    "simulate_classes": lambda s: (
        s.do.simulate_classes("kind", s.targets, model=f"1 Gau({200 * s.m})", seed=0).realization_0 == "wet"
    ),
}
PATTERNS = {
    "clark_evans": lambda s: s.do.clark_evans(window=s.halves, correction="none", simulations=0).statistic,
    "quadrat_test": lambda s: s.do.quadrat_test(window=s.halves, quadrats=2, simulations=0).n,
    "ripley": lambda s: s.do.ripley(window=s.halves, bins=3, simulations=0).table["observed"] / s.m,
    "intensity": lambda s: (
        s.do.intensity(s.targets, window=s.halves, bandwidth=99 * s.m).intensity * s.m**2 * 1e4
    ),
}
QUANTITIES = TESTS | VARIOGRAMS | MAPS | SUMMARIES
METHODS = QUANTITIES | CLASSES | PATTERNS
# Random numbers are drawn by position, so another position is another realization.
ANYWHERE = [name for name in METHODS if not name.startswith("simulate")]
WITH_TARGETS = [*MAPS, "aggregate", "smooth", "predict_classes", "simulate_classes", "intensity"]


def run(name, survey):
    """The figures and the text of the warnings. No input may change."""
    before = [frame.copy() for frame in survey.layers()]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeostatWarning)
        figures = np.asarray(METHODS[name](survey), float)
    for now, then in zip(survey.layers(), before, strict=True):
        assert now.equals(then)
        assert (now.crs, now.attrs) == (then.crs, then.attrs)
    return figures, " ".join(str(warning.message) for warning in caught)


@cache
def plain(name):
    return run(name, PLAIN)[0]


def agrees(name, survey, tolerance):
    figures, said = run(name, survey)
    np.testing.assert_allclose(figures, plain(name), atol=tolerance * np.nanmax(np.abs(plain(name))))
    return said


def test_no_method_is_forgotten():
    elsewhere = {"weights", "describe_weights", "plot_clusters", "summarize", "lagged_correlation"}
    reports = {"explore", "kriging_report"}
    assert {name for name in dir(SAMPLES.geostat) if name[0] != "_"} <= {*METHODS, *elsewhere, *reports}


@pytest.mark.parametrize("name", METHODS)
def test_missing_rows_are_counted_and_neither_order_nor_index_matters(name):
    lost = layer([None, Point()], a=[99.0] * 2, b=[99.0] * 2, kind=["rock"] * 2)
    if name not in PATTERNS:
        lost = pd.concat(
            [lost, layer([Point(5, 5), Point(9, 2000)], a=[np.nan, np.inf], b=[-np.inf, np.nan])]
        )
    messy = pd.concat([SAMPLES, lost.assign(row=-1)]).sample(frac=1, random_state=0).astype({"a": "Float64"})
    messy.index = [f"plot {k // 2}" for k in range(len(messy))]
    said = agrees(name, PLAIN.of(messy), 1e-9)
    assert f"{len(lost)} rows" in said
    assert said.count("left out") == 1


@pytest.mark.parametrize("name", ANYWHERE)
@pytest.mark.parametrize(("m", "unit"), [(1, 1e9), (1e-3, 1e-9)])
def test_neither_origin_nor_units_matter(name, m, unit):
    scaled = PLAIN.of(SAMPLES.assign(a=A * unit, b=B * unit), unit)
    agrees(name, scaled.moved(lambda xy: (xy + np.array([5e5, 5e6])) * m, m=m), 1e-4)


@pytest.mark.parametrize("name", ANYWHERE)
def test_lon_lat_across_180_degrees_agrees_with_the_plane(name):
    to_globe = Transformer.from_crs("+proj=aeqd +lon_0=180 +lat_0=60 +ellps=WGS84", 4326, always_xy=True)
    agrees(name, PLAIN.moved(lambda xy: np.column_stack(to_globe.transform(*(xy - 300).T)), 4326), 0.02)


@pytest.mark.parametrize("name", WITH_TARGETS)
def test_samples_in_another_crs_or_in_none(name):
    if name in ANYWHERE:
        agrees(name, PLAIN.of(SAMPLES.to_crs(4326)), 0.02)
    assert "no CRS on the" in agrees(name, PLAIN.of(SAMPLES.set_crs(None, allow_override=True)), 1e-9)


@pytest.mark.parametrize("name", [*VARIOGRAMS, *MAPS])
def test_twins_are_averaged(name):
    twins = SAMPLES[:2].assign(a=A[:2] + 1e-3, geometry=shapely.points(XY[:2] + np.array([[0], [1e-12]])))
    doubled = pd.concat([SAMPLES.assign(a=A - 1e-3 * (np.arange(36) < 2)), twins])
    assert "share 2 " in agrees(name, PLAIN.of(doubled), 1e-6)


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("value", [0, 0.1])
def test_a_constant_has_no_statistic(name, value):
    with pytest.raises(InputError, match=r"constant|all values are"):
        run(name, PLAIN.of(SAMPLES.assign(a=value)))


@pytest.mark.parametrize("name", ["krige", "bayesian_krige", "simulate", "areal_krige", "smooth"])
def test_a_constant_is_mapped_with_a_warning(name):
    flat = PLAIN.of(SAMPLES.assign(a=0.1))
    method = getattr(flat.plots if name == "areal_krige" else flat.do, name)
    with pytest.warns(GeostatWarning, match="0.1 everywhere|that constant"):
        made = (
            method("a", domain=flat.halves).predict(flat.targets)
            if name == "smooth"
            else method("a", flat.targets)
        )
    np.testing.assert_allclose(made["realization_0" if name == "simulate" else "prediction"], 0.1)


@pytest.mark.parametrize(
    "name", [*sorted(TESTS.keys() - {"rows_and_columns"}), "variogram", "fit_model", "smooth"]
)
def test_two_samples_are_too_few(name):
    with pytest.raises(InputError, match=r"at least \d+"):
        run(name, PLAIN.of(SAMPLES[:2]))


@pytest.mark.parametrize("name", QUANTITIES)
def test_numbered_categories_are_not_quantities(name):
    with pytest.raises(InputError, match="'a' is categorical"):
        run(name, PLAIN.of(SAMPLES.assign(a=pd.Categorical(A.round()))))


def test_class_codes_are_not_averaged_in_silence():
    coded = SAMPLES.assign(a=np.where(XY[:, 0] < 200, 10, 2))
    with pytest.warns(GeostatWarning, match='method="majority"'):
        coded.geostat.aggregate("a", PLAIN.halves)
    assert coded.astype({"a": "category"}).geostat.aggregate("a", PLAIN.halves).value.tolist() == [10, 2]
    assert coded.geostat.aggregate(coded.a > 5, PLAIN.halves).value.tolist() == pytest.approx([2 / 3, 0])


def test_bins_in_degrees_are_refused():
    with pytest.raises(InputError, match="meters for lon/lat, not degrees"):
        SAMPLES.to_crs(4326).geostat.correlation("a", "b", bins=[0.001, 0.002])


@pytest.mark.parametrize(
    ("east", "way", "width"), [(100, "through 0°", 200), (170, "across 180°", 20)], ids=["wide", "narrow"]
)
def test_a_box_that_can_be_read_two_ways_says_which(east, way, width):
    with pytest.warns(GeostatWarning, match=way):
        assert gpdgeo.grid(layer([box(-east, 0, east, 10)], 4326), 1).shape == (10, width)


SQUARES = layer(
    [box(x, y, x + 1, y + 1) for x in range(3) for y in range(3)] + [box(50, 50, 51, 51)],
    a=[*range(1, 10), 1000],
    kind=list("aabaabbbbb"),
).set_axis(list("qwertyuiop"))
ON_WEIGHTS = {
    **dict.fromkeys(["moran", "geary", "getis_ord", "gamma", "join_counts"], lambda found: found.z),
    **dict.fromkeys(["local_moran", "local_geary", "local_getis_ord"], lambda found: found.statistic["q"]),
    "correlogram": lambda found: found.table["statistic"][0],
}


@pytest.mark.parametrize("name", ON_WEIGHTS)
def test_islands_are_left_out_and_weights_follow_their_rows(name):
    def figure(frame, **options):
        column = "kind" if name == "join_counts" else "a"
        return ON_WEIGHTS[name](getattr(frame.geostat, name)(column, **options))

    land = SQUARES[:9]
    expected, weights = pytest.approx(figure(land)), land.geostat.weights()
    with pytest.warns(GeostatWarning, match="neighbor"):
        assert figure(SQUARES) == expected
    assert figure(land.sample(frac=1, random_state=0), weights=weights) == expected
    with pytest.raises(InputError, match="weights"):
        figure(land.reset_index(), weights=weights)

import itertools
from pathlib import Path

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph
from scipy import stats

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.autocorrelation import local_geary, local_getis_ord, local_moran, plot_clusters
from gpdgeo.autocorrelation.lattice import Lattice
from gpdgeo.autocorrelation.local.features import summarize
from gpdgeo.autocorrelation.local.statistics import GEARY, GETIS_ORD, MORAN
from gpdgeo.core.plotting import offscreen_axes

REFERENCE = Path(__file__).parents[2] / "reference"
SPDEP = pd.read_csv(REFERENCE / "local_statistics.csv")
RESULTS = ["statistic", "z", "p_value", "p_adjusted", "cluster"]
each_statistic = pytest.mark.parametrize("local", [local_moran, local_geary, local_getis_ord])
pytestmark = pytest.mark.filterwarnings("ignore:.*far from normal")


def squares(rows, columns, values=None):
    y, x = np.indices((rows, columns)).reshape(2, -1)
    values = np.arange(1.0, x.size + 1) if values is None else values
    return gpd.GeoDataFrame({"v": values}, geometry=shapely.box(x, y, x + 1, y + 1))


def moments(statistic, frame, column, weights, standardize):
    lattice = Lattice.from_frame(frame, column, weights, standardize=False, islands="drop")
    return np.array(statistic.moments(*summarize(lattice), standardize))[:, np.argsort(lattice.rows)]


@pytest.mark.parametrize("case", sorted(set(zip(SPDEP["data"], SPDEP["style"], strict=True))), ids="-".join)
def test_values_are_spdeps(case):
    name, style = case
    rows = SPDEP[(SPDEP["data"] == name) & (SPDEP["style"] == style)]
    frame = gpd.read_file(REFERENCE / "ny8.gpkg") if name == "ny8" else gpdgeo.datasets.load(name)
    graph = Graph.from_dicts({i: list(map(int, text.split())) for i, text in enumerate(rows["neighbors"])})
    column, standardize = rows["column"].iloc[0], style == "W"
    for prefix, statistic in {"moran": MORAN, "geary": GEARY, "getis_ord": GETIS_ORD}.items():
        local = getattr(frame.geostat, statistic.method)
        result = local(column, weights=graph, standardize=standardize, permutations=0)
        _, result["expected"], result["variance"] = moments(statistic, frame, column, graph, standardize)
        for field in rows.filter(regex=f"^{prefix}_"):
            np.testing.assert_allclose(result[field.removeprefix(f"{prefix}_")], rows[field], rtol=1e-10)
    loose = local_moran(frame, column, weights=graph, permutations=0, adjust="none", alpha=0.5)
    assert list(loose["cluster"]) == list(
        rows["quadrant"].where(rows["moran_p_value"] <= 0.5, "not significant")
    )


@pytest.mark.parametrize("statistic", [MORAN, GEARY, GETIS_ORD], ids=lambda s: s.method)
@pytest.mark.parametrize(
    "values", [[0.3, 1, 2.5, 7, 4, 0.1, 9, 5.5], [0.1, 0.1, 0.7, 0.1, 0.7, 0.7, 0.1, 0.1]]
)
def test_moments_and_p_values_agree_with_every_arrangement(statistic, values):
    frame, z = squares(2, 4, values), stats.zscore(values)
    near = {i: {(i + 1) % 8: 3.0, (i + 3) % 8: 1.0, (i + 4) % 8: 0.5} for i in range(8)}
    graph, exact, every_moment = Graph.from_weights_dict(near), [], []
    for i, weights in near.items():
        drawn = np.array([list(weights), *itertools.permutations(set(range(8)) - {i}, 3)])
        terms = {MORAN: z[i] * z, GEARY: 7 / 8 * (z - z[i]) ** 2, GETIS_ORD: z}[statistic]
        totals = terms[drawn] @ list(weights.values())
        ahead = np.round(totals[1:] - totals[0], 9) * (-1 if statistic is GEARY else 1)
        exact.append([np.mean(ahead >= 0), np.mean(ahead <= 0)])
        every_moment.append([totals[0], totals[1:].mean(), totals[1:].var()])
    if statistic is not GETIS_ORD:
        np.testing.assert_allclose(moments(statistic, frame, "v", graph, False).T, every_moment, atol=1e-10)
    greater, less = np.transpose(exact)
    sides = {"greater": greater, "less": less, "two-sided": np.minimum(1, 2 * np.minimum(greater, less))}
    for alternative, p in sides.items():
        local = getattr(frame.geostat, statistic.method)
        result = local("v", weights=graph, permutations=20_000, alternative=alternative)
        np.testing.assert_allclose(result["p_value"], p, atol=0.025)


@each_statistic
@pytest.mark.parametrize("kind", ["normal", "skewed", "half ones", "few ones"])
def test_noise_is_seldom_significant(local, kind):
    frame, random = squares(30, 30), np.random.default_rng(1)
    noise = random.normal(size=(3, 900))
    maps = {"normal": noise, "skewed": np.exp(noise), "half ones": noise > 0, "few ones": noise > 1.5}[kind]
    results = pd.concat([local(frame, values, seed=seed) for seed, values in enumerate(maps)])
    assert (0 if "ones" in kind else 0.035) <= (results["p_value"] < 0.05).mean() < 0.065
    assert (results["cluster"] != "not significant").sum() <= 3


@each_statistic
def test_a_missing_value_is_undefined_and_the_rest_as_if_it_were_deleted(local):
    frame = squares(4, 4)
    frame.loc[5, "v"] = np.nan
    with pytest.warns(GeostatWarning, match="1 row"):
        result = local(frame, "v")
    assert result.loc[5, "cluster"] == "undefined"
    assert result.loc[5, RESULTS[:4]].isna().all()
    pd.testing.assert_frame_equal(result.drop(5), local(frame.drop(5), "v"))


@each_statistic
def test_an_island_is_isolated_unless_attached(local):
    frame = squares(3, 3)
    frame.loc[9] = [1000.0, shapely.box(50, 50, 51, 51)]
    with pytest.warns(GeostatWarning, match="island"):
        dropped = local(frame, "v")
    kept, attached = (local(frame, "v", islands=islands) for islands in ("keep", "attach"))
    assert dropped.loc[9, "cluster"] == kept.loc[9, "cluster"] == "isolated"
    pd.testing.assert_frame_equal(dropped[:9], local(frame[:9], "v"), check_index_type=False)
    assert (dropped.attrs["n"], kept.attrs["n"]) == (9, 10)
    assert attached.loc[9, "cluster"] != "isolated"
    assert attached["p_value"].notna().all()


@pytest.mark.parametrize("index", [[10, 2, 7, 1, 5, 3], list("fbadce"), [0, 0, 1, 1, 2, 2]])
def test_results_follow_the_callers_index_and_order(index):
    frame, order = squares(2, 3, [1, 5, 2, 9, 4, 7]), [4, 0, 5, 2, 1, 3]
    given = frame.set_axis(index).iloc[order]
    result = local_moran(given, "v")
    assert list(given) == ["v", "geometry"]
    pd.testing.assert_frame_equal(result, local_moran(frame, "v").set_axis(index).iloc[order])


def test_weights_follow_shuffled_rows_and_refuse_others():
    frame = gpdgeo.datasets.load("columbus")
    graph = frame.geostat.weights()
    shuffled = local_moran(frame.sample(frac=1, random_state=0), "CRIME", weights=graph)
    pd.testing.assert_frame_equal(shuffled.sort_index()[RESULTS], local_moran(frame, "CRIME")[RESULTS])
    with pytest.raises(InputError):
        local_moran(frame.set_axis(frame.index + 100), "CRIME", weights=graph)


def test_only_the_seed_changes_the_draws():
    frame = squares(60, 60, np.random.default_rng(0).normal(size=3600))
    with dask.config.set(num_workers=1):
        alone = local_moran(frame, "v")
    with dask.config.set(num_workers=8):
        pd.testing.assert_frame_equal(local_moran(frame, "v"), alone, check_exact=True)
    assert not local_moran(frame, "v", seed=1)["p_value"].equals(alone["p_value"])
    np.testing.assert_allclose(alone["p_adjusted"], stats.false_discovery_control(alone["p_value"]))


def test_a_statistic_that_cannot_vary_is_not_significant():
    at_mean = local_moran(squares(3, 5, np.arange(15) / 10), "v", adjust="none").loc[7]
    among_all = local_geary(squares(3, 3), "v", permutations=0).loc[4]
    for row in (at_mean, among_all):
        assert (row["p_value"], row["cluster"], np.isnan(row["z"])) == (1, "not significant", True)


def test_a_field_named_like_a_result_is_kept():
    with pytest.warns(GeostatWarning, match="'z' is now 'z_input'"):
        result = local_moran(squares(3, 3).rename(columns={"v": "z"}), "z")
    assert list(result["z_input"]) == list(range(1, 10))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"column": np.ones(9)}, "undefined"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"alpha": 1e-6}, "permutations=0"),
        ({"adjust": "holm"}, "'fdr'"),
        ({"permutations": -1}, "permutations"),
    ],
)
def test_bad_input_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        local_moran(squares(3, 3), **{"column": "v"} | settings)


def test_the_map_has_geodas_colors():
    frame = gpdgeo.datasets.load("columbus")
    legend = plot_clusters(local_moran(frame, "CRIME", adjust="none"), ax=offscreen_axes()).get_legend()
    labels = [text.get_text().split(" (")[0] for text in legend.get_texts()]
    colors = dict(zip(labels, (patch.get_facecolor()[:3] for patch in legend.get_patches()), strict=True))
    assert (colors["high-high"], colors["low-low"]) == ((1, 0, 0), (0, 0, 1))
    with pytest.raises(InputError, match="local_moran"):
        plot_clusters(frame)


def test_a_field_of_names_is_refused_with_those_that_spell_numbers():
    frame = squares(2, 2, list("abcd")).assign(cases=["1", "NA", "0", "7"])
    with pytest.raises(InputError, match=r"has text in 4 rows.*Numeric columns: '?cases'?\.$"):
        local_moran(frame, "v")


def test_rates_are_spdeps_when_a_count_is_missing():
    counties = gpdgeo.datasets.load("nc_sids").set_index("NAME")
    cases = counties["SID74"].mask(counties.index == "Wake")
    with pytest.warns(GeostatWarning, match="1 row of 100 left out"):
        result = local_moran(counties, cases, population="BIR74", permutations=0)
    # Ii and Z.Ii of localmoran(EBImoran.mc(SID74, BIR74, w, 1)$z, w), without Wake.
    expected = {
        "Ashe": (0.57015114775, 1.42546832166),
        "Tyrrell": (-0.28898067030, -0.58749542466),
        "Northampton": (4.42258443723, 3.54518672821),
        "Anson": (-1.53107902395, -0.61669781038),
    }
    np.testing.assert_allclose(result.loc[list(expected), ["statistic", "z"]], list(expected.values()))
    assert result.loc["Wake", "cluster"] == "undefined"

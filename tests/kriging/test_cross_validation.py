from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import gpdgeo

EXPECTED = pd.read_csv(Path(__file__).parents[1] / "reference" / "gstat_cv.csv")
MEUSE = gpdgeo.datasets.load("meuse").assign(z=lambda frame: np.log(frame.zinc))
MODEL = "0.05 Nug(0) + 0.59 Sph(900)"


@pytest.mark.parametrize(
    ("case", "options"), [("global", {}), ("nearest", {"neighbors": 20}), ("drift", {"covariates": ["dist"]})]
)
def test_leaving_one_out_equals_gstat(case, options):
    result = MEUSE.geostat.cross_validate("z", model=MODEL, **options)
    np.testing.assert_allclose(
        result.samples[["prediction", "variance"]], EXPECTED[[case, f"{case}_variance"]], 1e-9
    )
    errors, spread = EXPECTED[case] - MEUSE.z.to_numpy(), np.sqrt(EXPECTED[f"{case}_variance"])
    expected = [
        np.sqrt(np.mean(errors**2)),
        np.mean(abs(errors)),
        np.mean(errors),
        np.mean((errors / spread) ** 2),
    ]
    np.testing.assert_allclose(
        result.scores.loc["kriging", ["rmse", "mae", "bias", "mean_z2"]], expected, 1e-6
    )
    assert result.scores.coverage["kriging"] == np.mean(abs(errors) < 1.96 * spread)
    assert result.scores.mae["inverse distance"] == pytest.approx(
        np.mean(abs(EXPECTED.inverse_distance - MEUSE.z.values))
    )


@pytest.mark.parametrize("split", [{"folds": 4}, {"block_size": 800, "folds": 3}])
@pytest.mark.parametrize(
    "options", [{"trend": 1}, {"neighbors": 12, "sectors": 4}, {"measurement_error": 0.1}]
)
def test_folds_equal_kriging_from_the_other_folds(options, split):
    result = MEUSE.geostat.cross_validate("z", model=MODEL, **options, **split).samples
    assert result.fold.nunique() == split["folds"]
    for _, held in result.groupby("fold"):
        expected = MEUSE.drop(held.index).geostat.krige("z", held.geometry, model=MODEL, **options)
        np.testing.assert_allclose(held.prediction, expected.prediction)
        np.testing.assert_allclose(held.variance, expected.variance + options.get("measurement_error", 0))


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_crps_is_its_integral(transform):
    row = MEUSE.geostat.cross_validate(
        "zinc" if transform else "z", model=MODEL, transform=transform
    ).samples.iloc[0]
    center, spread = EXPECTED["global"][0], np.sqrt(EXPECTED["global_variance"][0])
    law = stats.lognorm(spread, scale=np.exp(center)) if transform else stats.norm(center, spread)
    below = integrate.quad(lambda x: law.cdf(x) ** 2, law.ppf(1e-9), row.observed)[0]
    above = integrate.quad(lambda x: law.sf(x) ** 2, row.observed, law.isf(1e-9))[0]
    assert row.crps == pytest.approx(below + above, rel=2e-3)


def test_one_call_compares_methods_and_keeps_the_rows():
    frame = MEUSE.assign(z=MEUSE.z.where(MEUSE.zinc != 1022)).iloc[::-1]
    with pytest.warns(gpdgeo.GeostatWarning, match="1 row of 155 left out"):
        result = frame.geostat.cross_validate("z", model=MODEL, compare={"flat": {"model": "1 Nug(0)"}})
    np.testing.assert_array_equal(result.samples.observed, frame.z)
    assert result.scores.rmse["flat"] == pytest.approx(frame.z.std(ddof=0) * 154 / 153)
    assert "154 samples, leaving out one at a time" in repr(result)
    assert len(result.plot(ax=Figure().subplots()).collections) == 1


def test_an_unknown_keyword_in_a_comparison_is_named():
    with pytest.raises(gpdgeo.InputError, match="Did you mean 'trend'"):
        MEUSE.geostat.cross_validate("z", model=MODEL, compare={"other": {"trnd": 1}})

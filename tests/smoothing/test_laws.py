"""What must hold for any correct smoother."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import gpdgeo  # noqa: F401
from gpdgeo.smoothing import mesh

SQUARE = shapely.box(0, 0, 1, 1)
BAY = SQUARE - shapely.box(0.25, 0.47, 1, 0.53)


def survey(domain, sites, times=(0.0,), seed=0):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1, (3 * sites, 2))
    x, y = np.tile(xy[shapely.contains_xy(domain, *xy.T)][:sites].T, len(times))
    columns = {"x": x, "y": y, "t": np.repeat(times, sites), "noise": rng.normal(size=len(x))}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y))


def rms(values):
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


@pytest.mark.parametrize("penalty", ["integral", "coefficients"])
@pytest.mark.parametrize(("in_space", "in_time"), [(1e-4, 1e-4), (1e-3, 1e5), (1e6, 1e-2)])
@pytest.mark.parametrize("slope", [0, -2.5])
@pytest.mark.filterwarnings("ignore:.*the surface is flat:gpdgeo.GeostatWarning")
def test_constants_and_lines_in_time_survive_any_smoothing(penalty, in_space, in_time, slope):
    rows, new = survey(BAY, 12, [0, 1, 1.5, 4, 7]).iloc[3:], survey(BAY, 9, [0.3, 6.1], seed=1)
    options = {"penalty": penalty, "lambda_space": in_space, "lambda_time": in_time}
    fit = rows.geostat.smooth(40 + slope * rows.t, domain=BAY, time="t", resolution=0.3, **options)
    np.testing.assert_allclose(fit.predict(new)["prediction"], 40 + slope * new.t, atol=1e-7)


def test_the_error_falls_with_the_square_of_the_resolution():
    def truth(rows):
        return np.cos(np.pi * rows.x) * np.cos(2 * np.pi * rows.y)

    rows, new = survey(SQUARE, 2500), survey(SQUARE, 500, seed=1)
    fits = [
        rows.geostat.smooth(truth(rows), domain=SQUARE, resolution=h, lambda_space=1e-7)
        for h in (0.25, 0.125, 0.0625)
    ]
    errors = np.array([rms(fit.predict(new)["prediction"] - truth(new)) for fit in fits])
    assert (errors[:-1] / errors[1:] > 3).all()


def test_a_covariate_is_recovered_and_the_intervals_cover():
    rows, new, square = survey(SQUARE, 150), survey(SQUARE, 40, seed=1), mesh(SQUARE, 0.15)
    rng, draws = np.random.default_rng(2), 40
    rows["depth"], new["depth"] = (100 + 20 * table.noise + 15 * table.x for table in (rows, new))

    def truth(table):
        return np.cos(np.pi * table.x) * np.cos(np.pi * table.y) + 0.03 * table.depth

    estimates, covered, predicted, chosen = [], [], [], None
    for _ in range(draws):
        values = truth(rows) + rng.normal(0, 0.2, 150)
        fit = rows.geostat.smooth(values, domain=square, covariates="depth", lambda_space=chosen)
        chosen = fit.lambda_space  # By GCV on the first draw only, to save time.
        effect, result = fit.coefficients.loc["depth"], fit.predict(new, standard_error=True)
        estimates.append(effect.estimate)
        covered.append(effect.lower < 0.03 < effect.upper)
        predicted.append(abs(result.prediction - truth(new)) < 1.96 * result.standard_error)
    assert np.mean(estimates) == pytest.approx(0.03, abs=4e-4)
    assert effect.standard_error == pytest.approx(np.std(estimates), rel=0.3)
    assert np.mean(covered) > 0.84  # Three binomial standard deviations below 0.95.
    assert 0.9 < np.mean(predicted) < 0.995


def test_infinite_smoothing_leaves_ordinary_regression():
    from scipy import stats

    rows = survey(SQUARE, 30)
    rows["z"], rows["depth"] = 2 * rows.x + rows.noise, 500 * rows.x
    fit = rows.geostat.smooth("z", domain=SQUARE, covariates=["depth"], resolution=0.4, lambda_space=1e8)
    line = stats.linregress(rows.depth, rows.z)
    reach = stats.t.ppf(0.975, 28) * line.stderr
    expected = [line.slope, line.stderr, line.slope - reach, line.slope + reach, line.pvalue]
    np.testing.assert_allclose(fit.coefficients.loc["depth"], expected, rtol=1e-4)


def test_nothing_leaks_across_a_barrier():
    def truth(rows):
        return np.sign(rows.y - 0.5) * np.clip(rows.x - 0.25, 0, None) ** 2 * 8

    rows = survey(BAY, 200)
    shores = gpd.GeoDataFrame(
        {"x": 0.8, "y": [0.46, 0.54]}, geometry=gpd.points_from_xy([0.8] * 2, [0.46, 0.54])
    )

    def error(domain):
        fit = rows.geostat.smooth(truth(rows), domain=domain, resolution=0.08, lambda_space=1e-4)
        return rms(fit.predict(shores)["prediction"] - truth(shores))

    assert error(BAY) < 0.1
    assert error(SQUARE) > 0.8


def test_units_and_row_order_change_nothing():
    rows = survey(BAY, 30, [0, 1, 2, 3.5, 5, 6]).iloc[5:]
    rows = rows.assign(z=np.cos(3 * rows.x) * np.sin(rows.t) + 0.2 * rows.noise)
    fit = rows.geostat.smooth("z", domain=BAY, time="t", resolution=0.25)

    shuffled = rows.sample(frac=1, random_state=0).geostat.smooth("z", domain=BAY, time="t", resolution=0.25)
    np.testing.assert_array_equal(shuffled.fitted.sort_index(), fit.fitted)

    def far(xy):
        return 3000 * xy + [5e5, 4e6]

    other = rows.assign(z=32 + 1.8 * rows.z, t=1.7e9 + 3600 * rows.t, geometry=rows.geometry.transform(far))
    scaled = other.geostat.smooth("z", domain=shapely.transform(BAY, far), time="t", resolution=750)
    np.testing.assert_allclose((scaled.fitted - 32) / 1.8, fit.fitted, atol=1e-5)
    assert scaled.dof == pytest.approx(fit.dof, rel=1e-4)

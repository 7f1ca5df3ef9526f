import datetime

import numpy as np
import pandas as pd
import pytest

from gpdgeo import GeostatWarning, InputError
from gpdgeo.smoothing.times import Clock, read_sample_times

DAYS = pd.DatetimeIndex(["2024-02-03", "2024-02-28", None, "2024-03-01"])


def read(values):
    return read_sample_times(pd.Series(values), "column 'when'")


@pytest.mark.parametrize(
    "values",
    [
        *(DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("D"),
        pd.Categorical(DAYS),
        DAYS - DAYS[0],
        [datetime.date(2024, 2, 3), pd.Timestamp("2024-02-28"), None, np.datetime64("2024-03-01")],
        ["2024-02-03", " 2024-02-28 00:00", "", "2024/03/01"],
        ["03/02/2024", "28/02/2024", "NA", "01/03/2024"],
        ["2/3/2024", "2/28/2024", None, "3/1/2024"],
        ["3.2.2024 6:00", "28.2.2024 6:00", None, "1.3.2024 6:00"],
        ["3 Feb 2024", "February 28, 2024", None, "01-Mar-2024"],
        ["2024-02-03T01:00+01:00", "2024-02-28T00:00Z", None, "2024-02-29T19:00:00-0500"],
        [7, 32, np.inf, 34],
        ["7", "32.0", "", "34"],
        pd.array([7, 32, None, 34], "Int64"),
    ],
)
def test_every_kind_of_time_gives_the_same_axis(values):
    times = read(values)
    np.testing.assert_array_equal(Clock.over("when", times).numbers(times), [0, 25, np.nan, 27])


@pytest.mark.parametrize(
    "values", [["2024-02", "2024-03"], ["Feb 2024", "March-2024"], ["1.2.2024", "1.3.2024"]]
)
def test_months_count_from_their_first_day(values):
    assert list(read(values)) == [pd.Timestamp(2024, 2, 1), pd.Timestamp(2024, 3, 1)]


@pytest.mark.parametrize("kind", [int, str])
def test_compact_dates_do_not_jump_at_the_end_of_a_month(kind):
    with pytest.warns(GeostatWarning, match="read as dates"):
        times = read([kind(20240229), kind(20240301)])
    clock = Clock.over("when", times)
    assert clock.length == 1
    assert clock.read(20240301, "times")[0] == clock.last


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/02/2024", "01/03/2024"], "the day or the month first. Write dates as"),
        (["13/02/2024", "02/14/2024"], "not all valid"),
        (["01/02/24", "13/02/24"], "cannot read"),
        (["2024-13-01", "2024-01-02"], "Correct '2024-13-01'"),
        (["3 May", "4 May"], "cannot read"),
        (["1", "2", "soon"], "cannot read 'soon'"),
        (["2024-01-01T00:00Z", "2024-01-02T00:00"], "with a zone"),
        ([True, False], "not numbers or dates"),
    ],
)
def test_unclear_times_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        read(values)


def test_times_for_a_prediction_follow_the_clock_of_the_fit():
    zoned = Clock.over("when", read(pd.date_range("2024-03-30", "2024-04-01", tz="Europe/Rome")))
    assert zoned.length == pytest.approx(47 / 24)
    assert zoned.read("2024-03-30 12:00", "times")[0] == zoned.read("2024-03-30T11:00Z", "times")[0]
    with pytest.raises(InputError, match="skips or repeats"):
        zoned.read("2024-03-31 02:30", "times")
    with pytest.raises(InputError, match="holds numbers"):
        zoned.read([1, 2], "times")
    with pytest.raises(InputError, match="has a time zone"):
        Clock.over("when", read(DAYS)).read("2024-02-10T00:00Z", "times")
    with pytest.raises(InputError, match="holds dates"):
        Clock.over("when", read([1, 2])).read("2024-02-10", "times")
    assert not zoned.covers(zoned.read([None, None], "times")).any()

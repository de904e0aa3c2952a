"""`duration`, `decluster` and `Runs` read a length of time as it is meant, or refuse it."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xtail
from xtail._arguments.declustering import parse_seconds

THREE_DAYS = [
    "3D", "3d", " 3 Days ", "+3D", "72H", "72 hours", "4320min", "4320m", "259200S", "2.5D12h",
    "2 days, 24 hours", "72:00:00", "3 days, 0:00:00", "2 days 23:59:60.0", "PT72H", "pt72h", "P3D",
    "P2DT24H", "PT71H60M", "P2.5DT12H", "P0Y0M3DT0H0M0S", np.str_("3D"),
    pd.offsets.Day(3), pd.offsets.Hour(72), pd.DateOffset(3), pd.DateOffset(days=2, hours=24),
    pd.DateOffset(2, hours=36), pd.Timedelta(days=3), datetime.timedelta(days=3),
    np.timedelta64(3, "D"), np.timedelta64(6, "12h"),
]  # fmt: skip


@pytest.mark.parametrize("length", THREE_DAYS, ids=repr)
def test_ways_to_write_three_days(length):
    assert parse_seconds("duration", length) == 3 * 86_400


@pytest.mark.parametrize(
    ("length", "seconds"),
    [
        ("P1.5D", 129_600),
        ("PT1M", 60),
        ("0.7h", 2520),
        ("100ms", 0.1),
        ("3ns", 3e-9),
        ("2 weeks", 14 * 86_400),
        (pd.offsets.Week(2), 14 * 86_400),
        (pd.Timedelta(microseconds=5), 5e-6),
    ],
    ids=repr,
)
def test_other_lengths(length, seconds):
    assert parse_seconds("duration", length) == seconds


@given(st.timedeltas(datetime.timedelta(microseconds=1), datetime.timedelta(days=100_000)))
def test_what_python_and_pandas_print_is_read_back(length):
    for text in (str(length), str(pd.Timedelta(length)), pd.Timedelta(length).isoformat()):
        assert parse_seconds("duration", text) == length.total_seconds()


class WithMonths(datetime.timedelta):
    """Like Pendulum's Duration, which passes for a timedelta of 30 days a month."""

    months = 1


@pytest.mark.parametrize(
    ("lengths", "reason"),
    [
        (["1,5D", "1,000h", "1 5D", "1\u202f000h", "P0,5D"], "without commas or spaces"),
        (["1.5.2D", "3", "D", "12h30", "1:30", "2-3D", "-3D", "1/2D", "1:2:3:4"], "by its unit"),
        (["3B", "1e3s", "3 fortnights"], "not one of the units"),
        (["3D 3D", "1h 01:00:00"], "only once"),
        (["1M", "1MS", "1Ms", "P1M", "P1Y", "3 months", "1y", "1QS-DEC"], "count days"),
        ([np.timedelta64(1, "Y"), WithMonths(30)], "count days"),
        ([pd.offsets.MonthEnd(), pd.offsets.BDay(3), pd.offsets.BusinessHour(3)], "on the date"),
        ([pd.DateOffset(months=1), pd.DateOffset(day=3), pd.DateOffset(hour=3)], "on the date"),
        ([pd.Timedelta(3), pd.Timedelta(86_400)], "as nanoseconds"),
        ([np.array([3]).view("m8")[0]], "Give it a unit"),
        ([np.timedelta64("NaT", "D")], "missing"),
        (["", "P", "0D", pd.offsets.Day(-3), datetime.timedelta(0)], "positive"),
        (["999999D", datetime.timedelta.max], "at most"),
    ],
)
def test_what_is_ambiguous_or_no_length_is_refused_with_the_reason(rain, lengths, reason):
    for length in lengths:
        for name in ("duration", "decluster"):
            with pytest.raises(ValueError, match=f"{name}=.*{reason}"):
                rain.tail.fit(**{name: length})
        with pytest.raises(ValueError, match=f"Runs.*{reason}"):
            xtail.Runs(length)


@pytest.mark.filterwarnings("ignore::xtail.TailWarning")
@pytest.mark.parametrize("length", [pd.offsets.Day(3), "PT72H"], ids=repr)
@pytest.mark.parametrize(
    "options",
    [
        lambda x: {"duration": x},
        lambda x: {"duration": ["1D", x]},
        lambda x: {"decluster": x},
        lambda x: {"decluster": xtail.Runs(x)},
    ],
)
def test_each_option_gives_the_result_of_three_days(rain, length, options):
    result, expected = (rain.tail.return_level(50, "gpd", **options(x)) for x in (length, "3D"))
    pd.testing.assert_frame_equal(result, expected)

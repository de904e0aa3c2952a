"""The remedy that a message gives, run as it is written, ends in the right number at any step."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from stations import assert_same, levels

import xtail

# The stamps of each step, and a duration of several steps.
STEPS = {
    "ten minutes": (pd.date_range("2001", "2012-12-31 23:50", freq="10min"), "1h"),
    "hourly": (pd.date_range("2001", "2020-12-31 23:00", freq="h"), "24h"),
    "daily": (pd.date_range("1981", "2020-12-31"), "3D"),
    "daily at nine": (pd.date_range("1981-01-01 09:00", "2020-12-31 09:00"), "3D"),
    "monthly": (pd.date_range("1901", "2020-12", freq="MS"), None),
    "month ends": (pd.date_range("1901", "2020-12-31", freq="ME"), None),
}
every_step = pytest.mark.parametrize("step", STEPS)
with_durations = pytest.mark.parametrize("step", [x for x in STEPS if STEPS[x][1]])
GPD = {"model": "gpd", "k": 150}
LEVEL = ["return_level", "years"]


def rain_at(step, wet=0.3):
    """Return rain that is wet at both ends, since absent rows beyond those leave no trace."""
    stamps, rng = STEPS[step][0], np.random.default_rng(0)
    is_wet = rng.random(stamps.size) < wet
    is_wet[[0, -1]] = True
    return pd.Series(rng.gamma(1, 5, stamps.size) * is_wet, stamps)


def quoted(pattern, data, **options):
    """Return the part of a call's warning that matches a pattern."""
    with pytest.warns(xtail.TailWarning, match=pattern) as caught:
        levels(data, **options)
    return re.search(pattern, str(caught[0].message))[1]


def followed(advice, data):
    return eval("data" + advice, {"data": data})


def quietly(data, **options):
    with warnings.catch_warnings(action="ignore", category=xtail.TailWarning):
        return levels(data, **options)


@every_step
@pytest.mark.parametrize("wet", [0.1, 0.3, 0.8])
def test_dry_steps_left_out(step, wet):
    whole = rain_at(step, wet)
    kept, expected = whole[whole > 0], levels(whole, **GPD | {"k": 100})
    restore = quoted(r"restore them with (\.\S+(?: fill_value=0\))?)\.", kept, **GPD | {"k": 100})
    assert_same(levels(followed(restore, kept), **GPD | {"k": 100}), expected, LEVEL, 1e-3)
    # A list lasts from its first event to its last, plus the mean gap.
    assert_same(quietly(kept, record="events", **GPD | {"k": 100}), expected, LEVEL, 0.02)


@with_durations
@pytest.mark.parametrize("model", ["auto", "gev"])
def test_dry_steps_left_out_under_a_duration(step, model):
    whole, options = rain_at(step), {"model": model, "duration": STEPS[step][1], "aggregate": "sum"}
    kept = whole[whole > 0]
    restore = quoted(r"restore them with (\.\S+ fill_value=0\))", kept, **options)
    assert_same(quietly(followed(restore, kept), **options), quietly(whole, **options))


@every_step
def test_dry_steps_masked(step):
    whole = rain_at(step)
    masked, expected = whole.where(whole > 0), levels(whole, **GPD)
    years = float(quoted(r"pass years=([\d.]+\d)", masked, **GPD))
    assert_same(levels(masked, years=years, **GPD), expected, LEVEL, 1e-3)
    assert_same(levels(masked.fillna(0), **GPD), expected)
    assert quietly(masked, record="series", **GPD).years.item() == pytest.approx(
        expected.years.item() * masked.notna().mean(), rel=0.01
    )


@every_step
def test_steps_that_were_not_observed(step):
    whole = 1 + rain_at(step, 1)
    observed = np.random.default_rng(1).random(whole.size) < 0.5
    quoted(r"(record='series')", whole[observed], **GPD)
    found = quietly(whole[observed], record="series", **GPD)
    assert_same(found, quietly(whole.where(observed), record="series", **GPD), LEVEL, 0.01)


@with_durations
@pytest.mark.parametrize("share", [0.01, 0.2])
def test_extra_reports_when_it_is_wet(step, share):
    whole, options = (
        rain_at(step),
        {"model": "gumbel", "duration": STEPS[step][1], "aggregate": "sum"},
    )
    rng, length = np.random.default_rng(2), whole.index[1] - whole.index[0]
    wet = whole[1:][(whole[1:] > 0) & (rng.random(whole.size - 1) < share / 0.3)]
    early = (wet / 2).set_axis(
        wet.index - (length * rng.uniform(0.1, 0.9, wet.size)).astype("m8[s]")
    )
    reports = pd.concat([whole, early]).sort_index()
    with warnings.catch_warnings(record=True, action="always") as caught:
        levels(reports, **options)
    keep = re.search(r"as with (\.asfreq\(\S+\))", str(caught[0].message))[1]
    assert_same(quietly(followed(keep, reports), **options), quietly(whole, **options))

    parts = pd.concat([whole.sub(wet / 2, fill_value=0), early]).sort_index()
    add = re.search(r"add them up with (.*min_count=1\))", str(caught[0].message))[1]
    assert_same(
        quietly(followed(add, parts), **options), quietly(whole, **options), ["return_level"]
    )


@every_step
@pytest.mark.parametrize("code", [-999.9, 9999, 888, 1e20, 9.96921e36])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_code(step, code, dtype):
    whole = rain_at(step).astype(dtype)
    lost = np.arange(whole.size) % 400 == 7
    coded = whole.mask(lost, np.dtype(dtype).type(code))
    codes = eval(quoted(r"Pass missing=(\[.+?\])", coded, **GPD))
    assert_same(levels(coded, missing=codes, **GPD), levels(whole.mask(lost), **GPD))


@every_step
def test_years_that_lack_a_quarter(step):
    whole = rain_at(step)
    kept = whole[(whole.index.year % 2 == 0) | (whole.index.month > 3)]
    quoted(r"(Lower min_valid)", kept, model="gumbel")
    expected = levels(kept.groupby(kept.index.year).max(), "gumbel", record="maxima")
    assert_same(
        levels(kept, "gumbel", min_valid=0.7, record="series"), expected, ["return_level", "k"]
    )


@every_step
def test_readings_that_were_called_annual_maxima(step):
    whole = rain_at(step, 1)[:20_000]
    quoted(r"(leave out both)", whole, model="gumbel", per_year=1)


@pytest.mark.parametrize("step", ["monthly", "month ends"])
def test_monthly_maxima_that_were_called_annual(step):
    monthly = rain_at(step, 1)
    quoted(r"(their number a year as per_year=)", monthly, model="gumbel", record="maxima")
    found = quietly(monthly, model="gumbel", record="maxima", per_year=12).iloc[0]
    assert found.return_level == pytest.approx(
        found.mu - found.sigma * np.log(-np.log(1 - 1 / 50) / 12)
    )

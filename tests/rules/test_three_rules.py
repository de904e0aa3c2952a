"""The three rules of reading a record, for every model and container."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from stations import BLOCK_MODELS, CONTAINERS, MODELS, assert_same, levels, station, stations

import xtail

# These records are noise, and the doubts about them are compared like any other variable.
pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")
every_model = pytest.mark.parametrize("model", MODELS)
every_container = pytest.mark.parametrize("container", CONTAINERS)
containers = st.sampled_from(list(CONTAINERS.values()))
DAILY_OR_FINER = ("daily", "six-hourly", "daily at nine", "summers", "daily with holes")


# Rule 1: what the user states wins over attributes, and attributes over the values.


@every_model
@settings(max_examples=6)
@given(stations(), stations(), containers, st.sampled_from(["series", "events", "maxima"]))
def test_a_stated_kind_of_record_is_obeyed(model, own, other, container, record):
    own, other = own[-3000:], other[-3000:]
    found = container(levels, own, other, model=model, record=record, interval=None)
    assert found.record.item() == record
    if record == "maxima":
        assert found.years.item() == own.size
        assert model not in ("auto", *BLOCK_MODELS) or found.k.item() == own.size


@every_model
@settings(max_examples=4)
@given(stations(), stations(), containers, st.floats(5, 500))
def test_a_stated_length_is_obeyed(model, own, other, container, years):
    found = container(levels, own, other, model=model, years=years, interval=None)
    assert found.years.item() == years


@every_model
@settings(max_examples=4)
@given(
    stations(), stations(), containers, st.sampled_from([888, -99, 0.1, 1e20]), st.integers(0, 9)
)
def test_a_stated_code_is_a_missing_value(model, own, other, container, code, row):
    coded = own.where(own.index != own.index[row], code)
    found = container(levels, coded, other, model=model, missing=[code])
    assert_same(found, container(levels, coded.where(coded != code), other, model=model))


@every_model
@settings(max_examples=4)
@given(stations(), stations(), containers, st.sampled_from([888, 999, 9999]))
def test_no_value_is_suspected_where_there_are_no_codes(model, own, other, container, value):
    own.iloc[3] = value
    found = container(levels, own, other, model=model, missing=[], interval=None)
    assert found.status.item() not in ("fill_value", "suspect_value")
    assert found.n.item() == own.size


@every_model
@settings(max_examples=3)
@given(stations(), st.sampled_from(["upper", "lower"]))
def test_a_stated_quantity_wins_over_the_units(model, own, side):
    def with_units(units):
        return xr.DataArray(own, attrs={"units": units})

    for quantity, agreeing, opposed in [("temperature", "degC", "mm"), ("other", "mm", "degC")]:
        found = levels(with_units(opposed), model, side=side, quantity=quantity)
        expected = levels(with_units(agreeing), model, side=side)
        np.testing.assert_array_equal(found.return_level, expected.return_level)


# Rule 2: a location's result depends only on its own values and stamps, attributes and options.


@every_model
@every_container
@settings(max_examples=4)
@given(stations(), stations(), st.sampled_from([None, None, "time.season"]))
def test_neither_container_nor_neighbour_matters(model, container, own, other, by):
    alone = levels(own, model, by=by)
    found = CONTAINERS[container](levels, own, other, model=model, by=by)
    if by:
        # The neighbour may add seasons in which this location has no data.
        assert (found.n[found.status == "no_data"] == 0).all()
        found = found[found.n > 0]
    assert_same(found, alone)


@every_container
@settings(max_examples=8)
@given(stations(), stations(), st.sampled_from(["upper", "lower"]))
def test_nor_do_they_matter_to_the_description(container, own, other, side):
    found = CONTAINERS[container](xtail.describe, own, other, side=side)
    assert_same(found, own.tail.describe(side=side))


@every_container
@settings(max_examples=8)
@given(stations(DAILY_OR_FINER), stations(), st.sampled_from(["auto", "gpd", "gev"]))
def test_nor_to_a_duration(container, own, other, model):
    options = {"model": model, "duration": "2D", "aggregate": "sum"}
    assert_same(CONTAINERS[container](levels, own, other, **options), levels(own, **options))


@every_model
@settings(max_examples=4)
@given(stations(), st.sampled_from(["Tempelhof", "tasmax", "temperature", "sst", "month", None]))
def test_the_name_does_not_matter(model, own, name):
    expected = levels(own, model)
    assert_same(levels(own.rename(name), model), expected)
    own.attrs["long_name"] = name
    assert_same(levels(own, model), expected)


@every_model
@settings(max_examples=3)
@given(stations(("daily", "annual")), st.sampled_from(["month", "day", "hour", "week", "year"]))
def test_nor_does_the_name_or_place_of_a_pooled_dimension(model, own, name):
    members = xr.concat([xr.DataArray(own * (1 + i / 100)) for i in range(3)], "member")
    members = members.assign_coords(member=[1, 2, 3])
    renamed = members.rename(member=name).transpose("time", name)
    found = levels(renamed, model, dim=[name, "time"])
    xr.testing.assert_allclose(found, levels(members, model, dim=["time", "member"]))
    assert_same(
        levels(renamed.to_series(), model, dim=["time", name]),
        levels(members.to_series(), model, dim=["time", "member"]),
    )


@every_model
@settings(max_examples=4)
@given(stations(), st.integers(0, 100))
def test_the_order_of_the_rows_does_not_matter(model, own, seed):
    assert_same(levels(own.sample(frac=1, random_state=seed), model), levels(own, model))


@every_model
@settings(max_examples=4)
@given(stations(), st.lists(st.sampled_from([1.5, 10, 500, 1e5]), min_size=1, unique=True))
def test_the_other_periods_do_not_matter(model, own, others):
    alone, among = levels(own, model), levels(own, model, [*others, 50]).loc[[50]]
    assert_same(among, alone, alone.columns.drop("status"))
    assert among.target_status.item() == alone.status.item()


# Rule 3: nothing is left out or assumed unseen.


@every_model
@settings(max_examples=4)
@given(stations(), stations(), containers)
def test_a_fit_says_what_the_description_says(model, own, other, container):
    fit, described = container(levels, own, other, model=model), own.tail.describe()
    assert_same(fit, described, ["record", "n", "years"])
    if model in BLOCK_MODELS:
        assert fit.k.item() == described.years_complete.item()
        assert fit.years_dropped.item() == described.years_dropped.item()


@pytest.mark.parametrize("model", BLOCK_MODELS)
@settings(max_examples=6)
@given(st.sets(st.integers(1991, 2010), max_size=9), stations(), containers)
def test_every_year_with_data_is_fitted_or_counted(model, broken, other, container):
    own = station("daily")
    own = own[~(own.index.year.isin(broken) & own.index.month.isin([3, 4]))]
    found = container(levels, own, other, model=model, interval=None)
    assert (found.k.item(), found.years_dropped.item()) == (20 - len(broken), len(broken))
    assert len(broken) < 5 or found.status.item() != "ok"
    assert len(broken) >= 5 or found.status.item() != "many_years_dropped"


@every_model
@settings(max_examples=3)
@given(stations(), st.sampled_from([0.5, 0.9]), st.booleans())
def test_values_outside_a_valid_range_are_not_lost_unseen(model, own, share, lazy):
    array = xr.DataArray(own, attrs={"valid_max": own.quantile(share)})
    array.encoding["dtype"] = array.dtype
    found = levels(array.chunk(time=5000) if lazy else array, model, interval=None)
    assert found.n == (own <= own.quantile(share)).sum()
    assert found.status != 0


@every_model
def test_the_data_is_never_changed(model):
    own = station("daily with holes").where(lambda x: x < 60, 888)
    for data in (own, own.to_frame(), xr.DataArray(own, attrs={"valid_min": 6, "_FillValue": -1})):
        before = data.copy(deep=True)
        with warnings.catch_warnings(action="ignore"):
            levels(data, model, missing=[888], duration="2D")
        assert data.equals(before) and data.attrs == before.attrs
    assert isinstance(own, pd.Series) and (own == 888).any()

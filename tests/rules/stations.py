"""Records of every kind, and the containers that can hold them."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import strategies as st

import xtail

THRESHOLD_MODELS = ["unified", "weibull", "hill", "moment", "gpd", "epd"]
BLOCK_MODELS = ["gev", "gumbel", "lp3"]
MODELS = ["auto", *THRESHOLD_MODELS, *BLOCK_MODELS]
START, STOP = "1991", "2010-12-31 23:00"
DAYS = pd.date_range(START, STOP)
QUARTER_DAYS = pd.date_range(START, STOP, freq="6h")


def _annual_peaks(rng):
    return pd.date_range(START, STOP, freq="YS") + pd.to_timedelta(rng.integers(0, 365, 20), "D")


STAMPS = {
    "daily": lambda rng: DAYS,
    "six-hourly": lambda rng: QUARTER_DAYS,
    "daily at nine": lambda rng: DAYS + pd.Timedelta("9h"),
    "monthly": lambda rng: pd.date_range(START, STOP, freq="MS"),
    "annual": lambda rng: pd.date_range(START, STOP, freq="YS"),
    "annual peaks on their dates": _annual_peaks,
    "summers": lambda rng: DAYS[DAYS.month.isin([6, 7, 8])],
    "winters": lambda rng: DAYS[DAYS.month.isin([12, 1, 2])],
    "daily with holes": lambda rng: DAYS[(rng.random(DAYS.size) > 0.04) & (DAYS.year != 1999)],
    "daily, then six-hourly": lambda rng: QUARTER_DAYS[
        (QUARTER_DAYS.year > 2000) | (QUARTER_DAYS.hour == 0)
    ],
}


def station(kind, seed=0):
    """Return positive values without any trend, on the stamps of one kind of record."""
    rng = np.random.default_rng(seed)
    stamps = STAMPS[kind](rng).rename("time")
    return pd.Series(5 + rng.gamma(2, 9, stamps.size), stamps, name="x")


def stations(kinds=tuple(STAMPS)):
    return st.builds(station, st.sampled_from(kinds), st.integers(0, 2**16))


def _wide(own, other):
    return pd.concat({"own": own, "other": other}, axis=1, sort=True).rename_axis(columns="site")


def _long(own, other):
    table = pd.concat({"own": own, "other": other}, names=["site"]).rename("x").reset_index()
    return table.sample(frac=1, random_state=0)


def _of_grid(result):
    """Return one site of a Dataset as pandas would, with words for the codes."""
    result = result.compute().sel(site="own", drop=True)
    table = (result if result.sizes else result.expand_dims("row")).to_dataframe()
    for name, variable in result.items():
        if "flag_meanings" in variable.attrs:
            words = zip(variable.flag_values, variable.flag_meanings.split(), strict=True)
            table[name] = table[name].map(dict(words))
    return table


def _of_table(result):
    return result[result.index.get_level_values("site") == "own"]


def _in_wide_table(verb, own, other, **options):
    return _of_table(verb(_wide(own, other), **options))


def _in_long_table(verb, own, other, **options):
    by = ["site", *filter(None, [options.pop("by", None)])]
    return _of_table(verb(_long(own, other), value="x", time="time", by=by, **options))


def _in_dask_table(verb, own, other, **options):
    by = ["site", *filter(None, [options.pop("by", None)])]
    table = dd.from_pandas(_long(own, other).reset_index(drop=True), 3)
    with pytest.MonkeyPatch.context() as patch:
        # The sites are then fitted in separate batches, as those of a large table are.
        patch.setattr("xtail._api.lazy_tables.graph._ROWS_LEFT_OVER", 0)
        patch.setattr("xtail._api.lazy_tables.batches._ROWS_AT_ONCE", 1)
        lazy = verb(table, value="x", time="time", by=by, **options)
        return _of_table(lazy.compute(scheduler="sync"))


def _in_array(verb, own, other, **options):
    return _of_grid(verb(xr.DataArray(_wide(own, other)).transpose("site", "time"), **options))


def _in_chunks(verb, own, other, **options):
    array = xr.DataArray(_wide(own, other))
    with pytest.MonkeyPatch.context() as patch:
        # Each chunk is then summarised apart, as large chunks are.
        patch.setattr("xtail._engine.layout._LEAF_CHUNKS", 1)
        return _of_grid(verb(array.chunk(time=array.time.size // 3 + 1), **options))


def _in_dataset(verb, own, other, **options):
    dataset = xr.DataArray(_wide(own, other)).to_dataset(name="x")
    result = verb(dataset, **options)
    return _of_grid(result.rename({name: name.removeprefix("x_") for name in result}))


# Each runs a verb on a record beside another one, and returns the rows of the first.
CONTAINERS = {
    "wide table": _in_wide_table,
    "long table": _in_long_table,
    "dask table": _in_dask_table,
    "array": _in_array,
    "chunked array": _in_chunks,
    "dataset": _in_dataset,
}


def levels(data, model, periods=50, **options):
    return xtail.return_level(data, periods, model, **options)


def assert_same(found, expected, names=None, rtol=1e-6):
    for name in expected.columns.intersection(found.columns) if names is None else names:
        if expected[name].dtype.kind in "fi":
            np.testing.assert_allclose(found[name], expected[name], rtol, 1e-9, err_msg=name)
        else:
            assert found[name].tolist() == expected[name].tolist(), name

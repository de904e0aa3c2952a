"""A message names what cannot be used."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail


@pytest.mark.parametrize("name", ["fecha", 0, ("a", "b")])
def test_a_column_of_any_name(rain, name):
    dates, shown = rain.index.strftime("%d/%m/%Y"), repr(name)
    with pytest.raises(ValueError, match="not dates") as caught:
        pd.DataFrame({name: dates, "mm": rain.to_numpy()}).tail.return_level(10)
    assert f"{shown} holds values such as '31/12/2020'" in str(caught.value)
    with pytest.raises(TypeError, match="'T'") as caught:
        pd.DataFrame({name: rain.astype(str).mask(rain == 0, "T"), "mm": rain}).tail.fit()
    assert f"Column {shown} holds text" in str(caught.value)


def test_columns_that_may_be_measurements(rain):
    odd = {"wave": rain + 0j, "wait": pd.to_timedelta(rain, "s"), "cut": rain.astype("category")}
    for name, column in odd.items():
        with pytest.warns(xtail.TailWarning, match=f"Column '{name}' is left out"):
            found = pd.DataFrame({"mm": rain, "site": "Brest", name: column}).tail.fit()
        assert found.index.tolist() == ["mm"]


def test_variables_that_may_be_measurements(rain):
    array = rain.to_xarray()
    for other in (array + 0j, array.rename(time="day")):
        with pytest.warns(xtail.TailWarning, match="Variable 'other' is left out"):
            found = xr.Dataset({"out_of_bounds": array, "other": other}).tail.fit()
        assert "out_of_bounds_status" in found and "other_status" not in found


def test_a_variable_may_be_the_group(rain):
    data = rain.to_frame().assign(late=(rain.index.year > 2000) * 1).to_xarray()
    np.testing.assert_allclose(data.tail.fit(by="late").rain_years, [20, 20], atol=0.01)


@pytest.mark.parametrize("length", ["1MS", "3M", "1ME", "1QS-DEC", "1YS", np.timedelta64(1, "M")])
def test_months_are_no_length_of_time(rain, length):
    for name in ("decluster", "duration"):
        with pytest.raises(ValueError, match=f"{name}=.*clock time"):
            rain.tail.fit(**{name: length})


def test_chunks_of_unknown_size(rain):
    lazy = da.from_array(rain.to_numpy(), 5000)
    wet = lazy[lazy > 0]
    with pytest.raises(ValueError, match=r"compute_chunk_sizes\(\)"):
        xr.DataArray(wet, dims="time").tail.fit()
    assert xr.DataArray(wet.compute_chunk_sizes(), dims="time").tail.fit().n == (rain > 0).sum()

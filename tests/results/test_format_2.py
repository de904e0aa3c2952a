"""Results saved in format 2 open whole, and give the answers that they gave then."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from stored_answers import ANSWERS, predicted_again

import xtail
from xtail._common.status import Status

HERE = Path(__file__).parent


def load(name):
    read = xr.load_dataset if name.endswith(".nc") else pd.read_parquet
    return read(HERE / f"format_2_{name}")


@pytest.mark.parametrize("name", ["models.nc", "pooled.nc", "scale.parquet", "low.parquet"])
def test_it_predicts_its_stored_values(name):
    saved = load(name)
    assert saved.attrs["xtail_format"] == 2
    predicted = predicted_again(saved)
    for x in ANSWERS:
        assert np.isfinite(saved[x]).mean() == 3 / 4
        np.testing.assert_allclose(predicted[x], saved[x], rtol=1e-6)
    level, lower, upper = (predicted[f"return_level{end}"] for end in ("", "_lower", "_upper"))
    np.testing.assert_array_equal((lower <= level) & (level <= upper), np.isfinite(level))


def test_the_labels_survive():
    saved = load("models.nc")
    assert dict(saved.sizes) == {"model": 6, "return_period": 2, "duration": 2, "station": 4}
    assert saved.duration.to_index().tolist() == pd.to_timedelta(["1D", "3D"]).tolist()
    assert saved.attrs["period"] == "annual" and saved.model[4] == "lp3"
    assert load("scale.parquet").index.names == ["station", "model", "at", "return_period"]


def test_the_steps_still_take_it():
    pooled = load("pooled.nc")
    changed = xtail.change(pooled, (0, 1), return_period=100)
    stored = pooled.return_level.sel(return_period=100).diff("at").squeeze("at")
    np.testing.assert_allclose(changed.level_change, stored, rtol=1e-6)
    with pytest.raises(ValueError, match="pooled already"):
        xtail.pool(pooled)
    again = xtail.pool(load("models.nc").sel(model=["auto", "gev"]))
    assert (again.pool_size.drop_sel(station="closed") == 2).all()


def test_no_status_has_changed_its_number():
    status = load("models.nc").status
    assert [Status[name] for name in status.flag_meanings.split()] == list(status.flag_values)

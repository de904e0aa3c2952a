"""Results saved in format 3 open whole, and give the answers that they gave then."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from stored_answers import ANSWERS, predicted_again

import xtail
from xtail._common.kinds import QuantityKind, RecordKind
from xtail._common.status import Status

HERE = Path(__file__).parent


def load(name):
    read = xr.load_dataset if name.endswith(".nc") else pd.read_parquet
    return read(HERE / f"format_3_{name}")


@pytest.mark.parametrize("name", ["mixed.nc", "monthly.parquet", "low.parquet"])
def test_it_predicts_its_stored_values(name):
    saved = load(name)
    assert saved.attrs["xtail_format"] == 3
    predicted = predicted_again(saved)
    for x in ANSWERS:
        assert np.isfinite(saved[x]).mean() >= 1 / 2
        np.testing.assert_allclose(predicted[x], saved[x], rtol=1e-6)


def test_the_low_flows_use_what_the_format_added():
    saved = load("low.parquet")
    for name in ("log_origin", "zero_weight", "drought_weight"):
        assert (saved[name].abs() > 0).any()
        with pytest.raises(ValueError, match=f"lacks '{name}'"):
            xtail.predict(saved.drop(columns=name), return_period=10)


def test_a_description_keeps_its_words():
    table, grid = load("described.parquet"), load("described.nc")
    assert table.record.tolist()[:3] == ["series", "series", "maxima"]
    assert table.status.tolist() == ["ok", "suspect_value", "ok", "no_data"]
    assert xtail.statuses(grid)["count"].to_dict() == xtail.statuses(table)["count"].to_dict()
    for name, codes in {"status": Status, "record": RecordKind, "quantity": QuantityKind}.items():
        words = grid[name].flag_meanings.split()
        assert [codes[word] for word in words] == list(grid[name].flag_values)

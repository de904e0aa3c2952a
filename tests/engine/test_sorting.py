"""The sorting network, and the picking of the largest values, equal NumPy's sort."""

import itertools

import numpy as np
import pytest

from xtail._summary.sorting import Found
from xtail._summary.tops import Top, assemble


@pytest.fixture(autouse=True)
def network_for_few_rows(monkeypatch):
    monkeypatch.setattr("xtail._summary.sorting._FEWEST_ROWS", 8)


def test_every_row_of_zeros_and_ones():
    """A network that sorts these sorts any rows of that length."""
    rows = np.array(list(itertools.product([0.0, 1.0], repeat=16)), "f4")
    np.testing.assert_array_equal(Found.of(rows).largest(), np.sort(rows))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("longest", [8, 9, 17, 63, 64, 65, 130, 300, 513, 1400, 4100])
def test_pairs_in_rows_of_any_length(dtype, longest):
    rng = np.random.default_rng(longest)
    found = Found.with_room(21, longest, np.dtype(dtype))
    found.items[:] = np.nan
    found.total[:] = [*[0] * 7, 3, *rng.integers(0, longest, 12), longest]
    values = np.round(rng.normal(0, 30, (21, longest))).astype(dtype)
    values[np.arange(longest) >= found.total[:, None]] = -np.inf
    found.items[:, : 2 * longest : 2] = np.where(values > -np.inf, values, 1e9)
    found.places[:, :longest] = np.arange(longest)
    for width in (1, 8, longest // 3, longest):
        ordered = found.largest(width)
        np.testing.assert_array_equal(ordered, np.sort(values)[:, -width:])
        kept, places = found.in_order(np.full(21, width), ordered)
        for row, total, own, at in zip(values, found.total, kept, places, strict=True):
            expected = np.sort(np.argsort(-row[:total], kind="stable")[:width])
            np.testing.assert_array_equal(at[own > -np.inf], expected)
            np.testing.assert_array_equal(own[own > -np.inf], row[expected])


@pytest.mark.parametrize(
    ("rising", "falling"), [(7, 1), (1, 40), (301, 301), (1100, 23), (500, 12)]
)
def test_two_sorted_lists_merge(rising, falling):
    rng = np.random.default_rng(0)
    early, late = (np.sort(rng.normal(size=(13, size))) for size in (rising, falling))
    early[early < -1], late[late < 0] = -np.inf, -np.inf
    both = np.hstack([early, late[:, ::-1]])
    np.testing.assert_array_equal(Found.of(both).largest(bitonic=True), np.sort(both))


def test_a_second_sweep_of_one_list_leaves_another_alone():
    """Both lists come from one sort, but only the undated one is filled up with dry days."""
    ordered = np.tile(np.arange(4.0), (3, 1))
    plain = Top(ordered, ascending=True)
    dated = Top(ordered.copy(), np.zeros((3, 4), int), ordered=ordered)
    again = Top(np.full((1, 1), 9.0), np.ones((1, 1), int))
    found = assemble([(np.arange(3), dated), (np.array([1]), again)], 3)
    np.testing.assert_array_equal(found.descending()[1], [9, -np.inf, -np.inf, -np.inf])
    np.testing.assert_array_equal(plain.descending()[1], [3, 2, 1, 0])

"""The vectorised exp and log equal the C library's."""

import numpy as np
import pytest
from scipy.stats import chi2

from xtail._answers.goodness import _chi_squared_tail
from xtail._common import elementary

EDGES = [0, 1, np.inf, np.nan, 5e-324, 2.3e-308, 1e-300, 709.78, 709.79, 745.1, 745.2, 1.79e308]


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_within_a_few_units_in_the_last_place(name):
    rng = np.random.default_rng(0)
    sizes = [10 ** rng.uniform(-323, 308, 20_000), rng.uniform(0, 750, 20_000), EDGES]
    sizes += [
        rng.uniform(0, 3, 50_000),
        1 + rng.normal(size=2000) * 10 ** rng.uniform(-16, 0, 2000),
    ]
    values = np.concatenate(sizes) * [[1], [-1]]
    with np.errstate(all="ignore"):
        expected, found = getattr(np, name)(values), getattr(elementary, name)(values)
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    # Two of ours, and one of the library's.
    np.testing.assert_array_max_ulp(found[finite], expected[finite], 3)
    assert values.flags.writeable


def test_a_value_does_not_depend_on_its_neighbours():
    values = np.random.default_rng(0).uniform(0.1, 5, 203)
    for function in (elementary.exp, elementary.log):
        np.testing.assert_array_equal(function(values), [function(x) for x in values])


def test_the_tail_of_chi_squared():
    statistic, freedom = np.meshgrid([0, 1e-6, 0.3, 2, 9, 50, 900, np.inf, np.nan], range(1, 8))
    np.testing.assert_allclose(
        _chi_squared_tail(statistic, freedom), chi2.sf(statistic, freedom), rtol=1e-11
    )

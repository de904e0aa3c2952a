import numba
import numpy as np
import pytest


@pytest.mark.parametrize("model", ["gpd", "gev"])
def test_a_bootstrap_leaves_the_users_streams_alone(rain, model):
    seed = numba.njit(lambda: np.random.seed(7))  # noqa: NPY002
    draw = numba.njit(lambda: np.random.random(3))  # noqa: NPY002
    seed()
    expected, state = draw(), np.random.get_state()  # noqa: NPY002
    seed()
    rain.tail.return_level(10, model, interval="bootstrap")
    np.testing.assert_array_equal(draw(), expected)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002

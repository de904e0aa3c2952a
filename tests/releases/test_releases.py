"""The calls of each release return what they did then. Only a doubt may be added."""

import gzip
import json

import numpy as np
import pytest
import release_1_calls
import release_2_calls

from xtail._common.status import Status

CALLS, EXPECTED = {}, {}
for number, release in enumerate([release_1_calls, release_2_calls], 1):
    CALLS |= {f"{number}: {name}": call for name, call in release.calls().items()}
    pinned = json.loads(gzip.decompress(release.PINNED.read_bytes()))
    EXPECTED |= {f"{number}: {name}": result for name, result in pinned.items()}
LATER_DOUBTS = [x for status in Status if status > 27 for x in (status.name, status.value)]


@pytest.mark.parametrize("name", EXPECTED)
def test_call(name):
    found, expected = release_1_calls.outcome(*CALLS[name]), EXPECTED[name]
    assert found["labels"] == expected["labels"]
    assert found["attrs"] == expected["attrs"]
    for variable, then in expected["variables"].items():
        now = found["variables"][variable]
        assert now | {"values": None} == then | {"values": None}
        if variable.endswith("status"):
            for new, old in zip(np.ravel(now["values"]), np.ravel(then["values"]), strict=True):
                assert new == old or (old in (0, "ok") and new in LATER_DOUBTS)
        elif then["kind"] == "f":
            # The numerical derivatives behind the bounds keep about seven digits.
            np.testing.assert_allclose(now["values"], then["values"], 1e-6, 1e-9, err_msg=variable)
        else:
            assert now["values"] == then["values"]

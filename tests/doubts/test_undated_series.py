"""Daily values without dates are a series all the same."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import xtail


@pytest.mark.parametrize("model", ["unified", "auto"])
def test_their_clusters_are_flagged_unless_they_are_sorted(model):
    noise = np.random.default_rng(0).standard_normal(14_610)
    flow = pd.Series(np.exp(signal.lfilter([0.3], [1, -0.95], noise)))
    with pytest.warns(xtail.TailWarning, match="clustered: .* dates"):
        flow.tail.return_level(10, model, per_year=365.25)
    for sound in (np.exp(noise), np.sort(np.exp(noise))):
        assert pd.Series(sound).tail.return_level(10, model, per_year=365.25).status.item() == "ok"

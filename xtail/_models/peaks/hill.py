"""Pareto-type tails: Hill (1975) and Weissman (1978)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array
from xtail._models.abilities import Invertible, LimitLaws
from xtail._models.base import estimates
from xtail._models.laws import Law, gaussian
from xtail._models.log_tail import LogTail
from xtail._models.quantity import Quantity
from xtail._request.model import Model
from xtail._sample.kind import Fit
from xtail._sample.peaks import Peaks, root_rule
from xtail._sample.tails import Tails


@dataclass(frozen=True)
class Hill(Model):
    """Hill's estimator of a heavy tail's index `gamma`, with Weissman's quantile.

    Examples
    --------
    >>> import pandas as pd, xtail
    >>> doubling = pd.Series([1, 2, 4, 8, 16, 32])
    >>> doubling.tail.fit(xtail.Hill(), k=3).gamma.round(4).item()  # 2 log 2
    1.3863
    """

    _name = "hill"


@estimates(Hill)
class HillEstimator(LogTail, LimitLaws, Invertible):
    sample = Peaks(root_rule(0.45, 20, 3), on_logarithms=True, spacing_weights=lambda n, rank: 1)
    quantities: Mapping[str, Quantity] = {"gamma": Quantity("extreme value index")}

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        return {"gamma": tails.hill(tails.k)}, np.zeros(tails.k.shape, np.int8)

    def growth(self, fit: Fit, rarity: Array, beyond: Array) -> Array:
        return fit["gamma"] * beyond

    def rarity_at(self, fit: Fit, level: Array) -> Array:
        return fit["start"] + np.log(np.maximum(level / fit["threshold"], 0)) / fit["gamma"]

    def tail_index(self, fit: Fit, rarity: Array) -> Array:
        return fit["gamma"]

    def sampling_law(self, fit: Fit) -> Law:
        loadings = {"gamma": [fit["k"] ** -0.5], "start": [0, self.sample.start_error(fit)]}
        return gaussian(fit, loadings, logs=["gamma"])

    def limit_errors(self, fit: Fit) -> Mapping[str, Array]:
        return {"gamma": fit["gamma"] / np.sqrt(fit["k"])}

    def limit_log_error(self, fit: Fit, rarity: Array) -> Array:
        return self.limit_errors(fit)["gamma"] * np.abs(rarity - fit["start"])

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        return 1.05, 1.05

"""Weibull-type tails: Girard (2004), and Goegebeur, Guillou and Qin (2024)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xtail._common.arrays import Array
from xtail._common.checks import check_choice
from xtail._common.status import Status, flag
from xtail._models.abilities import Invertible, LimitLaws
from xtail._models.base import estimates
from xtail._models.laws import Law, gaussian
from xtail._models.log_tail import LogTail
from xtail._models.quantity import Quantity
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit
from xtail._sample.peaks import Peaks
from xtail._sample.tails import Tails


@dataclass(frozen=True)
class Weibull(Model):
    """A light tail, whose quantile grows as log(1/p) to the power `theta`.

    Parameters
    ----------
    estimator : {"girard", "goegebeur", "broniatowski", "beirlant"}
        The estimator of the Weibull tail-coefficient. Broniatowski's depends on the unit of
        measurement.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> wind = pd.Series(np.random.default_rng(0).weibull(2, 20_000))
    >>> wind.tail.fit(xtail.Weibull(), k=1000).theta.round(1).item()
    0.5
    """

    _name = "weibull"
    estimator: Literal["girard", "goegebeur", "broniatowski", "beirlant"] = "girard"

    def __post_init__(self) -> None:
        choices = ("girard", "goegebeur", "broniatowski", "beirlant")
        check_choice("estimator", self.estimator, choices)


def _usual_k(n: Array, wet: Array) -> Array:
    # Dry days shift log(n/i), on which these estimators rest, and bias them the more the deeper.
    return np.minimum(np.maximum(1.9 * n**0.42 * (wet / n) ** 0.85, 15), wet / 3)


@estimates(Weibull)
class WeibullEstimator(LogTail, LimitLaws, Invertible):
    quantities: Mapping[str, Quantity] = {"theta": Quantity("Weibull tail-coefficient")}

    def __init__(self, model: Weibull, request: Request) -> None:
        super().__init__(model, request)
        offset = 0 if model.estimator == "goegebeur" else 1
        self.sample = Peaks(
            _usual_k,
            least_k=2 - offset,
            on_logarithms=True,
            least_below=2,
            rank_offset=offset,
            spacing_weights=lambda n, rank: np.log(n / rank),
        )

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        k, n = tails.k, tails.n
        if self.model.estimator == "beirlant":
            excess = tails.mean(tails.used) / tails.threshold - 1
            theta = np.log(n / (k + 1)) * excess
        else:
            row_n = np.zeros(len(tails.top))
            row_n[tails.cell] = n
            sizes, size_of_row = np.unique(row_n, return_inverse=True)
            log_log = np.log(np.log(sizes[:, None] / np.arange(1, tails.used.shape[1] + 1)))
            if self.model.estimator == "broniatowski":
                theta = tails.mean(np.log(tails.used) / log_log[size_of_row]) * k / (k + 1)
            else:
                mean = np.cumsum(log_log, axis=1)[size_of_row[tails.cell], k - 1] / k
                theta = tails.hill(k) / (mean - np.log(np.log(n / self.sample.anchor_rank(k))))
        return {"theta": theta}, flag(~(theta > 0), Status.no_solution)

    def growth(self, fit: Fit, rarity: Array, beyond: Array) -> Array:
        return fit["theta"] * np.log1p(beyond / rarity)

    def rarity_at(self, fit: Fit, level: Array) -> Array:
        return fit["start"] * np.maximum(level / fit["threshold"], 0) ** (1 / fit["theta"])

    def sampling_law(self, fit: Fit) -> Law:
        loadings = {
            "theta": [fit["k"] ** -0.5],
            "start": [0, self.sample.start_error(fit) / fit["start"]],
        }
        return gaussian(fit, loadings, logs=loadings)

    def limit_errors(self, fit: Fit) -> Mapping[str, Array]:
        return {"theta": fit["theta"] / np.sqrt(fit["k"])}

    def limit_log_error(self, fit: Fit, rarity: Array) -> Array:
        return self.limit_errors(fit)["theta"] * np.abs(np.log(rarity / fit["start"]))

    def limit_moment_error(self, fit: Fit, rarity: Array) -> Array:
        # Theorem 4.1 of the 2024 paper has no width at p = k/n, where Theorem 3.1 applies.
        rarity_of_k = np.log(fit["n"] / fit["k"])
        intermediate = np.sqrt(2) * self.limit_errors(fit)["theta"] / rarity_of_k
        return np.where(
            rarity < rarity_of_k + 1e-9, intermediate, self.limit_log_error(fit, rarity)
        )

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        return 0.95, 0.95

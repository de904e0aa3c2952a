"""A tail of any kind, from two moments of its logarithms: Dekkers, Einmahl and de Haan (1989)."""

from dataclasses import dataclass

import numpy as np

from xtail._common.arrays import Array
from xtail._models.base import estimates
from xtail._models.laws import Law, gaussian, pair_loadings
from xtail._models.pareto_tail import BOOTSTRAP_REACH, ParetoTail, moments_covariance
from xtail._request.model import Model
from xtail._sample.kind import Fit
from xtail._sample.peaks import Peaks, root_rule
from xtail._sample.tails import Tails


@dataclass(frozen=True)
class Moment(Model):
    """The Moment estimator of `gamma`, of either sign, and of the scale `sigma`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> losses = pd.Series(1 + np.random.default_rng(0).pareto(2, 50_000))
    >>> losses.tail.fit(xtail.Moment(), k=5000).gamma.round(1).item()
    0.5
    """

    _name = "moment"


def _parameters(hill: Array, bend: Array, threshold: Array) -> Fit:
    gamma = hill + bend
    return {"gamma": gamma, "sigma": threshold * hill * (1 - np.minimum(gamma, 0))}


@estimates(Moment)
class MomentEstimator(ParetoTail):
    sample = Peaks(root_rule(1, 50, 3), least_k=2, on_logarithms=True, stability_range=(20, 200))

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        hill = tails.hill(tails.k)
        variance = tails.mean(tails.logs**2) - tails.mean(tails.logs) ** 2
        fit = _parameters(hill, (1 - hill**2 / variance) / 2, tails.threshold)
        return fit, self.endpoint_status(tails, fit["gamma"], fit["sigma"])

    def sampling_law(self, fit: Fit) -> Law:
        """gamma - H is the moments estimator of a GPD fitted to the log-excesses."""
        hill = fit["sigma"] / (fit["threshold"] * (1 - np.minimum(fit["gamma"], 0)))
        bend = fit["gamma"] - hill
        shape = np.minimum(bend, 0)
        bend_variance, with_scale, _ = moments_covariance(shape)
        with_hill = with_scale + bend_variance / (1 - shape)
        of_hill, of_bend = pair_loadings(
            1 / (1 - 2 * shape) / fit["k"], with_hill / fit["k"], bend_variance / fit["k"]
        )
        loadings = {"hill": of_hill, "bend": of_bend, "start": [0, 0, self.sample.start_error(fit)]}
        law = gaussian({**fit, "hill": hill, "bend": bend}, loadings, logs=["hill"])

        def shift(z: Array) -> Fit:
            moved = law.shift(z)
            return moved | _parameters(moved["hill"], moved["bend"], fit["threshold"])

        return Law(shift, law.size)

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        return 0.62 + np.clip(fit["gamma"], 0, 0.3), 1.4 * BOOTSTRAP_REACH**resampled

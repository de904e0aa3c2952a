"""Log-Pearson III, the law of floods and low flows in the United States and Australia."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

import numpy as np

from xtail._common.arrays import Array
from xtail._common.checks import Number, check_choice, is_number
from xtail._common.status import Status, flag
from xtail._models.abilities import Curved, Invertible
from xtail._models.base import Estimator, estimates
from xtail._models.laws import Law, gaussian
from xtail._models.quantity import Quantity
from xtail._models.solvers.lmoments import ideal_errors, l_moments, tabulated
from xtail._models.zeros import ZERO_SHARE, among_the_rest, with_the_zeros, without_zeros
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit
from xtail._sample.maxima import Maxima
from xtail._sample.tails import Tails

_SKEWS = np.linspace(-3, 3, 25)
# Closer to the normal law than this, a series keeps more digits than the gamma function does.
_NEARLY_NORMAL = 0.01


@dataclass(frozen=True)
class LogPearson3(Model):
    """Annual maxima or minima whose log₁₀ has a Pearson III law. Years of zero are set apart.

    Parameters
    ----------
    estimator : {"moments", "lmoments"}
        How `log_mean`, `log_sd` and `log_skew` are estimated.
    skew : float, optional
        A known skew of the logarithms, such as a regional one.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xtail
    >>> floods = pd.Series(10 ** np.random.default_rng(0).normal(2, 0.3, 500))
    >>> floods.tail.fit(xtail.LogPearson3())[["log_mean", "log_sd"]].round(1)
       log_mean  log_sd
    0       2.0     0.3
    """

    _name = "lp3"
    estimator: Literal["moments", "lmoments"] = "moments"
    skew: Number | None = None

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, ("moments", "lmoments"))
        if self.skew is not None:
            if not (is_number(self.skew) and abs(float(self.skew)) < 10):
                raise ValueError(f"skew={self.skew!r} must be None or a number such as -0.3")
            object.__setattr__(self, "skew", float(self.skew))


def _standard_level(q: Array, skew: Array) -> Array:
    """Return the level that a Pearson III law of mean 0 and deviation 1 passes with chance q."""
    from scipy.special import gammainccinv, gammaincinv, ndtri

    q, skew = np.broadcast_arrays(q, skew)
    z = -ndtri(q)
    level = z + skew * (z**2 - 1) / 6 + skew**2 * (z**3 - 7 * z) / 144
    for side, invert in (
        (skew > _NEARLY_NORMAL, gammainccinv),
        (skew < -_NEARLY_NORMAL, gammaincinv),
    ):
        shape = 4 / skew[side] ** 2
        level[side] = (invert(shape, q[side]) - shape) * skew[side] / 2
    return level


def _standard_chance(level: Array, skew: Array) -> Array:
    from scipy.special import gammainc, gammaincc, ndtr

    level, skew = np.broadcast_arrays(level, skew)
    z = np.clip(level, -40, 40)
    chance = ndtr(-(z - skew * (z**2 - 1) / 6 + skew**2 * (7 * z**3 - z) / 144))
    for side, tail in ((skew > _NEARLY_NORMAL, gammaincc), (skew < -_NEARLY_NORMAL, gammainc)):
        shape = 4 / skew[side] ** 2
        chance[side] = tail(shape, np.maximum(shape + 2 * level[side] / skew[side], 0))
    return chance


def _fit(logs: Array, k: Array, estimator: str, known: float | None) -> Array:
    """Return the skew, the log of the deviation and the mean, by rows."""
    from scipy.special import poch

    mean, scale, t3 = l_moments(logs, k)
    if estimator == "moments":
        centred = np.where(np.arange(logs.shape[1]) < k[:, None], logs - mean[:, None], 0)
        sd = np.sqrt((centred**2).sum(axis=1) / (k - 1))
        skew = (centred**2 * centred).sum(axis=1) * k / ((k - 1) * (k - 2) * sd**3)
        return np.stack([skew if known is None else known + 0 * sd, np.log(sd), mean])
    # One over the gamma law's shape, by the rational functions of Hosking and Wallis (1997).
    z, y = 3 * np.pi * t3**2, 1 - np.abs(t3)
    mild = z * (1 + z * (0.1882 + 0.0442 * z)) / (1 + 0.2906 * z)
    strong = (1 - y * (2.78861 - y * (2.56096 - 0.77045 * y))) / (
        y * (0.36067 - y * (0.59567 - 0.25361 * y))
    )
    skew = (
        2 * np.sign(t3) * np.sqrt(np.where(y > 2 / 3, mild, strong))
        if known is None
        else known + 0 * t3
    )
    shape = 4 / np.maximum(skew**2, 1e-12)
    return np.stack([skew, np.log(scale * np.sqrt(np.pi * shape) / poch(shape, 0.5)), mean])


@cache
def _errors(estimator: str, known: float | None) -> Array:
    fitter = partial(_fit, estimator=estimator, known=known)
    skews = _SKEWS if known is None else np.full(_SKEWS.size, known)
    return np.stack(
        [ideal_errors(fitter, partial(_standard_level, skew=x), known is not None) for x in skews]
    )


@estimates(LogPearson3)
class LogPearsonEstimator(Estimator, Invertible, Curved):
    """The parameters are those of the data. In a lower tail the law is mirrored as it is used."""

    sample = Maxima(3)

    def __init__(self, model: LogPearson3, request: Request) -> None:
        super().__init__(model, request)
        self.sign = request.sign
        self.quantities = {
            "log_mean": Quantity("mean of the decimal logarithms"),
            "log_sd": Quantity("standard deviation of the decimal logarithms"),
            "log_skew": Quantity(
                "skew of the decimal logarithms", "1", "free" if model.skew is None else "fixed"
            ),
            **ZERO_SHARE,
        }

    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        sign, known = self.sign, self.model.skew
        top, k, share = without_zeros(tails, sign)
        skew, log_sd, mean = _fit(
            sign * np.log10(sign * top), k, self.model.estimator, known and sign * known
        )
        fit = {
            "log_mean": sign * mean,
            "log_sd": np.exp(log_sd),
            "log_skew": sign * skew,
            "zero_share": share,
        }
        negative = sign * tails.value(tails.k if sign > 0 else 1) < 0
        return fit, np.where(negative, Status.not_positive, flag(k < 3, Status.many_zeros))

    def level(self, fit: Fit, rarity: Array) -> Array:
        rest = among_the_rest(rarity, fit["zero_share"], self.sign)
        standard = _standard_level(np.exp(-np.clip(rest, 0, 700)), self.sign * fit["log_skew"])
        level = self.sign * 10 ** (fit["log_mean"] + self.sign * fit["log_sd"] * standard)
        return np.where(
            (fit["zero_share"] > 0) & ((rest <= 0) | np.isinf(rest)), self.sign * 0.0, level
        )

    def rarity_at(self, fit: Fit, level: Array) -> Array:
        standard = (
            self.sign
            * (np.log10(np.maximum(self.sign * level, 0)) - fit["log_mean"])
            / fit["log_sd"]
        )
        rest = -np.log(_standard_chance(standard, self.sign * fit["log_skew"]))
        found = with_the_zeros(rest, fit["zero_share"], self.sign)
        return np.where(self.sign * level < 0, np.inf if self.sign < 0 else 0, found)

    def straighten(self, fit: Fit, level: Array) -> Array:
        return np.where(fit["zero_share"] > 0, np.nan, self.sign * np.log(self.sign * level))

    def tail_index(self, fit: Fit, rarity: Array) -> Array:
        return np.maximum(np.log(10) * fit["log_sd"] * fit["log_skew"] / 2, 0) * (self.sign > 0)

    def sampling_law(self, fit: Fit) -> Law:
        table = _errors(self.model.estimator, self.model.skew)
        *rows, of_mean = tabulated(
            _SKEWS, table, fit["log_skew"], fit["k"] * (1 - fit["zero_share"])
        )
        loadings = dict(zip(("log_skew", "log_sd")[-len(rows) :], rows, strict=True))
        return gaussian(
            fit, loadings | {"log_mean": [x * fit["log_sd"] for x in of_mean]}, ["log_sd"]
        )

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        skew = np.maximum(fit["k"], 10) ** -0.5
        return 1 - skew, 1 + 2 * skew

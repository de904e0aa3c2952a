"""What a kind of sample must say, so that nothing downstream asks which kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from xtail._common.arrays import Array
from xtail._request.request import Request
from xtail._sample.body import Body
from xtail._sample.observed import Bounds, Observed, Setting
from xtail._sample.tails import Tails
from xtail._summary.summary import Need
from xtail._summary.tops import Top

# Arrays with an element per fit: what a saved result holds, and what the kind of sample adds.
Fit = dict[str, Array]


@dataclass(frozen=True)
class Draw:
    """The tails of a path, one location after another at each of its steps.

    `dated` holds the values of `tails.top` in the order of the record, with a row of `rows` for
    each location. `location` tells each tail's place among those observed.
    """

    tails: Tails
    dated: Top
    location: Array
    status: Array


class Resamples(NamedTuple):
    """One fit's resamples, a few at a time, and the number of units that each is drawn from."""

    parts: Iterator[Tails]
    units: int


class SampleKind(ABC):
    """Which values a model is fitted to, and how rare each is."""

    # What a fit needs of its sample besides `k` and `n`, in the data's unit.
    marks: ClassVar[tuple[str, ...]] = ()
    # The options that apply to it alone, the forms of trend that it takes, and its usual period.
    options: ClassVar[tuple[str, ...]] = ()
    forms: ClassVar[tuple[str, ...]]
    usual_period: ClassVar[Literal["mean", "annual"]]

    @abstractmethod
    def need(self, request: Request, setting: Setting, bounds: Bounds, dated: bool) -> Need:
        """Return what the summary must hold; if `dated`, with the row of each value."""

    @abstractmethod
    def draw(self, observed: Observed, request: Request, leading: Callable[[Tails], Array]) -> Draw:
        """Return the samples of a request. `leading` gives its first estimate from any tails."""

    @abstractmethod
    def screen(self, tails: Tails, request: Request) -> Array:
        """Return the status of each sample before any fit."""

    @abstractmethod
    def resample(self, observed: Observed, draw: Draw, fit: int, seed: int) -> Resamples:
        """Return the resamples of one fit."""

    @abstractmethod
    def complete(self, fit: Fit) -> Fit:
        """Add what follows from a fit's stored quantities, such as where its tail is anchored."""

    @abstractmethod
    def population(self, fit: Fit) -> Array:
        """Return the number of trials of which exp(-rarity) is the chance of each."""

    @abstractmethod
    def rarity(self, fit: Fit, p: Array) -> Array:
        """Return the rarity of the level that one observation passes with probability p."""

    @abstractmethod
    def probability(self, fit: Fit, rarity: Array) -> Array:
        """Invert `rarity`."""

    @abstractmethod
    def rarity_of_period(self, fit: Fit, period: Array, annual: bool) -> Array:
        """Return the rarity of a mean period, or of an `annual` one, in years."""

    @abstractmethod
    def period(self, fit: Fit, rarity: Array, annual: bool) -> Array:
        """Invert `rarity_of_period`."""

    @abstractmethod
    def least_rarity(self, fit: Fit) -> Array:
        """Return where the fitted tail begins."""

    @abstractmethod
    def doubts(self, observed: Observed, request: Request) -> Array:
        """Return the status of each location whose record does not suit this kind of sample."""

    def rarity_error(self, fit: Fit, rarity: Array) -> Array | None:
        """Return the standard error of `rarity`, if that is itself an estimate."""
        return None

    def body(self, observed: Observed, request: Request, draw: Draw) -> Body | None:
        """Return the values short of the fitted tail, if they may answer there."""
        return None


def mean_period(annual: Array) -> Array:
    """Return the mean time between exceedances of a level with an annual period."""
    return -1 / np.log1p(-1 / annual)


def annual_period(mean: Array) -> Array:
    """Invert `mean_period`."""
    return -1 / np.expm1(-1 / mean)

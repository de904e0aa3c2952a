"""What a kind of sample must say, so that nothing downstream asks which kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from xtail._common.arrays import Array
from xtail._request.request import Request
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


class SampleKind(ABC):
    """Which values a model is fitted to, and how rare each is."""

    # What a fit needs of its sample besides `k` and `n`, in the data's unit.
    marks: ClassVar[tuple[str, ...]] = ()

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
    def resample(
        self, observed: Observed, draw: Draw, fits: Array, seed: int
    ) -> tuple[Tails, Array]:
        """Return the resamples of some fits, fit after fit, and the units each was drawn from."""

    @abstractmethod
    def complete(self, fit: Fit) -> Fit:
        """Add `start`: the rarity at which the fitted tail is anchored to the data."""

    @abstractmethod
    def rarity(self, fit: Fit, p: Array) -> Array:
        """Return the rarity of the level that one observation passes with probability p."""

    @abstractmethod
    def once_a_year(self, fit: Fit) -> Array:
        """Return the rarity of the level that is passed once a year on average."""

    @abstractmethod
    def least_rarity(self, fit: Fit) -> Array:
        """Return where the fitted tail begins."""

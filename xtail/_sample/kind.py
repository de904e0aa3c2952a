"""What a kind of sample must say, so that nothing downstream asks which kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from xtail._common.arrays import Array
from xtail._request.request import Request
from xtail._sample.observed import Observed
from xtail._sample.tails import Tails

# Arrays with an element per fit: what a saved result holds, and what the kind of sample adds.
Fit = dict[str, Array]


@dataclass(frozen=True)
class Draw:
    """The tails of a path, one location after another at each of its steps.

    `dated` holds the values of `tails.top` in the order of the summary's rows, and `location`
    tells each tail's place among those observed.
    """

    tails: Tails
    dated: Array
    location: Array
    status: Array


class SampleKind(ABC):
    """Which values a model is fitted to, and how rare each is."""

    # What a fit needs of its sample besides `k` and `n`, in the data's unit.
    marks: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def depth(self, request: Request, n: Array, wet: Array) -> int:
        """Return how many of the largest values to keep, of n of which at most `wet` count."""

    @abstractmethod
    def draw(self, observed: Observed, request: Request, leading: Callable[[Array], Array]) -> Draw:
        """Return the samples of a request. `leading` gives its first estimate at any k."""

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

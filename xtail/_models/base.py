"""What every model states: its sample, its fit, its quantile function and its sampling law.

Probabilities travel as *rarity*, w = log(1/p). Intervals work by shifting a fit, so every method
must broadcast. What only some models can do is in `abilities.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from xtail._common.arrays import Array
from xtail._models.laws import Law
from xtail._request.model import Model
from xtail._sample.kind import Fit, SampleKind
from xtail._sample.tails import Tails

Unit = Literal["data", "difference", "squared", "power", "1", "years", ""]


@dataclass(frozen=True)
class Quantity:
    """Something that a fit holds and a result stores.

    A `free` parameter is fitted to the tail. A `fixed` one is an option, and a `held` one is
    estimated beforehand, so that its error is unknown. An `extra` is no parameter, and a
    `covariance` is an extra that only intervals from the likelihood need.
    """

    long_name: str
    unit: Unit = "1"
    role: Literal["free", "fixed", "held", "extra", "covariance"] = "free"


class Estimator(ABC):
    """The estimator behind a model's options."""

    sample: SampleKind
    quantities: Mapping[str, Quantity]

    def __init__(self, model: Any) -> None:
        self.model = model

    @abstractmethod
    def estimate(self, tails: Tails) -> tuple[Fit, Array]:
        """Return the quantities of each fit, and its status."""

    @abstractmethod
    def level(self, fit: Fit, rarity: Array) -> Array:
        """Return the level that is exceeded with probability exp(-rarity)."""

    @abstractmethod
    def sampling_law(self, fit: Fit) -> Law:
        """Describe how the fit varies between samples, its anchor included."""

    def reach(self, fit: Fit, resampled: bool = False) -> tuple[Array | float, Array | float]:
        """Return the factors on z with which an interval reaches inward and outward.

        They allow for the skew and the bias at a usual k, as measured in `examples/accuracy`.
        """
        return 1.0, 1.0

    def named(self, *roles: str) -> list[str]:
        """Return the names of the quantities that have one of these roles."""
        return [name for name, quantity in self.quantities.items() if quantity.role in roles]

    @property
    def parameters(self) -> list[str]:
        return self.named("free", "fixed", "held")


Factory = TypeVar("Factory", bound=Callable[[Any], Estimator])
MODELS: dict[str, type[Model]] = {}
_FACTORIES: dict[str, Callable[[Any], Estimator]] = {}


def estimates(model: type[Model]) -> Callable[[Factory], Factory]:
    """Register a class or function as the maker of a model's estimator."""

    def register(factory: Factory) -> Factory:
        MODELS[model._name], _FACTORIES[model._name] = model, factory
        return factory

    return register


def estimator_for(model: Model) -> Estimator:
    """Return the estimator behind a model."""
    return _FACTORIES[model._name](model)

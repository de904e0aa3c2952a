"""What every model states: its sample, its fit, its quantile function and its sampling law.

Probabilities travel as *rarity*, w = log(1/p). Intervals work by shifting a fit, so every method
must broadcast. What only some models can do is in `abilities.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from xtail._common.arrays import Array
from xtail._models.laws import Law
from xtail._models.quantity import Quantity
from xtail._request.model import Model
from xtail._request.request import Request
from xtail._sample.kind import Fit, SampleKind
from xtail._sample.tails import Tails


class Estimator(ABC):
    """The estimator behind a model's options."""

    sample: SampleKind
    quantities: Mapping[str, Quantity]

    def __init__(self, model: Any, request: Request) -> None:
        self.model, self.request = model, request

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

    def tail_index(self, fit: Fit, rarity: Array) -> Array:
        """Return the final slope of log x in the rarity. Moments of order 1 / slope are infinite."""
        return np.zeros(())

    @property
    def form(self) -> str | None:
        """The form of its trend, if it has one."""
        trend = self.request.trend
        return (trend.form or self.sample.forms[0]) if trend else None

    def named(self, *roles: str) -> list[str]:
        """Return the names of the quantities that have one of these roles."""
        return [name for name, quantity in self.quantities.items() if quantity.role in roles]

    @property
    def parameters(self) -> list[str]:
        return self.named("free", "fixed", "held")


Factory = TypeVar("Factory", bound=Callable[[Any, Request], Estimator])
MODELS: dict[str, type[Model]] = {}
_FACTORIES: dict[str, Callable[[Any, Request], Estimator]] = {}


def estimates(model: type[Model]) -> Callable[[Factory], Factory]:
    """Register a class or function as the maker of a model's estimator."""

    def register(factory: Factory) -> Factory:
        MODELS[model._name], _FACTORIES[model._name] = model, factory
        return factory

    return register


def estimator_for(model: Model, request: Request) -> Estimator:
    """Return the estimator behind a model."""
    return _FACTORIES[model._name](model, request)


def estimators(request: Request) -> list[Estimator]:
    """Return the estimator of each model of a request.

    Where each location's record decides the sample, a model that takes either has two estimators:
    first that of its events, and then that of block maxima.
    """
    if request.on_maxima is not None:
        if request.period is None and request.on_maxima:
            request = replace(request, period="annual")
        return [estimator_for(model, request) for model in request.models]
    on_events = replace(request, on_maxima=False, period=request.period or "mean")
    on_maxima = replace(request, on_maxima=True, period=request.period or "annual")
    every = []
    for model in request.models:
        first, second = estimator_for(model, on_events), estimator_for(model, on_maxima)
        every += [first] if type(first) is type(second) else [first, second]
    return every


def takes_either_sample(request: Request) -> bool:
    """Tell whether some model fits events or block maxima, as the record suits."""
    return len(estimators(replace(request, on_maxima=None))) > len(request.models)

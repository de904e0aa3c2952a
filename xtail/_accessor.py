"""The `.tail` and `.xtail` accessors."""

import inspect
from collections.abc import Callable
from types import MethodType
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from xtail._api import steps, verbs

if TYPE_CHECKING:
    from xtail._plot.accessor import PlotAccessor


class _Verb:
    """A verb as a method: the function itself, bound to the accessor's data."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __get__(self, accessor: "TailAccessor | None", owner: type | None = None) -> Any:
        return self._function if accessor is None else MethodType(self._function, accessor.__self__)


class TailAccessor:
    """The verbs of xtail on a Series, DataFrame, DataArray or Dataset, and the steps on a result.

    Calling the accessor itself calls the object's original `tail` method.
    """

    fit = _Verb(verbs.fit)
    quantile = _Verb(verbs.quantile)
    return_level = _Verb(verbs.return_level)
    ctm = _Verb(verbs.ctm)
    return_period = _Verb(verbs.return_period)
    peaks = _Verb(verbs.peaks)
    maxima = _Verb(verbs.maxima)
    extremal_index = _Verb(verbs.extremal_index)
    describe = _Verb(verbs.describe)
    predict = _Verb(steps.predict)
    pool = _Verb(steps.pool)
    change = _Verb(steps.change)
    statuses = _Verb(steps.statuses)

    def __init__(self, data: Any, original: Callable[..., Any] | None = None) -> None:
        # The attributes of a bound method, for the callers that inspect one.
        self.__self__ = data
        self.__func__ = original or type(data).tail
        self.__name__, self.__qualname__ = "tail", getattr(self.__func__, "__qualname__", "tail")
        self.__doc__, self.__module__ = self.__func__.__doc__, self.__func__.__module__

    @property
    def plot(self) -> "PlotAccessor":
        """The plots, which need Matplotlib."""
        from xtail._plot.accessor import PlotAccessor

        return PlotAccessor(self.__self__)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.__func__(self.__self__, *args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        # Only on instances: on the class these would describe the constructor.
        if name == "__signature__":
            return inspect.signature(MethodType(self.__func__, self.__self__))
        if name == "__wrapped__":
            return MethodType(self.__func__, self.__self__)
        raise AttributeError(f"The tail accessor has no attribute {name!r}", name=name, obj=self)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.__self__, "tail")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TailAccessor) and other.__self__ is self.__self__

    def __hash__(self) -> int:
        return id(self.__self__)

    def __repr__(self) -> str:
        return f"<tail method and xtail accessor of a {type(self.__self__).__name__}>"


class _TailAttribute:
    """The accessor on an instance, and the original function on the class."""

    def __init__(self, original: Callable[..., Any]) -> None:
        self._original = original

    def __get__(self, data: Any, owner: type | None = None) -> Any:
        return self._original if data is None else TailAccessor(data, self._original)


def register() -> None:
    """Install the accessors. Doing so again, as a reload does, replaces them quietly."""
    registrars: dict[Any, Any] = {
        pd.Series: pd.api.extensions.register_series_accessor,
        pd.DataFrame: pd.api.extensions.register_dataframe_accessor,
        xr.DataArray: xr.register_dataarray_accessor,
        xr.Dataset: xr.register_dataset_accessor,
    }
    for container, registrar in registrars.items():
        container.tail = _TailAttribute(container.tail)
        if "xtail" in vars(container):
            del container.xtail
        registrar("xtail")(TailAccessor)

"""What a plot shows: the verbs' results for a few locations, split into one panel each."""

import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._api import verbs
from xtail._api.steps import predict
from xtail._arguments.numbers import is_map
from xtail._arguments.options import SampleOptions
from xtail._common.arrays import Array
from xtail._common.status import TailWarning
from xtail._models.base import estimators
from xtail._plot.selection import check_count, split_variables
from xtail._request.model import Model
from xtail._result.stored_call import read_call

# A threshold short of every value, which float32 still holds.
_FAR = 1e38
_MOST_LABELS = 3


def quietly(verb: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Run a verb whose gaps the picture itself shows, such as the far end of a path."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TailWarning)
        return verb(*args, **options)


class Study:
    """One variable in memory, and its fit. Only that fit may warn.

    A sequence given for `k` or `threshold` is set aside as `path`, so that there is one fit for
    each location and model.
    """

    def __init__(self, data: Any, model: Any, options: Mapping[str, Any], name: str) -> None:
        self.data, self.model, self.name = data, model, name
        self.path = {key: x for key, x in options.items() if _is_path(key, x)}
        self.options = {key: x for key, x in options.items() if key not in self.path}
        by_default = str(options.get("k", "auto")) == "auto"
        if self.path and options.get("threshold") is not None and not by_default:
            raise ValueError("k= and threshold= both say where the tail starts: give one")
        self.fitted = verbs.fit(data, model, **self.options)
        call = read_call(self.fitted.attrs)
        self.request, self.labels = call.request, call.labels
        self.subject = call.sources[""].get("subject")
        self.units = call.sources[""].get("units")
        self.timed = "years" in self.fitted
        self._peaks: dict[Hashable, Any] = {}

    def named(self, quantity: str) -> str:
        """Return the name of a quantity that is in the data's units."""
        return f"{quantity} of {self.subject}" if self.subject else quantity

    def fit(self, **changes: Any) -> Any:
        """Fit again with other options. A `k` or `threshold` among them replaces both."""
        return quietly(verbs.fit, self.data, self.model, **self._changed(changes))

    def _changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        depth = {"k", "threshold"} if {"k", "threshold"} & changes.keys() else set()
        return {key: x for key, x in self.options.items() if key not in depth} | dict(changes)

    def peaks(self, model: Model | None = None, *, declustered: bool = True) -> Any:
        """Return the events that a model is fitted to, or without one all that there are."""
        if (model, declustered) not in self._peaks:
            changes: dict[str, Any] = {} if model else {"threshold": -self.request.sign * _FAR}
            options = self._changed(changes if declustered else changes | {"decluster": None})
            options = {
                key: x for key, x in options.items() if key in SampleOptions.__optional_keys__
            }
            self._peaks[model, declustered] = quietly(verbs.peaks, self.data, model, **options)
        return self._peaks[model, declustered]

    def require_one_depth(self, plot: str) -> None:
        """Refuse a path."""
        for name in self.path:
            raise ValueError(
                f"{plot}() shows one fit: give one {name}, or see stability() for many"
            )

    @cached_property
    def panels(self) -> list["Panel"]:
        if isinstance(self.fitted, xr.Dataset):
            sizes = self.fitted["n"].sizes
            check_count(math.prod(sizes.values()), self.data)
            places: list[Any] = [
                dict(zip(sizes, at, strict=True)) for at in np.ndindex(*sizes.values())
            ]
            return [Panel(self, place) for place in places]
        levels = len(self.fitted.attrs["labels"]) - self.request.several_models
        if not levels:
            return [Panel(self, None)]
        every = _leading(self.fitted.index, levels).unique()
        return [Panel(self, every[[i]]) for i in range(len(every))]


def open_studies(data: Any, model: Any, options: Mapping[str, Any]) -> list[Study]:
    """Return a study of each variable, unless there are too many locations to draw."""
    options = {key: list(x) if isinstance(x, Iterator) else x for key, x in options.items()}
    studies = [Study(own, model, x, name) for name, own, x in split_variables(data, options)]
    check_count(sum(len(study.panels) for study in studies), data)
    return studies


def _is_path(name: str, given: Any) -> bool:
    return name in ("k", "threshold") and not is_map(name, given) and np.ndim(given) == 1


def _leading(index: Any, levels: int) -> pd.Index:
    return index if levels == index.nlevels else index.droplevel([*range(levels, index.nlevels)])


@dataclass(frozen=True)
class Panel:
    """One location or group: positions by dimension in xarray, an index of one label in pandas."""

    study: Study
    place: Any

    def narrow(self, result: Any) -> Any:
        """Return this location's part of a result, still as a result."""
        if isinstance(result, xr.Dataset):
            return result.isel(self.place)
        if self.place is None:
            return result
        return result[self.place.get_indexer(_leading(result.index, self.place.nlevels)) == 0]

    def rows(self, result: Any) -> pd.DataFrame:
        """Return this location's part of a result as a plain table, with a `model` column."""
        return self._as_table(self.narrow(result))

    def _as_table(self, part: Any) -> pd.DataFrame:
        if isinstance(part, xr.Dataset):
            part = part.reset_coords(drop=True)
            table = (part if part.dims else part.expand_dims("row")).to_dataframe().reset_index()
            flags = part["status"].attrs
            words = dict(zip(flags["flag_values"], flags["flag_meanings"].split(), strict=True))
            table["status"] = table["status"].map(words)
        else:
            own = range(0 if self.place is None else self.place.nlevels, part.index.nlevels)
            table = (part.reset_index(list(own)) if own else part).reset_index(drop=True)
        # pandas would copy them at every step.
        table.attrs = {}
        return table if "model" in table else table.assign(model=self.study.labels[0])

    @cached_property
    def fits(self) -> pd.DataFrame:
        """The fit of each model, by its label."""
        return self.rows(self.study.fitted).set_index("model")

    @property
    def n(self) -> int:
        return int(self.fits["n"].iloc[0])

    @property
    def deepest(self) -> str:
        """The label of the model with the most values in its tail."""
        return str(self.fits["k"].idxmax())

    @property
    def failures(self) -> dict[str, str]:
        """The status of each model that has no estimate."""
        firsts = [x.parameters[0] for x in estimators(self.study.request)]
        return {
            label: self.fits["status"][label]
            for label, first in zip(self.study.labels, firsts, strict=True)
            if np.isnan(self.fits[first][label])
        }

    def events(self, label: str | None = None, *, declustered: bool = True) -> pd.DataFrame:
        """Return the `time` and `value` of the events of a model, or of all that there are."""
        study = self.study
        model = None if label is None else study.request.models[study.labels.index(label)]
        table = self.rows(study.peaks(model, declustered=declustered))
        return table[table["value"].notna()]

    def ranked(self, label: str | None = None) -> Array:
        """Return the values of those events, the most extreme first."""
        sign = self.study.request.sign
        return -sign * np.sort(-sign * self.events(label)["value"].to_numpy(np.float64))

    def levels(self, label: str, p: Array) -> Array:
        """Return a model's levels at probabilities of any size, in their shape."""
        if not p.size:
            return p
        # With a year for each observation a return period is 1/p, and p may pass one half.
        part = self.narrow(self.study.fitted)
        periods, places = np.unique(1 / p.ravel(), return_inverse=True)
        found = quietly(predict, part.assign(years=part["n"]), return_period=periods, interval=None)
        table = self._as_table(found)
        return table["return_level"][table["model"] == label].to_numpy()[places].reshape(p.shape)

    @property
    def title(self) -> str:
        labels: list[tuple[Any, Any]] = []
        if isinstance(self.study.fitted, xr.Dataset):
            whole, coords = self.study.fitted["n"], self.narrow(self.study.fitted)["n"].coords
            # Scalar coordinates tell which location the user picked.
            picked = [name for name, x in whole.coords.items() if not x.ndim]
            picked = [name for name in picked if "grid_mapping_name" not in coords[name].attrs]
            named = [name for name in self.place if name in coords]
            labels = [(dim, at) for dim, at in self.place.items() if dim not in coords]
            names = [*picked[: max(_MOST_LABELS - len(self.place), 0)], *named]
            labels += [(name, coords[name].values[()]) for name in names]
        elif self.place is not None:
            values = self.place[0] if self.place.nlevels > 1 else [self.place[0]]
            labels = list(zip(self.place.names, values, strict=True))
        return ", ".join(filter(None, [self.study.name, *(_describe(*x) for x in labels)]))


def _describe(name: Any, value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, str | tuple) or name is None:
        return str(value)
    return (
        f"{name} = {value:.6g}" if isinstance(value, float | np.floating) else f"{name} = {value}"
    )

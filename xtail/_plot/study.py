"""What a plot shows: the verbs' results for a few locations."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from xtail._api import verbs
from xtail._api.steps import predict
from xtail._arguments.numbers import is_map
from xtail._arguments.options import SampleOptions
from xtail._engine.job import Job
from xtail._engine.planning import has_only_maxima, plan_job
from xtail._models.base import Estimator, estimators
from xtail._plan.plan import Plan
from xtail._plan.verbs import VERBS
from xtail._plot.selection import read_record
from xtail._result.messages import silenced
from xtail._result.stored_call import read_call

# A threshold short of every value, which float32 still holds.
_FAR = 1e38
_OF_PEAKS = ("k", "threshold", "decluster")


def quietly(verb: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Run a verb whose gaps the picture itself shows, such as the far end of a path."""
    with silenced():
        return verb(*args, **options)


def has_threshold(estimator: Estimator) -> bool:
    """Tell whether a model takes the values beyond a threshold, and not block maxima."""
    return "threshold" in estimator.sample.marks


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
        self.request, self.labels, self.dimensions = call.request, call.labels, call.dimensions
        self.estimators = estimators(self.request)
        self.subject = call.sources[""].get("subject")
        self.units = call.sources[""].get("units")
        self.timed = "years" in self.fitted
        self._peaks: dict[Hashable, Any] = {}

    def named(self, quantity: str) -> str:
        """Return the name of a quantity that is in the data's units."""
        return f"{quantity} of {self.subject}" if self.subject else quantity

    @cached_property
    def record(self) -> tuple[Any, Any]:
        """The record as the verbs read it, and the labels of its locations."""
        return read_record(self.data, self.options)

    @cached_property
    def job(self) -> Job:
        """What the verbs know of the record besides its values."""
        return plan_job(self.record[0], Plan(VERBS["fit"], self.request))

    @property
    def _has_only_maxima(self) -> bool:
        return has_only_maxima(self.request, self.job.coverage, self.record[0].data.lengths)

    @property
    def states(self) -> tuple[tuple[float, ...] | None, ...]:
        """The values of the covariates that were asked for. NaN stands for the last year's."""
        if self.request.trend is None:
            return (None,)
        last = (np.nan,) * len(self.request.trend.covariates)
        return self.request.at.values if self.request.at else (last,)

    def fit(self, **changes: Any) -> Any:
        """Fit again with other options. A `k` or `threshold` among them replaces both."""
        return quietly(verbs.fit, self.data, self.model, **self._changed(changes))

    def answer(self, **targets: Any) -> Any:
        """Return what the verb gives for some targets."""
        # This rule would choose another k for another target.
        moves = self.request.depth_by == "stability"
        if moves and self.request.interval not in ("profile", "bootstrap"):
            return quietly(predict, self.fitted, **targets)
        return self.fit(**targets)

    def _changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        depth = {"k", "threshold"} if {"k", "threshold"} & changes.keys() else set()
        return {key: x for key, x in self.options.items() if key not in depth} | dict(changes)

    def peaks(self, estimator: Estimator | None, *, every: bool = False, **own: Any) -> Any:
        """Return the events that a model is fitted to, or `every` one. Without a model, all values."""
        if (key := (estimator and estimator.model, every, *own.items())) not in self._peaks:
            model: Any = key[0]
            if estimator and estimator.form == "rate" and self._has_only_maxima:
                # Without its trend, "auto" would take such a record for block maxima.
                model, every = "gpd", every or not self.request.by_runs
            changes: dict[str, Any] = {"threshold": -self.request.sign * _FAR} if every else {}
            if estimator is None:
                changes["decluster"] = None
            elif not has_threshold(estimator):
                # Under a trend, "auto" may take maxima where peaks() would list its events.
                model, changes = "gumbel", dict.fromkeys(_OF_PEAKS)
            known = SampleOptions.__optional_keys__
            options = {name: x for name, x in self._changed(changes | own).items() if name in known}
            self._peaks[key] = quietly(verbs.peaks, self.data, model, **options)
        return self._peaks[key]

    def require_one_depth(self, plot: str) -> None:
        """Refuse a path."""
        for name in self.path:
            raise ValueError(
                f"{plot}() shows one fit: give one {name}, or see stability() for many"
            )

    @property
    def has_thresholds(self) -> bool:
        """Whether some model has a threshold at every location."""
        on_maxima = {x.model for x in self.estimators if not has_threshold(x)}
        return any(model not in on_maxima for model in self.request.models)

    def require_threshold(self, plot: str) -> None:
        """Refuse models that have no threshold to choose."""
        if not self.has_thresholds:
            where = "at the records of maxima" if self.request.on_maxima is None else "here"
            raise ValueError(
                f"{plot}() helps to choose a threshold, and {' and '.join(map(repr, self.labels))} "
                f"has none {where}: it takes the extreme of every year. Check that fit with qq(), "
                "return_levels() or diagnostics(), or use a threshold model such as 'gpd'"
            )


def _is_path(name: str, given: Any) -> bool:
    return name in ("k", "threshold") and not is_map(name, given) and np.ndim(given) == 1

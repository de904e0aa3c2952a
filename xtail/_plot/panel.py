"""One location or group of a study, and the fit of each model there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtail._answers.curve import Curve
from xtail._common.arrays import Array
from xtail._common.kinds import RecordKind
from xtail._models.base import Estimator
from xtail._models.trend import at_state, moving
from xtail._plot.covariates import Covariates, read_covariates
from xtail._plot.study import Study, has_threshold
from xtail._sample.covariates import each
from xtail._sample.kind import Fit
from xtail._saved.mapping import Output, map_fits
from xtail._saved.opening import open_result
from xtail._time.calendars import spell

State = Sequence[float] | None
_MOST_LABELS = 3


def panels_of(study: Study, within: str | None = None) -> list["Panel"]:
    """Return a panel for each location and group. One dimension may lie `within` each."""
    fitted = study.fitted
    if isinstance(fitted, xr.Dataset):
        sizes = {dim: size for dim, size in fitted["n"].sizes.items() if dim != within}
        return [Panel(study, dict(zip(sizes, x, strict=True))) for x in np.ndindex(*sizes.values())]
    names = fitted.attrs["labels"]
    levels = [
        i for i in range(len(names) - len(study.dimensions)) if not within or names[i] != within
    ]
    if not levels:
        return [Panel(study, None)]
    every = _only(fitted.index, levels).unique()
    return [Panel(study, every[[i]], tuple(levels)) for i in range(len(every))]


def _only(index: Any, levels: Sequence[int]) -> pd.Index:
    others = [i for i in range(index.nlevels) if i not in levels]
    return index.droplevel(others) if others else index


@dataclass(frozen=True)
class Panel:
    """Positions by dimension in xarray; in pandas an index of one label, on some `levels`."""

    study: Study
    place: Any
    levels: tuple[int, ...] = ()

    def narrow(self, result: Any) -> Any:
        """Return this location's part of a result, still as a result."""
        if isinstance(result, xr.Dataset):
            return result.isel(self.place)
        if self.place is None:
            return result
        return result[self.place.get_indexer(_only(result.index, self.levels)) == 0]

    def rows(self, result: Any) -> pd.DataFrame:
        """Return this location's part of a result as a plain table, with a `model` column."""
        part = self.narrow(result)
        if isinstance(part, xr.Dataset):
            part = part.reset_coords(drop=True)
            table = (part if part.dims else part.expand_dims("row")).to_dataframe().reset_index()
            flags = part["status"].attrs
            words = dict(zip(flags["flag_values"], flags["flag_meanings"].split(), strict=True))
            table["status"] = table["status"].map(words)
        else:
            own = [i for i in range(part.index.nlevels) if i not in self.levels]
            table = (part.reset_index(own) if own else part).reset_index(drop=True)
        # pandas would copy them at every step.
        table.attrs = {}
        return table if "model" in table else table.assign(model=self.study.labels[0])

    def rows_of(self, rows: pd.DataFrame, label: str, place: int) -> pd.DataFrame:
        """Return those of one model, in the state at some place along `at`."""
        rows = rows[rows["model"] == label]
        if "covariate" in self.study.dimensions:
            rows = rows[rows["covariate"] == rows["covariate"].iloc[0]]
        if "at" in self.study.dimensions:
            rows = rows[rows["at"] == pd.unique(rows["at"])[place]]
        return rows

    @cached_property
    def fits(self) -> list["Fitted"]:
        """The fit of each model."""
        study, rebuilt = self.study, dict[Any, Fit]()

        def keep(estimator: Estimator, fits: list[Fit], _: Fit) -> Fit:
            rebuilt[estimator.model] = {name: x[:1] for name, x in fits[0].items()}
            return {}

        saved = open_result(self.narrow(study.fitted)).fits[""]
        map_fits(keep, [saved], saved.request, dict.fromkeys(("k", "n"), Output({})), {})
        rows: Any = self.rows(study.fitted).drop_duplicates("model").set_index("model")
        # "auto" may have two estimators, one for events and then one for maxima. The last of a
        # model stays in the dict, so the order is reversed unless this location holds maxima.
        on_maxima = study.request.on_maxima is None and self._is_maxima
        taken = {x.model: x for x in study.estimators[:: 1 if on_maxima else -1]}
        return [
            Fitted(self, label, taken[model], rows.loc[label], rebuilt.get(model))
            for label, model in zip(study.labels, study.request.models, strict=True)
        ]

    @property
    def _is_maxima(self) -> bool:
        return self.rows(self.study.fitted)["record"].iloc[0] in ("maxima", RecordKind.maxima)

    @property
    def n(self) -> int:
        return int(self.fits[0].row["n"])

    @property
    def samples(self) -> list["Fitted"]:
        """Of the fits to each kind of sample, the one with the most values."""
        kinds = dict.fromkeys(x.kind for x in self.fits)
        return [max((x for x in self.fits if x.kind == y), key=lambda x: x.k) for y in kinds]

    def listed(self, result: Any) -> pd.DataFrame:
        """Return this location's part of a list of events."""
        table = self.rows(result)
        return table[table["value"].notna()]

    @cached_property
    def covariates(self) -> Covariates:
        return read_covariates(self.study, self.place)

    @property
    def title(self) -> str:
        labels: list[tuple[Any, Any]] = []
        if isinstance(self.study.fitted, xr.Dataset):
            whole, coords = self.study.fitted["n"], self.narrow(self.study.fitted)["n"].coords
            # Scalar coordinates tell which location the user picked.
            picked = [name for name, x in whole.coords.items() if not x.ndim]
            picked = [name for name in picked if "grid_mapping_name" not in coords[name].attrs]
            picked = [name for name in picked if name in self.study.data.coords]
            named = [name for name in self.place if name in coords]
            labels = [(dim, at) for dim, at in self.place.items() if dim not in coords]
            names = [*picked[: max(_MOST_LABELS - len(self.place), 0)], *named]
            labels += [(name, coords[name].values[()]) for name in names]
        elif self.place is not None:
            values = self.place[0] if self.place.nlevels > 1 else [self.place[0]]
            labels = list(zip(self.place.names, values, strict=True))
        if (duration := self.study.request.duration) and duration.form == "scalar":
            labels.append(("duration", spell(duration.values[0])))
        words = (self._describe(*x) for x in labels)
        return ", ".join(filter(None, [self.study.name, *words]))

    def _describe(self, name: Any, value: Any) -> str:
        if name == "duration" and self.study.request.duration:
            length = value if isinstance(value, str) else spell(value / np.timedelta64(1, "s"))
            return f"{length} {self.study.request.aggregate}"
        if isinstance(value, bytes):
            return value.decode(errors="replace")
        if isinstance(value, str | tuple) or name is None:
            return str(value)
        digits = ".6g" if isinstance(value, float | np.floating) else ""
        return f"{name} = {value:{digits}}"


@dataclass(frozen=True)
class Fitted:
    """One model at one location: its `row` of the result, and its `fit` unless that failed."""

    panel: Panel
    label: str
    estimator: Estimator
    row: pd.Series
    fit: Fit | None

    @property
    def k(self) -> int:
        return int(self.row["k"])

    @property
    def sign(self) -> int:
        return self.estimator.request.sign

    @property
    def threshold(self) -> float:
        return float(self.row["threshold"]) if has_threshold(self.estimator) else np.nan

    @property
    def kind(self) -> str:
        """What its sample consists of."""
        if not has_threshold(self.estimator):
            return "maxima" if self.sign > 0 else "minima"
        return "events" if self.own_events or self.estimator.request.decluster else "values"

    @property
    def own_events(self) -> dict[str, Any]:
        """The option that keeps the events which the model found itself, at any other depth."""
        days = self.row.get("event_window", 0)
        if self.estimator.request.decluster or not days > 0:
            return {}
        return {"decluster": np.timedelta64(round(days * 86_400), "s")}

    @cached_property
    def _counts(self) -> Fit:
        """What a sample says of itself, also where the fit failed."""
        return {
            x: np.array(float(self.row[x]))
            for x in ("k", "n", "years", "blocks_per_year")
            if x in self.row
        }

    @property
    def population(self) -> int:
        """The number of observations, or of blocks, among which its values are the most extreme."""
        return int(self.estimator.sample.population(self._counts))

    @cached_property
    def events(self) -> pd.DataFrame:
        """The `time` and `value` of each value that it is fitted to."""
        table = self.panel.listed(self.panel.study.peaks(self.estimator))
        # Of annual maxima under a trend in the rate, the list has all.
        return table[(-self.sign * table["value"]).rank(method="first") <= self.k]

    def positions(self) -> Array:
        """Return the mean probability of lying beyond each value, the most extreme first."""
        return np.arange(1, len(self.events) + 1) / (self.population + 1)

    def values(self, states: Array | State = None) -> Array:
        """Return its values as they would have been in one state of the covariates, or one each."""
        values = self.events["value"].to_numpy(np.float64)
        if states is None or self.fit is None or not moving(self.estimator):
            return values
        own = self.panel.covariates.of(self.events)
        before, after = (self._moving(x) for x in (own, np.broadcast_to(states, own.shape)))
        return after[0] + (values - before[0]) * after[1] / before[1]

    def _moving(self, states: Array) -> Array:
        """Return the location, in the data's sign, and the scale in each state."""
        assert self.fit is not None
        fits = [at_state(self.estimator, self.fit, x) for x in states]
        return np.array([[self.sign * x["mu"][0], x["sigma"][0]] for x in fits]).T

    def ranked(self, state: State = None) -> Array:
        """Return those values, the most extreme first."""
        return -self.sign * np.sort(-self.sign * self.values(state))

    def state(self, name: str) -> State:
        """Return the "covariate_centre" or the "covariate_last" of a fit with a trend."""
        if self.fit is None or self.estimator.form is None:
            return None
        return [float(self.fit[key][0]) for key in each(name, self.estimator.request)]

    def levels(self, p: Array) -> Array:
        """Return the levels at such probabilities as `positions`, at the covariates' centre."""
        if self.fit is None or not p.size:
            return p * np.nan
        with np.errstate(all="ignore"):
            found = self.estimator.level(self.fit, -np.log(p).reshape(-1, 1))
        return self.sign * found.reshape(p.shape)

    def periods(self, p: Array, state: State = None) -> Array:
        """Return the return periods of such probabilities. Without time they count observations."""
        if "years" not in self._counts:
            return 1 / p
        annual = self.estimator.request.period == "annual"
        with np.errstate(all="ignore"):
            rarity = -np.log(p)
            if self.fit is not None and state is not None:
                # Under a trend in the rate a value stays as it is, and its period moves.
                rarity = rarity - Curve(self.estimator, state).lifted(self.fit, np.zeros(1))
            return self.estimator.sample.period(self._counts, rarity, annual)

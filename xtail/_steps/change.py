"""Compare two states of a result: two values of the covariates, or two labels of a dimension."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtail._answers.change import DRAWS, compare
from xtail._arguments.parse import parse_manner, parse_targets
from xtail._arguments.trend import parse_states
from xtail._models.base import estimators
from xtail._plan.fields import FIT, Field, change_fields, result_axes
from xtail._plan.plan import Plan
from xtail._plan.verbs import CHANGE
from xtail._request.request import Request, States
from xtail._result.attributes import variable_attrs
from xtail._result.messages import describe_outside, describe_states, warn
from xtail._saved.answering import check_room
from xtail._saved.fits import Saved
from xtail._saved.mapping import as_outputs, holds_covariance, map_fits, with_dimensions
from xtail._saved.opening import open_result
from xtail._steps.predict import asked_levels, check_answerable, stored_request


def change(
    result: Any, between: Any, along: Hashable, asked: Mapping[str, Any], options: Mapping[str, Any]
) -> Any:
    """Return how much likelier an event is in the second state, and how far its level has moved."""
    if (
        isinstance(between, str | Mapping)
        or not isinstance(between, Iterable)
        or len(between := tuple(between)) != 2
    ):
        raise ValueError(
            f"between={between!r} must be a pair (a, b): two values of the covariate, or two labels"
        )
    if sum(x is not None for x in asked.values()) != 1:
        raise ValueError("change() needs an event: give either level= or return_period=")
    saved = open_result(result)
    stored = stored_request(saved)
    parts, states = _states(saved, stored, between, along)
    held = all(
        holds_covariance(fits, x) for fits in saved.fits.values() for x in estimators(stored)
    )
    request = replace(
        stored,
        **parse_targets(asked),
        **parse_manner(options, None),
        at=None,
        predictive=False,
        interval="auto" if held else None,
    )
    check_answerable(saved, request)
    found, notes = (
        {},
        describe_states(replace(request, at=States(tuple(filter(None, states)), True)))
        if states[0]
        else [],
    )
    if stored.predictive:
        notes.append(
            "change() compares the fitted levels, not the predictive ones that this result holds. "
            "For predictive levels in each state, use predict(result, at=...), or read them "
            "along the dimension of groups."
        )
    further = asked_levels(parts[-1], asked["level"])
    for prefix, fits in parts[-1].fits.items():
        # The states are no dimension of this result.
        plan = Plan(CHANGE, replace(request, trend=None), "years" in fits.variables)
        fields = [*change_fields(request, plan.timed), Field("_outside", FIT, "")]
        check_room(parts[-1], fits, plan)
        every = [x.fits[prefix] for x in parts]
        own = map_fits(
            partial(compare, states),
            every,
            request,
            as_outputs(plan, fields),
            further.get(prefix, {}),
            DRAWS,
        )
        if (outside := own.pop("_outside")).chunks is None:
            notes += describe_outside(outside.values, plan, saved=True)
            never = np.isnan(own["probability_ratio"].values) & ~np.isnan(own["level_after"].values)
            if never.any():
                notes.append(
                    f"{never.sum()} of {never.size} ratios are NaN, as the event is impossible in "
                    "both states. Ask about a milder level, or give return_period=."
                )
        found[prefix] = {name: with_dimensions(plan, x) for name, x in own.items()}
        for field in fields[:-1]:
            found[prefix][field.name].attrs = variable_attrs(
                field, saved.call.sources[prefix], request
            )
        found[prefix]["status"] = _gravest([x.variables["status"] for x in every])
    changed = parts[-1].rebuild("change", plan, found)
    changed.attrs |= {
        "title": CHANGE.title,
        "between": f"{along} from {between[0]} to {between[1]}",
    }
    warn(notes)
    return changed


def _states(
    saved: Saved, request: Request, between: tuple[Any, ...], along: Hashable
) -> tuple[list[Saved], list[Any]]:
    """Return the one result or the two that hold the fits, and the covariates of both states."""
    trend = request.trend
    if along != "at":
        if along in saved.call.dimensions:
            raise ValueError(
                f"along={along!r} holds fits of the same data. Name a dimension of groups, "
                "such as 'era'"
            )
        if request.at and len(request.at.values) > 1:
            raise ValueError(
                "result= has several states of its trend: select one of 'at' to compare along "
                f"{along!r}"
            )
        last = trend and (np.nan,) * len(trend.covariates)
        return saved.pair(along, between), [request.at.values[0] if request.at else last] * 2
    if trend is None:
        raise ValueError(
            "result= has no trend, so no covariate to compare at. Fit with trend=xtail.Trend(...), "
            "or name a dimension of groups, as with along='era'"
        )
    states = []
    for given in between:
        labels = result_axes(request)["at"].labels
        if (
            len(trend.covariates) > 1
            and request.at
            and not isinstance(given, Mapping)
            and given in labels
        ):
            states.append(request.at.values[labels.index(given)])
        elif (own := parse_states(given, trend, "between")) is None or own.is_sequence:
            raise ValueError(
                f"between={between!r} must hold one value of each covariate for each state"
            )
        else:
            states.append(own.values[0])
    return [saved], states


def _gravest(every: Sequence[xr.Variable]) -> xr.Variable:
    first, last = every[0], every[-1]
    found = last.where((first == 0) | ((last != 0) & (last < first)), first)
    return xr.Variable(
        found.dims, found.data, {k: x for k, x in last.attrs.items() if k != "grid_mapping"}
    )

"""Low flows, whose events are the longer the more they cluster.

One drought may hold many of the usual five-day events. Counted as independent, they would make low
levels seem too common and their intervals too narrow.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xtail._common.arrays import Array
from xtail._common.compiled import kernel
from xtail._request.request import Request
from xtail._sample.auto.clusters import count_above
from xtail._sample.auto.events import DROUGHT_DAYS, EVENT_DAYS, Events
from xtail._sample.kind import Draw
from xtail._sample.observed import Bounds, Observed, Setting
from xtail._sample.tails import Tails, tails_of
from xtail._summary.rolling import tie_equal_totals
from xtail._summary.summary import Need
from xtail._summary.tops import Keep, Top
from xtail._time.calendars import SECONDS_PER_DAY

# The window grows from EVENT_DAYS to DROUGHT_DAYS as the number of separate droughts among the events
# falls from 0.85 to 0.55 of the number that independent events would give.
_CLUSTERED = (0.55, 0.85)
# A record of five years has too few droughts to fit. Merging comes in gradually up to ten years.
_YEARS = (5, 10)
# At least this many droughts are fitted.
_FEWEST = 15
# Droughts are sought among this many times the usual number of events.
_SEARCHED = 2.7


@dataclass(frozen=True)
class EventsOrDroughts(Events):
    """Events, of which those in the lower tail of a positive quantity may merge into droughts."""

    def _may_merge(self, request: Request, setting: Setting) -> bool:
        """Tell whether the call leaves the events of a lower tail to the model."""
        chooses = request.depth_by == "auto" and not request.decluster
        dated = self.window(request, setting) is not None
        return chooses and dated and request.sign < 0 and not setting.temperature

    def need(self, request: Request, setting: Setting, bounds: Bounds, dated: bool) -> Need:
        need = super().need(request, setting, bounds, dated)
        if not self._may_merge(request, setting):
            return need
        usual = self._usual(request, setting, bounds, setting.most_seconds, setting.most_years)
        window = self.window(request, setting)
        keep = Keep(_searched(usual), window=window, dated=True, to_the_bottom=False)
        return need | Need({window: keep})

    def _draw(
        self, observed: Observed, request: Request, leading: Callable[[Tails], Array]
    ) -> Draw:
        draw = super()._draw(observed, request, leading)
        tails, setting = draw.tails, observed.setting
        if not (self._may_merge(request, setting) and tails.held["on_logarithms"].any()):
            return draw
        assert observed.years is not None
        values, dates = np.ascontiguousarray(draw.dated.values), observed.dates_of(draw.dated)
        apart = _days_apart(values, *dates, tails.threshold, setting.duration)
        weight = _clustering((apart > DROUGHT_DAYS).sum(axis=1), tails.k, observed.years)
        weight *= tails.held["on_logarithms"]
        days = np.round(EVENT_DAYS * (DROUGHT_DAYS / EVENT_DAYS) ** weight)
        if not (merged := days > EVENT_DAYS).any():
            return draw
        # A list may be deeper than this location needs, by an amount that depends on other locations.
        usual = self._usual_of(observed, request)
        last = tails_of(tails.top, _searched(usual)[None] - 1, tails.n).threshold
        cut = np.where(merged, np.fmax(last, tails.held["_lowest"]), np.inf)
        apart = _days_apart(values, *dates, cut, setting.duration)
        kept = (apart > days[:, None]) | ~merged[:, None]
        droughts = Top(np.where(kept, values, -np.inf), draw.dated.rows)
        top = droughts.descending()
        if request.duration:
            tie_equal_totals(top)
        # The threshold stays about where it was, unless that leaves too few droughts.
        above = count_above(top, tails.cell, tails.threshold)
        fewer = np.maximum(above, np.minimum(usual, _FEWEST))
        tails = self._choose(observed, request, top, np.where(merged, fewer, usual))
        tails = replace(tails, held={**tails.held, "drought_weight": weight * merged})
        window = days * SECONDS_PER_DAY + setting.duration
        tails = self._described(observed, request, tails, draw.location, window)
        return replace(draw, tails=tails, dated=droughts)


def _searched(usual: Array) -> Array:
    return (_SEARCHED * usual).astype(np.int64) + 3


def _clustering(droughts: Array, k: Array, years: Array) -> Array:
    """Return a weight that is 0 if k events are independent, and 1 if they come in few droughts."""
    # The expected number of independent events that are the most extreme within that window.
    windows = years * 365.25 / (2 * DROUGHT_DAYS)
    independent = -windows * np.expm1(-k / windows)
    weight = np.interp(droughts / independent, _CLUSTERED, (1, 0))
    weight *= np.interp(years, _YEARS, (0, 1))
    return np.where(droughts > 0, np.nan_to_num(weight), 0)


@kernel
def _days_apart(values: Array, seconds: Array, places: Array, cut: Array, duration: float) -> Array:
    """Return the days from each event to the nearest more extreme one, less the `duration`.

    Of equal events the first counts as the more extreme. The time of an event is `seconds[place]`.
    Events that do not pass their row's `cut` are ignored, and get 0.
    """
    apart, width = np.zeros(values.shape), values.shape[1]
    columns, times, larger = np.empty(width, np.int64), np.empty(width), np.empty(width, np.int64)
    for cell in range(values.shape[0]):
        row, found, size = values[cell], apart[cell], 0
        for column in range(width):
            if row[column] > cut[cell]:
                # An insertion sort by time. Only members that are pooled across chunks need it.
                time, i = seconds[places[cell, column]], size
                while i and times[i - 1] > time:
                    columns[i], times[i], i = columns[i - 1], times[i - 1], i - 1
                columns[i], times[i], size = column, time, size + 1
        # `larger` is a stack of the events that no later one has passed yet.
        height = 0
        for i in range(size):
            while height and row[columns[larger[height - 1]]] < row[columns[i]]:
                height -= 1
                passed = larger[height]
                days = (times[i] - times[passed] - duration) / SECONDS_PER_DAY
                found[columns[passed]] = min(found[columns[passed]], days)
            since = times[i] - times[larger[height - 1]] if height else np.inf
            found[columns[i]] = (since - duration) / SECONDS_PER_DAY
            larger[height], height = i, height + 1
    return apart

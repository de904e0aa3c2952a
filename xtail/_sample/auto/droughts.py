"""Events that last a season, where low flows show that they do."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xtail._common.arrays import Array, widen
from xtail._request.request import Request
from xtail._sample.auto.clusters import count_above
from xtail._sample.auto.events import DROUGHT_DAYS, Events
from xtail._sample.kind import Draw
from xtail._sample.observed import Bounds, Observed, Setting
from xtail._sample.tails import Tails
from xtail._summary.summary import Need
from xtail._summary.tops import Top

_DROUGHTS = Events(own_window=DROUGHT_DAYS * 86_400.0, per_year=0.75, fewest=15)
# Droughts over the usual events beyond the same level: 0.8 if those are independent, and 0.3 in rivers.
_LASTING = 0.6


@dataclass(frozen=True)
class EventsOrDroughts(Events):
    """In the lower tail of a positive quantity, one drought may hold many of the usual events."""

    def _may_last(self, request: Request, setting: Setting) -> bool:
        own = self.window(request, setting) != _DROUGHTS.window(request, setting)
        return own and request.sign < 0 and request.depth_by == "auto" and not setting.temperature

    def need(self, request: Request, setting: Setting, bounds: Bounds, dated: bool) -> Need:
        need = super().need(request, setting, bounds, dated)
        if not self._may_last(request, setting):
            return need
        return need | _DROUGHTS.need(request, setting, bounds, dated)

    def draw(self, observed: Observed, request: Request, leading: Callable[[Tails], Array]) -> Draw:
        draw = super().draw(observed, request, leading)
        tails = draw.tails
        # Kelvins are positive too, but never double.
        positive = (tails.value(1) <= 0) & (tails.held["_lowest"] < 2 * tails.threshold)
        if not (self._may_last(request, observed.setting) and positive.any()):
            return draw
        other = _DROUGHTS.draw(observed, request, leading)
        events = count_above(tails.top, np.array(tails.cell), np.array(other.tails.threshold))
        droughts = other.tails.k
        lasting = positive & (droughts < _LASTING * np.minimum(events, tails.k)) & (droughts >= 6)

        def pick(usual: Array, long: Array, fill: float = -np.inf) -> Array:
            if usual.ndim == 1:
                return np.where(lasting, long, usual)
            width = max(usual.shape[1], long.shape[1])
            return np.where(lasting[:, None], widen(long, width, fill), widen(usual, width, fill))

        held = {name: pick(x, other.tails.held[name]) for name, x in tails.held.items()}
        tails = replace(
            tails,
            top=pick(tails.top, other.tails.top),
            k=pick(tails.k, other.tails.k),
            threshold=pick(tails.threshold, other.tails.threshold),
            held=held | {"on_logarithms": tails.held["on_logarithms"]},
        )
        rows = None
        if draw.dated.rows is not None and other.dated.rows is not None:
            rows = pick(draw.dated.rows, other.dated.rows, 0)
        return replace(
            draw, tails=tails, dated=Top(pick(draw.dated.values, other.dated.values), rows)
        )

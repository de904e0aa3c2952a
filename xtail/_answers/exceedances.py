"""The verbs that fit no model: the dated peaks, and the extremal index."""

import numpy as np

from xtail._answers.estimate import describe, draw_samples
from xtail._answers.intervals import normal_reach
from xtail._common.arrays import Array
from xtail._common.status import Status, flag, gravest, has_estimate
from xtail._models.base import Estimator
from xtail._request.request import Request
from xtail._sample.dependence import intervals_estimate
from xtail._sample.observed import Observed
from xtail._summary.tops import in_order


def list_peaks(observed: Observed, request: Request, estimator: Estimator) -> dict[str, Array]:
    """Return each location's events in the order of time, padded with NaN and row -1."""
    draw = draw_samples(observed, request, estimator)
    k = np.where(has_estimate(draw.status), draw.tails.k, 0)
    assert draw.dated.rows is not None
    values, rows = in_order(draw.dated.values, draw.dated.rows, k)
    there, drops = values > -np.inf, not estimator.sample.marks and observed.drops_many_years
    return describe(draw, request) | {
        "status": gravest(draw.status, flag(drops, Status.many_years_dropped)),
        "value": np.where(there, request.sign * values.astype(np.float64), np.nan).T,
        "_row": np.where(there, rows, -1).T,
    }


def extremal_index(observed: Observed, request: Request, estimator: Estimator) -> dict[str, Array]:
    """Return the extremal index of each tail, with a delta-method interval."""
    draw = draw_samples(observed, request, estimator)
    thresholds = draw.tails.threshold.reshape(-1, observed.cells)
    each = [intervals_estimate(observed, draw.dated, threshold) for threshold in thresholds]
    index, error, count = (np.concatenate(x) for x in zip(*each, strict=True))
    tied = (count == 0) & (draw.tails.k > 0)
    status = gravest(draw.status, np.where(tied, Status.constant, flag(count < 2, Status.too_few)))
    index = np.where(has_estimate(status), index, np.nan)
    reach = np.exp(normal_reach(request.confidence) * error)
    return describe(draw, request) | {
        "status": status,
        "extremal_index": np.minimum(index, 1),
        "extremal_index_se": np.minimum(index, 1) * error,
        "extremal_index_lower": np.minimum(index / reach, 1),
        "extremal_index_upper": np.minimum(index * reach, 1),
    }

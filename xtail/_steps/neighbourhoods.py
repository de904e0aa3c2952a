"""What each location borrows from the others: empirical Bayes over neighbours or regions."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._common.compiled import kernel

EARTH_RADIUS_KM = 6371.0
# Neighbours are never taken to be more alike than this.
_LEAST_SPREAD = 0.05
# The furthest lender lies at this share of the distance at which the weights would end.
_REACH = 0.9
_QUERIED_AT_ONCE = 2**19
# The neighbours whose differences tell errors from true contrasts; the mean of a squared normal
# variate capped at 1; and how much more the errors differ across a whole neighbourhood.
_ADJACENT, _CAPPED_MEAN, _FURTHER = 4, 0.516, 1.25


@dataclass(frozen=True)
class Lenders:
    """Who lends: the `nearest` locations up to a distance of `within`, or else those of a region."""

    nearest: int | None
    within: float = np.inf
    on_sphere: bool = False


class Sums(NamedTuple):
    """Over each location and its lenders, by quantity: weighted means and the weights' own sums.

    `roughness` is 1 where adjacent shapes differ as independent errors would, and 0 for copies.
    """

    mean: Array
    spread: Array
    variance: Array
    squared_weights: Array
    own_weight: Array
    size: Array
    roughness: Array


def _points(places: Array, on_sphere: bool) -> Array:
    if not on_sphere:
        return places.T
    lat, lon = np.radians(places)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)


@kernel
def _weigh(
    own: Array, distances: Array, others: Array, nearest: int, within: float, values: Array,
    variances: Array, found: Array,
) -> None:  # fmt: skip
    """Fill in the `Sums`, by row of `found`. Those that tie for the last place share it."""
    weights, lenders = np.empty(distances.shape[1] + 1), np.empty(distances.shape[1] + 1, np.int64)
    for row in range(own.size):
        here, count = own[row], 1
        lenders[0], weights[0] = here, 0.0
        for i in range(distances.shape[1]):
            if others[row, i] != here and distances[row, i] <= within:
                lenders[count], weights[count] = others[row, i], distances[row, i]
                count += 1
        size = min(count - 1, nearest)
        last, nearer, tied = weights[size], 0, 0
        for i in range(1, count):
            nearer += weights[i] < last * (1 - 1e-7)
            tied += last * (1 - 1e-7) <= weights[i] <= last * (1 + 1e-7)
        weights[0] = 1
        for i in range(1, count):
            share = (
                1.0
                if weights[i] < last * (1 - 1e-7)
                else (size - nearer) / tied * (weights[i] <= last * (1 + 1e-7))
            )
            weights[i] = share * (1 - (_REACH * weights[i] / last) ** 2) if last > 0 else share
        for j in range(values.shape[0]):
            total = first = second = variance = squares = rough = 0.0
            for i in range(count):
                apart, weight = values[j, lenders[i]] - values[j, here], weights[i]
                if apart == apart:
                    total, squares = total + weight, squares + weight**2
                    first, second = first + weight * apart, second + weight * apart**2
                    variance += weight * variances[j, lenders[i]]
                    rough += weight * min(apart**2 / (2 * variances[j, here]), 1.0)
            found[0, j, here] = values[j, here] + first / total
            found[1, j, here] = second / total - (first / total) ** 2
            found[2, j, here], found[3, j, here] = variance / total, squares / total**2
            found[4, j, here], found[5, j, here] = 1 / total, size
            found[6, j, here] = rough / (total - 1) / _CAPPED_MEAN if total > 1 else np.nan


def _over_neighbours(points: Array, lenders: Lenders, values: Array, variances: Array) -> Sums:
    from scipy.spatial import KDTree

    assert lenders.nearest is not None
    tree = KDTree(points, leafsize=24, balanced_tree=False)
    adjacent = _sums(tree, _ADJACENT, lenders.within, values[:1], variances[:1]).roughness
    values, variances = np.vstack([values, adjacent]), np.vstack([variances, variances[:1]])
    sums = _sums(tree, lenders.nearest, lenders.within, values, variances)
    return Sums(*(x[:-1] for x in sums))._replace(roughness=np.nan_to_num(sums.mean[-1]))


def _sums(tree: Any, nearest: int, within: float, values: Array, variances: Array) -> Sums:
    points, count = tree.data, tree.n
    nearest, found = min(nearest, count - 1), np.empty((len(Sums._fields), *values.shape))
    # In the tree's own order, one query finds in the cache what the last one used.
    left, spare = tree.indices, 3
    while left.size:
        asked, again = min(nearest + 1 + spare, count), []
        for part in batches(left.size, _QUERIED_AT_ONCE // asked):
            own = left[part]
            distances, others = (x.reshape(own.size, -1) for x in tree.query(points[own], asked))
            _weigh(own, distances, others, nearest, within, values, variances, found)
            again.append(own[distances[:, -1] <= distances[:, nearest] * (1 + 1e-7)])
        # The ties of a lattice are few. Those of many rows at one place need not all be seen.
        left, spare = np.concatenate(again)[: count * (asked < count and spare < 10)], 16
    return Sums(*found)


def _over_regions(regions: Array, values: Array, variances: Array) -> Sums:
    region = np.unique(regions, return_inverse=True)[1]

    def total(terms: Array) -> Array:
        return np.stack(
            [np.bincount(region, x)[region] for x in np.where(np.isnan(values), 0, terms)]
        )

    count = total(np.ones(values.shape))
    mean = total(values) / count
    return Sums(
        mean,
        total((values - mean) ** 2) / count,
        total(variances) / count,
        1 / count,
        1 / count,
        count - 1,
        np.ones(1),
    )


def _borrow(values: Array, variances: Array, sums: Sums) -> Array:
    """Return by rows the pooled values, the factor on the shape's error, the weight and the size."""
    alone = sums.squared_weights >= 1 - 1e-12
    spread = np.where(alone, 0, np.maximum(sums.spread, 0) / (1 - sums.squared_weights))
    # Neighbours that share storms agree more than their errors would let them, and teach less.
    unshared = np.minimum(_FURTHER * sums.roughness, 1)
    contrast = np.maximum(spread - unshared * sums.variance, _LEAST_SPREAD**2)
    weight = np.where(alone, 0, unshared * variances / (unshared * variances + contrast))
    fresh = np.minimum(spread / sums.variance, unshared)
    narrower = np.sqrt(1 - weight * fresh * (1 - sums.squared_weights))
    pooled = values + weight * (sums.mean - values)
    return np.vstack([pooled, narrower[0], (weight * (1 - sums.own_weight))[0], sums.size[0]])


def pool_evidence(
    lenders: Lenders, ndim: int, values: Array, variances: Array, groups: Array, *places: Array
) -> Array:
    """Pool along the last `ndim` axes; before those comes one of the quantities, the shape first.

    A location without a value or a place lends nothing and keeps its own.
    """
    shape, lent = values.shape[-ndim:], values.shape[-ndim - 1]
    size, outer = math.prod(shape), values.shape[: -ndim - 1]
    values, variances = (np.reshape(x, (-1, lent, size)) for x in (values, variances))
    groups, *flat = (np.broadcast_to(x, outer + shape).reshape(-1, size) for x in (groups, *places))
    found = np.zeros((len(values), lent + 3, size))
    found[:, :lent], found[:, lent] = values, 1
    for i, own in enumerate(found):
        where = np.stack([x[i] for x in flat])
        usable = np.flatnonzero(
            np.isfinite(values[i, 0] + variances[i, 0]) & np.isfinite(where).all(axis=0)
        )
        order = usable[np.argsort(groups[i, usable], kind="stable")]
        for some in np.split(order, np.flatnonzero(np.diff(groups[i, order])) + 1):
            if some.size > 1:
                evidence = [np.ascontiguousarray(x[i][:, some]) for x in (values, variances)]
                with np.errstate(all="ignore"):
                    if lenders.nearest is None:
                        sums = _over_regions(where[0, some], *evidence)
                    else:
                        sums = _over_neighbours(
                            _points(where[:, some], lenders.on_sphere), lenders, *evidence
                        )
                    own[:, some] = _borrow(evidence[0], evidence[1], sums)
    return found.reshape(*outer, lent + 3, *shape)

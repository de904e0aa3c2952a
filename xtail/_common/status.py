"""Why a location has no estimate, or one that deserves doubt."""

from enum import IntEnum

import numpy as np

from xtail._common.arrays import Array


class TailWarning(UserWarning):
    """Some locations have no estimate or a doubtful one, or the time axis is ambiguous.

    A call on data in memory gives at most one. It counts the reasons and names the remedies.

    Examples
    --------
    >>> import warnings, xtail
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", xtail.TailWarning)
    """


class Status(IntEnum):
    """The codes of the `status` variable, listed gravest first. Saved results depend on the numbers."""

    ok = 0
    no_data = 1
    infinite_value = 2
    fill_value = 3
    no_exceedances = 4
    too_few = 5
    constant = 6
    not_positive = 7
    no_maximum = 8
    no_solution = 9
    many_zeros = 10
    tied_top = 11
    bad_covariate = 12
    # From here on the estimate is kept.
    suspect_value = 38
    tau_fallback = 20
    quantile_dips = 21
    endpoint_below_data = 22
    many_ties = 23
    no_standard_error = 24
    bootstrap_failures = 25
    poor_fit = 26
    heavier_than_pareto = 27
    clustered = 28
    annual_maxima = 29
    scattered_gaps = 30
    invalid_values = 31
    many_years_dropped = 37
    changing = 39
    contradicted = 32
    # From here on a doubt depends on what was asked.
    short_record = 33
    out_of_range = 34
    infinite_moment = 35
    uncertain = 36


# The place of each code among the statuses. The unknown codes of a later version follow the known
# ones, and ok comes last.
_RANKS = np.arange(256, dtype=np.int16) + 256
_RANKS[list(Status)] = np.arange(len(Status))
_RANKS[Status.ok] = 1000


def rank(status: Array | Status) -> Array:
    """Return the order of some statuses: the graver a status, the lower its number here."""
    return _RANKS.take(np.asarray(status).astype(np.uint8))


def flag(where: Array | np.bool_ | bool, status: Status) -> Array:
    """Return `status` where the condition holds, and ok elsewhere."""
    return np.asarray(where) * np.int8(status)


def gravest(first: Array, *others: Array) -> Array:
    """Return the gravest of several statuses, element by element."""
    for other in others:
        if np.any(other):
            first = np.where(rank(other) < rank(first), other, first)
        elif np.shape(other) != first.shape:
            first = first + np.zeros(np.shape(other), np.int8)
    return first.astype(np.int8, copy=False)


def gravest_along(statuses: Array) -> Array:
    """Return the gravest status along a first axis."""
    if not statuses.any():
        return statuses[0]
    return np.take_along_axis(statuses, rank(statuses).argmin(axis=0)[None], axis=0)[0]


def has_estimate(status: Array) -> Array:
    """Tell where the estimate is usable, if perhaps doubtful."""
    return (status == Status.ok) | (status >= Status.tau_fallback)

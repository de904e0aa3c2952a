"""Integrals from zero to infinity."""

from collections.abc import Callable
from functools import cache

import numpy as np

from xtail._common.arrays import Array


@cache
def gauss_laguerre(size: int) -> tuple[Array, Array]:
    """Return nodes and weights for the mean over a standard exponential variate."""
    return np.polynomial.laguerre.laggauss(size)


def weighted_sum(weights: Array, terms: Array) -> Array:
    """Sum along the first axis, in one order however many fits there are."""
    total = weights[0] * terms[0]
    for weight, term in zip(weights[1:], terms[1:], strict=True):
        total += weight * term
    return total


def double_exponential(step: float, end: float) -> tuple[Array, Array]:
    """Return nodes and weights for integrands that decay at any rate above about exp(3.5 - end)."""
    s = np.arange(-3.5, end, step)
    nodes = np.exp(s - np.exp(-s))
    return nodes, step * nodes * (1 + np.exp(-s))


_NODES, _WEIGHTS = double_exponential(1 / 10, 20)
_NODES_AT_ONCE = 12


def exponential_mean(log_term: Callable[[Array], Array], ndim: int) -> Array:
    """Return the mean of exp(log_term(V)) for a standard exponential V, however slowly it settles.

    `log_term` is given nodes along a first axis, followed by `ndim` axes of length one.
    """
    total = np.zeros(())
    for first in range(0, _NODES.size, _NODES_AT_ONCE):
        nodes, weights = (
            x[first : first + _NODES_AT_ONCE].reshape((-1,) + (1,) * ndim)
            for x in (_NODES, _WEIGHTS)
        )
        # The floor spares exp its slow path for results that underflow.
        total = total + (weights * np.exp(np.maximum(log_term(nodes) - nodes, -600))).sum(axis=0)
    return total


@cache
def slow_decay_rule() -> tuple[Array, Array]:
    """Return nodes and weights for the mean over a standard exponential variate, up to 700."""
    nodes, weights = double_exponential(0.15, np.log(700))
    weights = weights * np.exp(-nodes)
    return nodes, weights / weights.sum()

"""Check the GEV's maximum likelihood fit against a search from many starts, on varied samples.

Run: python examples/gev_solver_check.py [samples]
"""

import sys
import warnings

import numba
import numpy as np
import pandas as pd
from scipy import special

import xtail

STARTS = (-0.7, -0.3, 0.0, 0.3, 0.7, 1.2)


def draw(rng):
    """Return 15 to 100 maxima in a unit between 1e-6 and 1e6; a third of the samples have ties."""
    rates = rng.exponential(size=rng.integers(15, 101))
    values = rng.uniform(0, 50) + special.boxcox(1 / rates, rng.uniform(-0.5, 0.8))
    if rng.random() < 1 / 3:
        step = rng.uniform(0.05, 0.5)
        values = step * np.round(values / step)
    return values * 10 ** rng.uniform(-6, 6)


@numba.njit
def cost(point, y):
    """Return minus the log-likelihood of (gamma, log sigma, mu)."""
    gamma, total = point[0] + 1e-300, y.size * point[1]
    for z in (y - point[2]) * np.exp(-point[1]):
        if not (gamma * z > -1 and gamma > -1):
            return np.inf
        reduced = np.log1p(gamma * z) / gamma
        total += (1 + gamma) * reduced + np.exp(-reduced)
    return total


@numba.njit
def costs_of(points, y):
    return np.array([cost(x, y) for x in points])


@numba.njit
def simplex(start, y):
    """Search as Nelder and Mead do. It shares nothing with xtail's Newton steps."""
    points = start + 0.1 * np.eye(4)[:, :3]
    costs = costs_of(points, y)
    for _ in range(600):
        order = np.argsort(costs)
        points, costs = points[order], costs[order]
        if costs[3] - costs[0] < 1e-10:
            return points[0], costs[0]
        middle = points[:3].sum(axis=0) / 3
        for reach, rank in ((2.0, 0), (1.0, 2), (-0.5, 3)):
            trial = middle + reach * (middle - points[3])
            own = cost(trial, y)
            if own < costs[rank]:
                points[3], costs[3] = trial, own
                break
        else:
            points = (points + points[0]) / 2
            costs = costs_of(points, y)
    return points[0], np.inf


def best_maximum(y):
    """Return the lowest cost at a maximum inside the range, or infinity if none was found."""
    best = np.inf
    for gamma in STARTS:
        start = np.array([gamma, 0.0, 0.0])
        while np.isinf(cost(start, y)):
            start[1] += 0.3
        point, found = simplex(simplex(start, y)[0], y)
        best = min(best, found) if -0.98 < point[0] < 3 and point[1] > -6 else best
    return best


def verdict(values, fit):
    origin, unit = np.median(values), np.abs(values - np.median(values)).mean()
    y = (values - origin) / unit
    best = best_maximum(y)
    if np.isnan(fit.gamma):
        return "a status, and the search " + ("finds a maximum" if best < np.inf else "finds none")
    ours = cost(np.array([fit.gamma, np.log(fit.sigma / unit), (fit.mu - origin) / unit]), y)
    return "as high as the search" if ours < best + 1e-6 else "LOWER than the search"


if __name__ == "__main__":
    warnings.simplefilter("ignore", xtail.TailWarning)
    rng = np.random.default_rng(0)
    samples = [draw(rng) for _ in range(int(sys.argv[1]) if sys.argv[1:] else 10_000)]
    fits = pd.DataFrame(map(pd.Series, samples)).T.tail.fit("gev", interval=None).itertuples()
    print(pd.Series(map(verdict, samples, fits)).value_counts().to_string())

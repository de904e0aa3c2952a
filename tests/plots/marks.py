"""Read back what a plot drew."""

import numpy as np
import pandas as pd


def drawn(ax, gid):
    """The x and y of each line of one kind."""
    return [line.get_xydata().T for line in ax.lines if line.get_gid() == gid]


def band(ax, x, series=0):
    """The lower and upper edge of a band at each x."""
    corners = np.concatenate([path.vertices for path in ax.collections[series].get_paths()])
    edges = pd.Series(corners[:, 1]).groupby(corners[:, 0]).agg(["min", "max"])
    return edges.reindex(np.asarray(x, float)).to_numpy().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def largest(series, count=None):
    return np.sort(np.asarray(series))[::-1][:count]


def assert_same_lines(ax, other):
    assert len(ax.lines) == len(other.lines) > 0
    for line, expected in zip(ax.lines, other.lines, strict=True):
        np.testing.assert_allclose(line.get_xydata(), expected.get_xydata(), rtol=1e-6)

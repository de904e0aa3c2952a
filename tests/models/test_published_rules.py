"""The published rules for k against plain loops."""

import numpy as np
import pandas as pd
import pytest
from plain_models import descending, sample
from scipy import stats

from xtail import EPD, GPD, Hill, Moment, Unified, Weibull

pytestmark = pytest.mark.filterwarnings("ignore::xtail.TailWarning")


def records(law, sizes):
    return pd.DataFrame({seed: sample(law, size, seed) for seed, size in enumerate(sizes)})


def steadiest(path):
    """Return the k of the median of the steadiest 5 values among the steadiest 10."""
    for size in (10, 5):
        blocks = [path.iloc[i : i + size] for i in range(len(path) - size + 1)]
        path = min((b for b in blocks if np.isfinite(b.values).all()), key=lambda b: b.values.std())
    return path.sort_values().index[2]


@pytest.mark.parametrize(
    ("asked", "leader"),
    [
        ({}, "theta"),
        ({"p": [1e-3, 1e-5]}, "extreme_quantile"),
        ({"return_period": [50, 10], "per_year": 100}, "return_level"),
        ({"p": 1e-3, "beta": [2, 1]}, "ctm"),
        ({"p": 1e-3, "beta": 1, "ctm_method": "scaled"}, "ctm"),
    ],
)
def test_stability_follows_the_first_thing_asked(asked, leader):
    frame, model = records(stats.gamma(2), [150, 333, 500, 2000, 2000]), Weibull("goegebeur")
    found = frame.tail.fit(model, k="stability", **asked)
    first = {name: x[0] if isinstance(x, list) else x for name, x in asked.items()}
    for place, series in frame.items():
        path = series.tail.fit(model, k=range(5, min(series.count() // 10, 50) + 1), **first)[
            leader
        ]
        k, chosen = steadiest(path), found.loc[[place]].iloc[0]
        assert chosen.k == k
        assert chosen[leader] == pytest.approx(path[k], rel=1e-12)


@pytest.mark.parametrize(
    ("model", "first", "last"),
    [
        (Hill(), 5, 50),
        (Moment(), 20, 200),
        (GPD(), 20, 200),
        (EPD(), 20, 200),
        (Unified(), 50, 500),
    ],
    ids=str,
)
def test_stability_searches_further_for_two_parameters(model, first, last):
    series = sample(stats.burr12(2, 2), 3000)
    path = series.tail.quantile(model, p=1e-4, k=range(first, last + 1)).extreme_quantile
    assert series.tail.quantile(model, p=1e-4, k="stability").k.item() == steadiest(path)


def test_stability_on_short_records():
    frame = records(stats.pareto(2), [60, 8])
    found = frame.tail.fit("hill", k="stability")
    assert found.k[0] == steadiest(frame[0].tail.fit("hill", k=range(5, 15)).gamma)
    assert found.status.tolist() == ["ok", "too_few"]


def test_stability_without_a_finite_stretch_gives_the_true_reason():
    heavy = sample(stats.pareto(0.5))
    frame = pd.DataFrame({"heavy": heavy, "negative": -heavy})
    found = frame.tail.ctm(model="hill", p=1e-4, beta=2, k="stability")
    assert found.status.tolist() == ["infinite_moment", "not_positive"]
    assert (found.ctm["heavy"], found.k["heavy"]) == (np.inf, 50)


def guillou_hall(series, weibull):
    n, x = series.count(), descending(series[series > 0])[:3000]
    i = np.arange(1, x.size)
    spacings = i * np.log(x[:-1] / x[1:]) * (np.log(n / i) if weibull else 1)
    trend = np.array(
        [np.sqrt(3 / j**3) * (j - 2 * i[:j] + 1) @ spacings[:j] / spacings[:j].mean() for j in i]
    )
    searched = [k for k in i if k + k // 2 <= i.size]
    chosen = searched[-1]
    for k in reversed(searched):
        if np.sqrt(np.mean(trend[k - k // 2 - 1 : k + k // 2] ** 2)) <= 1.25:
            break
        chosen = k
    return chosen


@pytest.mark.parametrize(
    ("model", "law"),
    [
        ("hill", stats.burr12(1, 2)),
        ("hill", stats.pareto(2)),
        ("hill", stats.t(3)),
        ("weibull", stats.norm(1.2)),
        ("weibull", stats.weibull_min(2)),
    ],
)
def test_guillou_hall(model, law):
    frame = records(law, [30, 200, 501, 1000, 5000])
    expected = [guillou_hall(frame[place], model == "weibull") for place in frame]
    assert frame.tail.fit(model, k="guillou-hall").k.tolist() == expected

"""Measure the threshold models of the papers against known truth, for docs/accuracy.md.

    python examples/accuracy/study.py [part ...] [--samples 1000]

The parts are default, models, dependent, lengths and moments; all of them take about three minutes.
"""

import numpy as np
import xarray as xr
from laws import DEPENDENT, INDEPENDENT, ROUNDED
from report import CENTURY, geometric_mean, header, rms_error, row, run, score, usual_error
from scipy import integrate, special, stats

import xtail

UNBOUNDED = ("light", "lognormal", "heavy")
MEANT_FOR = {
    "gpd": (*UNBOUNDED, "bounded"),
    "moment": (*UNBOUNDED, "bounded"),
    "weibull": ("light",),
    "hill": ("heavy",),
    "epd": ("heavy",),
}


def label(law):
    return law.name + (" †" if law.tuned else "")


def default(samples):
    header("Law", "Tail", "Median k", "Covered, %", "Width", "Error", "p < 0.05, %")
    ratios = {}
    for law in INDEPENDENT + ROUNDED:
        record, truth = law.record(40, samples), law.level(CENTURY)
        result = record.tail.return_level(100)
        covered, width, error = score(result, truth)
        ratios[law] = error / usual_error(record, truth)
        misfits = 100 * float((result.fit_pvalue < 0.05).mean())
        figures = f"{covered:.1f}", f"{width:.2f}", f"{ratios[law]:.2f}", f"{misfits:.0f}"
        row(label(law), law.tail, int(result.k.median()), *figures)
    header("Geometric mean of the error over", "Error")
    for name, laws in {
        "all of these laws": INDEPENDENT + ROUNDED,
        "those that are not rounded": INDEPENDENT,
        "those, without the bounded ones": [x for x in INDEPENDENT if x.tail != "bounded"],
        "those again, without the ones marked †": [
            x for x in INDEPENDENT if x.tail != "bounded" and not x.tuned
        ],
    }.items():
        row(name, f"{geometric_mean([ratios[law] for law in laws]):.3f}")


def models(samples):
    header("Law", *MEANT_FOR)
    ratios = {model: [] for model in MEANT_FOR}
    for law in INDEPENDENT + ROUNDED:
        record, truth, cells = law.record(40, samples), law.level(CENTURY), []
        usual = usual_error(record, truth)
        for model, tails in MEANT_FOR.items():
            if law.tail not in tails:
                cells.append("")
                continue
            covered, width, error = score(record.tail.return_level(100, model), truth)
            cells.append(f"{covered:.1f} / {width:.2f}")
            ratios[model] += [] if law.step else [error / usual]
        row(label(law), *cells)
    row("Error, not rounded", *(f"{geometric_mean(x):.2f}" for x in ratios.values()))


def dependent(samples):
    ways = {"as if independent": {}, '`decluster="auto"`': {"decluster": "auto"}}
    ways['`interval="bootstrap"`'] = {"interval": "bootstrap"}
    header("Law", "Model", *ways)
    for law in DEPENDENT:
        record = law.record(40, samples)
        for model in ("unified", "gpd"):
            cells = []
            for options in ways.values():
                truth = law.level(CENTURY, by_storms="decluster" in options)
                covered, width, _ = score(record.tail.return_level(100, model, **options), truth)
                cells.append(f"{covered:.1f} / {width:.2f}")
            row(label(law), model, *cells)


def lengths(samples):
    header("Record", "Target", "Least covered, %", "Median", "Most", "Widest", "Error")
    for size, unit in ((20, "years"), (100, "years"), (500, "values"), (2000, "values")):
        scores, ratios = [], []
        p = CENTURY if unit == "years" else 1 / (2.5 * size)
        for law in INDEPENDENT:
            if law.tail == "bounded" or (unit == "values" and "seasonal" in law.name):
                continue
            record = law.record(size, samples) if unit == "years" else law.sample(size, samples)
            scores.append(score(record.tail.quantile(p=p), law.level(p), "extreme_quantile"))
            if unit == "years":
                ratios.append(scores[-1][2] / usual_error(record, law.level(p)))
        covered, width, _ = np.transpose(scores)
        target = "100 years" if unit == "years" else f"p = 1/{round(1 / p):,}"
        spread = (f"{x:.1f}" for x in np.quantile(covered, [0, 0.5, 1]))
        error = f"{geometric_mean(ratios):.2f}" if ratios else ""
        row(f"{size:,} {unit}", target, *spread, f"{width.max():.2f}", error)


def _extended_weibull(rarity):
    """The inverse of the survival function exp(-x**(2/3)) / x."""
    return (1.5 * special.lambertw(np.exp(rarity / 1.5) / 1.5).real) ** 1.5


# How to draw from each law of the 2024 paper, and its level at a rarity of log(1/p).
TABLE_ONE = {
    "Weibull(1)": (lambda rng, shape: rng.exponential(size=shape), lambda w: w),
    "abs N(1.2, 1)": (
        lambda rng, shape: np.abs(rng.normal(1.2, 1, shape)),
        lambda w: 1.2 + stats.norm.isf(np.exp(-w)),  # the folded part is below 1e-7 here
    ),
    "Gamma(2, 1)": (
        lambda rng, shape: rng.gamma(2, size=shape),
        lambda w: stats.gamma.isf(np.exp(-w), 2),
    ),
    "EWeibull(1.5, -1)": (
        lambda rng, shape: _extended_weibull(rng.exponential(size=shape)),
        _extended_weibull,
    ),
}
PUBLISHED = {"k": "stability", "ctm_method": "scaled", "interval": "asymptotic"}


def moments(samples):
    cases = [(n, share / n) for n in (500, 2000) for share in (1, 0.2)]
    header("Law", *(f"n = {n}, p = 1/{round(1 / p)}" for n, p in cases))
    rng, ratios = np.random.default_rng(0), []
    for name, (draw, level) in TABLE_ONE.items():
        cells = []
        for n, p in cases:
            data = xr.DataArray(draw(rng, (samples, n)), dims=("sample", "time"))
            truth = integrate.quad(
                lambda v, f, w: f(w + v) * np.exp(-v), 0, 60, (level, -np.log(p))
            )[0]
            covered, _, error = score(data.tail.ctm("weibull", p=p), truth, "ctm")
            published = data.tail.ctm(xtail.Weibull("goegebeur"), p=p, **PUBLISHED)
            ratios.append(error / rms_error(published.ctm, truth))
            cells.append(f"{covered:.1f} / {ratios[-1]:.2f}")
        row(name, *cells)
    print(f"\nGeometric mean of the error: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    run(__doc__, default, models, dependent, lengths, moments)

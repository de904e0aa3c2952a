"""A prediction from a result equals a fresh fit."""

import json
import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtail
from xtail import EPD, GPD, Runs, TailWarning, Unified, Weibull

MODELS = [
    "unified",
    Unified(tau=0.5),
    Unified(tau=(0, np.inf), ratio=0.2),
    *(Weibull(name) for name in ("girard", "goegebeur", "broniatowski", "beirlant")),
    "hill",
    "moment",
    *(GPD(name) for name in ("ml", "pwm", "moments")),
    "epd",
    EPD(alpha=0, rho="estimate"),
]
ASKED = {"p": [1e-3, 1e-5], "return_period": [20, 200, 1000], "beta": [1, 2.5]}


def fit(data, *args, **options):
    """Fit without the warning of doubtful fits. A prediction must give none."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TailWarning)
        return xtail.fit(data, *args, **options)


def assert_same(predicted, fresh):
    """The values, their order, and all labels and attributes but the history."""
    if isinstance(fresh, pd.DataFrame):
        pd.testing.assert_frame_equal(predicted, fresh, rtol=1e-6, atol=1e-9)
        assert predicted.attrs["variables"] == fresh.attrs["variables"]
        assert predicted.attrs.get("ctm_units") == fresh.attrs.get("ctm_units")
        return
    xr.testing.assert_allclose(predicted, fresh, rtol=1e-6, atol=1e-9)
    assert list(predicted.data_vars) == list(fresh.data_vars)
    for name, variable in fresh.variables.items():
        assert predicted[name].dtype == variable.dtype
        np.testing.assert_equal(predicted[name].attrs, variable.attrs)


@pytest.fixture
def stations(rain):
    rain.attrs["units"] = "mm"
    frame = pd.DataFrame({"b": rain, "a": 2 * rain.to_numpy()[::-1], "empty": np.nan})
    frame.attrs["units"] = "mm"
    return frame


@pytest.fixture
def patchy(grid):
    grid = grid[:, :2, :3].copy()
    grid[:, 0, 0] = np.nan
    grid[:, 0, 1] = 3
    return grid


@pytest.fixture(params=["stations", "patchy"])
def data(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("interval", ["auto", "delta", None])
def test_every_model(data, interval):
    options = {"k": [150, 300], "interval": interval}
    predicted = xtail.predict(fit(data, MODELS, **options), **ASKED)
    assert_same(predicted, fit(data, MODELS, **options, **ASKED))
    assert np.isfinite(predicted["return_level"]).mean() > 0.6


def test_published_intervals(data):
    models = ["unified", Unified(tau=0), Weibull("goegebeur"), "hill", "epd"]
    options = {"k": 200, "interval": "asymptotic", "ctm_method": "scaled", "beta": [1, 2.5]}
    predicted = xtail.predict(fit(data, models, p=1e-4, **options), **ASKED)
    assert_same(predicted, fit(data, models, **options | ASKED))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"k": 120},
        {"k": [120]},
        {"k": 0.03},
        {"k": [0.02, 0.04]},
        {"threshold": 25},
        {"threshold": [25, 30.5]},
        {"k": 120, "decluster": "3D"},
        {"k": 120, "decluster": Runs("3D")},
        {"k": [120, 200], "decluster": Runs("3D")},
        {"threshold": 25, "decluster": "auto"},
        {"k": 80, "by": "time.season"},
        {"k": 120, "years": 7},
        {"k": 120, "per_year": 100, "confidence": 0.8},
    ],
    ids=str,
)
@pytest.mark.parametrize("model", ["unified", ["gpd", "hill"]], ids=str)
@pytest.mark.doubts("short_record", "uncertain")
def test_every_kind_of_tail(data, model, options):
    earlier = fit(data, model, p=[1e-3, 1e-4], return_period=5, beta=[1, 3], **options)
    predicted = xtail.predict(earlier, return_period=[50, 500], beta=2)
    fresh = fit(data, model, return_period=[50, 500], beta=2, **options)
    assert_same(predicted, fresh)
    assert predicted.attrs["xtail_options"] == fresh.attrs["xtail_options"]


@pytest.mark.parametrize("ctm_method", ["integrated", "scaled"])
def test_lower_tail(grid, ctm_method):
    cold = -grid[:, :2, 0]
    options = {"k": 150, "side": "lower", "ctm_method": ctm_method, "beta": [1, 2]}
    earlier = fit(cold, ["gpd", "unified"], p=1e-3, **options)
    predicted = xtail.predict(earlier, return_period=100, beta=[1, 2])
    assert_same(predicted, fit(cold, ["gpd", "unified"], return_period=100, **options))
    assert (predicted.return_level < predicted.threshold).all()


@pytest.mark.doubts("short_record")
def test_thresholds_by_location(stations):
    options = {"threshold": {"a": 50, "b": 25, "empty": 1}, "years": {"a": 3, "b": 9, "empty": 1}}
    predicted = xtail.predict(fit(stations, "gpd", **options), return_period=30)
    assert_same(predicted, fit(stations, "gpd", return_period=30, **options))


@pytest.mark.parametrize("depth", [{"k": 100}, {"k": [100, 150]}, {"threshold": [20, 25]}], ids=str)
def test_variables_of_a_dataset(patchy, depth):
    both = xr.Dataset({"pr": patchy, "pr_max": (2 * patchy[:, 1]).assign_attrs(units="cm")})
    both = both.drop_vars("lat")
    earlier, fresh = fit(both, p=1e-3, beta=[3, 4], **depth), fit(both, **depth, **ASKED)
    assert_same(xtail.predict(earlier, **ASKED), fresh)
    one = earlier[[name for name in earlier if name.startswith("pr_max_")]]
    xr.testing.assert_allclose(
        xtail.predict(one, **ASKED).pr_max_return_level, fresh.pr_max_return_level
    )


def test_from_return_periods_and_from_predictions(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TailWarning)
        rarity = xtail.return_period(data, [70, 90], "gpd", k=100)
    once = xtail.predict(rarity, return_period=[10, 100])
    assert_same(once, fit(data, "gpd", k=100, return_period=[10, 100]))
    twice = xtail.predict(once, p=1e-4, beta=1)
    assert_same(twice, fit(data, "gpd", k=100, p=1e-4, beta=1))
    assert_same(xtail.predict(twice), fit(data, "gpd", k=100))
    assert len(twice.attrs["history"].splitlines()) == 3


def test_a_rule_keeps_its_stored_k(rain):
    earlier = fit(rain, "weibull", k="stability", p=1e-3)
    fresh = fit(rain, "weibull", k=earlier.k.item(), p=1e-6)
    assert xtail.predict(earlier, p=1e-6).extreme_quantile.item() == pytest.approx(
        fresh.extreme_quantile.item(), rel=1e-12
    )


@pytest.mark.parametrize(
    "narrow",
    [
        lambda r: r.sel(k=200),
        lambda r: r.sel(model=["hill", "gpd"]),
        lambda r: r.sel(model="gpd", k=100).isel(lat=1, lon=2),
        lambda r: r.isel(lon=[2, 0]).sel(lat=51, drop=True),
        lambda r: r.where(r.lon > 1),
    ],
)
def test_narrowed_dataset(patchy, narrow):
    options = {"model": ["gpd", "unified", "hill"], "k": [100, 200]}
    earlier = fit(patchy, return_period=[2, 5], beta=[1, 2], **options).sel(beta=2)
    predicted = xtail.predict(narrow(earlier).assign_attrs(earlier.attrs), p=[1e-4, 1e-5])
    fresh = narrow(fit(patchy, p=[1e-4, 1e-5], **options))
    assert not {"return_period", "beta", "ctm_units"} & set(predicted.variables)
    for name in ("extreme_quantile", "extreme_quantile_upper", "gamma_lower", "status"):
        xr.testing.assert_allclose(predicted[name], fresh[name], rtol=1e-6)


def test_a_mask_that_varies_with_the_old_targets(grid):
    earlier = fit(grid, "gpd", k=100, return_period=[2, 50])
    masked = earlier.where(earlier.return_level > 70).assign_attrs(earlier.attrs)
    kept = masked.return_level.notnull().any("return_period")
    assert kept.any() and not kept.all()
    xr.testing.assert_allclose(
        xtail.predict(masked, p=1e-5).extreme_quantile,
        fit(grid, "gpd", k=100, p=1e-5).extreme_quantile.where(kept),
    )


@pytest.mark.parametrize(
    "narrow",
    [
        lambda r: r.loc["a"],
        lambda r: r.loc[["a"]],
        lambda r: r.loc["a"].loc["gpd"],
        lambda r: r.xs("hill", level="model"),
        lambda r: r.query("k == 200 and model == 'gpd'"),
        lambda r: r.query("status == 'ok'").sort_values(["threshold", "gamma"], kind="stable"),
        lambda r: r.xs("hill", level="model", drop_level=False),
    ],
)
def test_narrowed_table(stations, narrow):
    options = {"model": ["gpd", "hill"], "k": [100, 200]}
    predicted = xtail.predict(
        narrow(fit(stations, p=[1e-3, 1e-4], **options)), return_period=[7, 9]
    )
    fresh = narrow(fit(stations, return_period=[7, 9], **options))
    pd.testing.assert_frame_equal(predicted, fresh[predicted.columns], rtol=1e-6)
    assert "return_level_upper" in predicted


def test_labels_as_columns_and_single_rows(stations):
    options = {"model": ["gpd", "hill"], "k": [100, 200]}
    earlier, fresh = fit(stations, p=[1e-3, 1e-4], **options), fit(stations, p=1e-5, **options)
    assert_same(xtail.predict(earlier.reset_index().assign(note="x"), p=1e-5), fresh)
    assert_same(xtail.predict(earlier.xs(1e-3, level="p"), p=1e-5), fresh)
    row = xtail.predict(earlier.loc[("a", "gpd", 200, 1e-3)], p=1e-5)
    pd.testing.assert_frame_equal(row, fresh.loc[[("a", "gpd", 200)]], rtol=1e-6)


def test_fits_without_labels_stay_apart(rain):
    parts = [fit(x, "gpd", k=100, p=[1e-3, 1e-4]) for x in (rain, 2 * rain)]
    first, second = xtail.predict(pd.concat(parts), p=1e-5).extreme_quantile
    assert second == pytest.approx(2 * first)


def test_a_dropped_label_is_not_guessed(rain, grid):
    with pytest.raises(ValueError, match="which k"):
        xtail.predict(fit(rain, k=[100, 200], p=[1e-3, 1e-4]).loc[100], p=1e-5)
    with pytest.raises(ValueError, match="which model"):
        xtail.predict(fit(rain, ["gpd", "moment"], k=[100, 200]).loc["gpd"], p=1e-5)
    with pytest.raises(ValueError, match="which model"):
        xtail.predict(fit(grid, ["gpd", "moment"], k=100).sel(model="gpd", drop=True), p=1e-5)


def test_the_data_may_have_dimensions_named_model_and_level(grid):
    ensemble = grid.rename(lat="model", lon="level")
    predicted = xtail.predict(fit(ensemble, "gpd", k=100), p=[1e-4, 1e-5])
    assert_same(predicted, fit(ensemble, "gpd", k=100, p=[1e-4, 1e-5]))
    one = ensemble.isel(level=2)
    rarity = xtail.return_period(one, 70, "gpd", k=100)
    assert_same(xtail.predict(rarity, p=1e-4), fit(one, "gpd", k=100, p=1e-4))
    with pytest.raises(ValueError, match="named 'p'"):
        xtail.predict(fit(grid.rename(lat="p"), "gpd", k=100), p=[1e-4, 1e-5])


def test_another_interval_or_confidence(data):
    models = [GPD("pwm"), "unified"]
    for stored in ("auto", None):
        earlier = fit(data, models, k=100, interval=stored)
        predicted = xtail.predict(earlier, p=1e-4, interval="delta", confidence=0.5)
        assert_same(predicted, fit(data, models, k=100, p=1e-4, interval="delta", confidence=0.5))
        assert predicted.attrs["confidence"] == 0.5


def test_a_missing_standard_error_gets_its_status():
    heavy = pd.Series((np.arange(1, 2001) / 2001) ** -0.6)
    earlier = fit(heavy, GPD("moments"), k=500, interval=None)
    assert earlier.status.item() == "ok"
    assert xtail.predict(earlier, interval="delta").status.item() == "no_standard_error"


def test_after_a_profile(rain):
    earlier = fit(rain, "gpd", k=100, interval="profile")
    assert_same(xtail.predict(earlier, p=1e-4), fit(rain, "gpd", k=100, p=1e-4, interval=None))
    assert_same(
        xtail.predict(earlier, p=1e-4, interval="delta"),
        fit(rain, "gpd", k=100, p=1e-4, interval="delta"),
    )


def test_after_a_bootstrap(rain):
    earlier = fit(rain, ["gpd", "hill"], k=100, interval="bootstrap")
    predicted = xtail.predict(earlier, p=1e-4)
    assert_same(predicted, fit(rain, ["gpd", "hill"], k=100, p=1e-4, interval=None))
    with pytest.raises(ValueError, match="covariance of model 'gpd'"):
        xtail.predict(earlier, p=1e-4, interval="delta")
    assert_same(
        xtail.predict(earlier.loc[["hill"]], p=1e-4, interval="delta"),
        fit(rain, ["hill"], k=100, p=1e-4, interval="delta"),
    )


def test_scaled_moments_only_at_a_stored_order(data):
    options = {"model": "weibull", "k": 100}
    earlier = fit(data, p=[1e-3, 1e-4], beta=[1, 2], ctm_method="scaled", **options)
    for beta in (2, [2, 1]):
        fresh = fit(data, p=1e-5, beta=beta, ctm_method="scaled", **options)
        assert_same(xtail.predict(earlier, p=1e-5, beta=beta), fresh)
    with pytest.raises(ValueError, match="beta=3 needs the data"):
        xtail.predict(earlier, p=1e-5, beta=3)
    integrated = xtail.predict(earlier, p=1e-5, beta=3, ctm_method="integrated")
    assert_same(integrated, fit(data, p=1e-5, beta=3, **options))


def test_a_short_period_is_nan_with_one_warning(rain):
    earlier = fit(rain, "gpd", k=20)
    with pytest.warns(TailWarning, match="outside the fitted tail") as caught:
        predicted = xtail.predict(earlier, return_period=[1, 10])
    assert [warning.filename for warning in caught] == [__file__]
    assert predicted.return_level.isna().tolist() == [True, False]
    assert (predicted.status == "ok").all()


def test_a_lazy_result_stays_lazy(patchy):
    options = {"model": ["gpd", "unified"], "k": [100, 200]}

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        earlier = fit(patchy.chunk(lon=2), p=[1e-3, 1e-4], **options).chunk(k=1)
        predicted = xtail.predict(earlier, **ASKED)
    assert predicted.return_level.chunks is not None
    assert_same(predicted.compute(), fit(patchy, **options, **ASKED))


def test_the_earlier_result_is_left_alone(grid):
    earlier = fit(grid, "gpd", k=100).assign_attrs(institution="ours")
    before = earlier.copy(deep=True)
    predicted = xtail.predict(earlier, p=1e-4)
    predicted.threshold.values[:] = 0
    xr.testing.assert_identical(earlier, before)
    assert predicted.attrs["institution"] == "ours"


def test_statuses_of_later_versions_pass_through(rain, grid):
    table = fit(rain, "gpd", k=[100, 200])
    table["status"] = pd.Categorical(["ok", "yet_unheard_of"])
    predicted = xtail.predict(table, p=1e-4)
    assert predicted.status.tolist() == ["ok", "yet_unheard_of"]
    assert predicted.extreme_quantile.notna().all()
    maps = fit(grid, "gpd", k=100)
    maps.status[0, 0] = 15
    maps.status.attrs["flag_meanings"] += " yet_unheard_of"
    predicted = xtail.predict(maps, p=1e-4)
    assert predicted.status[0, 0] == 15 and predicted.extreme_quantile.notnull().all()
    assert predicted.status.flag_meanings.endswith("yet_unheard_of")


def _with_attrs(result, **attrs):
    result.attrs |= attrs
    return result


def _with_model(result, name):
    options = json.loads(result.attrs["xtail_options"])
    options["models"][0]["name"] = name
    return _with_attrs(result, xtail_options=json.dumps(options))


@pytest.mark.parametrize(
    ("spoil", "asked", "error", "message"),
    [
        (lambda r: r.gamma, {}, TypeError, "whole DataFrame"),
        (lambda r: r.to_numpy(), {}, TypeError, "not a ndarray"),
        (lambda r: pd.DataFrame(r.to_dict()), {}, ValueError, "no result of xtail"),
        (lambda r: _with_attrs(r, xtail_format=99), {}, ValueError, "format 99.*Upgrade"),
        (lambda r: _with_attrs(r, xtail_options="{"), {}, ValueError, "cannot be read"),
        (lambda r: _with_attrs(r, xtail_options="[]"), {}, ValueError, "cannot be read"),
        (lambda r: _with_model(r, "kappa"), {}, ValueError, "kappa"),
        (lambda r: r.drop(columns="sigma"), {}, ValueError, "lacks 'sigma'"),
        (lambda r: r.iloc[:0], {}, ValueError, "no rows"),
        (lambda r: r, {"return_period": 10}, ValueError, "has no years"),
        (lambda r: r, {"p": 0.999}, ValueError, "Did you mean p=0.001"),
        (lambda r: r, {"beta": 1}, ValueError, "give p="),
        (lambda r: r, {"k": 50}, TypeError, "keeps the stored fit"),
        (lambda r: r, {"interval": "profile"}, ValueError, "needs the data"),
        (lambda r: r, {"interval": "asymptotic"}, ValueError, "not available"),
        (lambda r: r, {"confidence": 95}, ValueError, "confidence=95"),
        (lambda r: r, {"p": 1e-4, "beta": 1, "ctm_method": "scaled"}, ValueError, "needs the data"),
    ],
)
def test_refusals(rain, spoil, asked, error, message):
    earlier = fit(rain.reset_index(drop=True), "gpd", k=100)
    with pytest.raises(error, match=message):
        xtail.predict(spoil(earlier), **asked)


@pytest.mark.parametrize("verb", [xtail.peaks, xtail.extremal_index])
def test_verbs_without_a_model_are_refused(rain, verb):
    with pytest.raises(ValueError, match="fits no tail"):
        xtail.predict(verb(rain, k=100), p=1e-4)

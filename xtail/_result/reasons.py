"""What each status means, and a remedy that works."""

from collections.abc import Sequence
from typing import NamedTuple

from xtail._common.status import Status
from xtail._models.abilities import Bayesian
from xtail._models.base import Estimator


class Reason(NamedTuple):
    """`detailed` is the wording of the warning, where that quotes the data."""

    meaning: str
    remedy: str
    detailed: str = ""


_AUTO = 'Use model="auto"'
REASONS = {
    Status.ok: Reason("no reason for doubt was found", ""),
    Status.no_data: Reason("there is no valid value", ""),
    Status.infinite_value: Reason(
        "the data holds an infinity (inf or -inf)", "Replace it with NaN"
    ),
    Status.fill_value: Reason(
        "the data holds what looks like a code for missing data",
        "Name it with missing=, or pass missing=[] if it is a true value",
        "the data holds {suspects}, far from the rest, which looks like a code for missing data. "
        "Pass missing={codes}, or missing=[] if it is a true value",
    ),
    Status.no_exceedances: Reason(
        "no value lies beyond the threshold",
        "Move the threshold, check its unit, or use k=",
        "no value lies beyond the threshold {threshold}; the {end} is {extreme}. Move the "
        "threshold, check its unit, or use k=",
    ),
    Status.too_few: Reason(
        "too few values in the tail, or too few complete years",
        'Change k or the threshold, lower min_valid, or use model="auto"',
        "too few values for the model, which needs k of at least {least} and more values than k. "
        'Change k or the threshold, or use model="auto"',
    ),
    Status.constant: Reason(
        "the values in the tail are all or nearly all equal",
        "Use a larger k, or look for a cap or a stuck gauge",
    ),
    Status.not_positive: Reason(
        "the tail reaches zero or below, and the model takes logarithms",
        'Use model="gpd" or "auto", or a smaller k',
    ),
    Status.no_maximum: Reason("the likelihood has no maximum with gamma above -1", _AUTO),
    Status.no_solution: Reason("the model's equations have no solution in range", _AUTO),
    Status.many_zeros: Reason(
        "zeros fill the tail, as where a river runs dry",
        f"{_AUTO}, which takes the zeros as a mass of their own",
    ),
    Status.tied_top: Reason(
        "the largest values tie, and the model extrapolates from those alone", _AUTO
    ),
    Status.bad_covariate: Reason(
        "over this location's years a covariate is missing, constant or collinear with another",
        "Complete the covariate, or drop it",
    ),
    Status.suspect_value: Reason(
        "an extreme value stands far from the rest and repeats or looks like a code, or a "
        "valid_range has removed values from the fitted side",
        "Name a code with missing=, pass missing=[] if the value is true, or delete a valid_range "
        "that no longer holds",
        "the value {suspects} stands far from the rest, and repeats or looks like a code for missing "
        "data. Pass missing={codes} if it is no reading, or missing=[] if it is true",
    ),
    Status.tau_fallback: Reason(
        "the largest values lie too far out for tau to be estimated, so 0 was used",
        'Look for outliers, or use a larger k or model="auto"',
    ),
    Status.quantile_dips: Reason(
        "the EPD's quantile dips before it rises", 'Use another k or rho, or model="auto"'
    ),
    Status.endpoint_below_data: Reason(
        "the fitted tail ends short of the most extreme value", _AUTO
    ),
    Status.many_ties: Reason(
        "much of the tail ties with the threshold, or with a cap",
        f"{_AUTO}, which takes rounded values as intervals, or another k",
    ),
    Status.no_standard_error: Reason(
        "theory gives no standard error at this gamma", 'Use interval="bootstrap", or model="auto"'
    ),
    Status.bootstrap_failures: Reason(
        "over a tenth of the resamples had no fit; see failed_resamples",
        'Use a larger k, or model="auto"',
    ),
    Status.poor_fit: Reason(
        "the model does not fit the tail at this k; see fit_pvalue",
        f"{_AUTO}, decluster dependent data, or choose k from plot.stability()",
    ),
    Status.heavier_than_pareto: Reason(
        "tau is far above 1, so distant levels explode",
        'Look for outliers, decluster, or use model="auto" or xtail.Unified(tau=(0, 1))',
    ),
    Status.clustered: Reason(
        "the largest values come in runs, so that one storm or flood counts many times",
        f'{_AUTO}, which finds the events, or decluster="auto"; both need dates',
    ),
    Status.annual_maxima: Reason(
        "the record has one value a year, of which a threshold model uses few",
        'If they are annual maxima, model="gev" or "auto" suits them better',
    ),
    Status.scattered_gaps: Reason(
        "gaps all along the record look like dry days or other values that were masked, and years "
        "counts only the rest",
        "Keep the zeros, as with .fillna(0), or pass years=",
        "gaps all along the record look like dry days or other values that were masked, so that years "
        "shrank from {span} to {years}. If those times were observed, keep their zeros, as with "
        ".fillna(0), or pass years={span}. If they were not, say record='series'",
    ),
    Status.invalid_values: Reason(
        "some values lie outside the data's valid_range, valid_min or valid_max",
        "Mask them with .where(...), or delete that attribute if the unit has changed",
    ),
    Status.many_years_dropped: Reason(
        "min_valid left out a quarter or more of the years that have data",
        "Lower min_valid if the gaps are unlikely to hold the extremes, or keep only the season that "
        "all years cover",
        "min_valid={min_valid:g} left out {left_out} incomplete years, a quarter or more of those "
        "with data. Lower min_valid if the gaps are unlikely to hold the extremes, keep only the "
        'season that all years cover, or use model="auto", which needs no whole years',
    ),
    Status.changing: Reason(
        "the annual extremes have a trend or a break that is beyond chance and large enough to matter",
        "See describe() for the year. Look for a change of unit, instrument or site, fit the years "
        "since the break, or pass trend=xtail.Trend(...)",
    ),
    Status.contradicted: Reason(
        "the record's most extreme value is far too rare, or far too common, under the fit",
        'Check that value, and compare model="auto" or "gev" in plot.return_levels()',
    ),
    Status.short_record: Reason(
        "the record has under ten years, too few for this level",
        "Ask for a shorter period, or use a longer record",
    ),
    Status.out_of_range: Reason(
        "a level lies outside what the quantity can take: below zero although no value is, or "
        "over 100%",
        f"{_AUTO}, which keeps a positive quantity positive. If this is a temperature, pass "
        "quantity='temperature'",
    ),
    Status.uncertain: Reason(
        "a level lies so far beyond the record that the fitted shape alone decides it",
        f"{_AUTO}, whose prior holds the shape, or ask for a shorter period",
    ),
    Status.infinite_moment: Reason(
        "the fitted tail is too heavy to have the moment asked for, which is infinite",
        "Use a smaller beta or a layer with a top, or a known shape, as in "
        "model=xtail.Auto(shape=(0.6, 0.1))",
    ),
}

_LEFT_OUT = "min_valid={min_valid:g} left out {left_out} incomplete years"
REMOVED_AS_INVALID = (
    "values up to {suspects} lie outside the data's valid_range, valid_min or valid_max on the fitted "
    "side, and were left out. If the unit has changed, delete that attribute. If they are codes, name "
    "them, as with missing={codes}"
)
NO_WINDOW = (
    "there are values, but no whole window of the duration. Use a multiple of the location's own "
    "step, which describe() gives"
)
WHOLE_YEARS = (
    'there are too few years of maxima. Use a longer record, or model="auto" on daily values'
)
_OF_MAXIMA = {
    Status.too_few: f"too few complete years for the model, which needs {{least}}; {_LEFT_OUT}. "
    'Lower min_valid, or use model="auto", which takes events and needs no whole years',
    Status.short_record: f"there are under ten complete years; {_LEFT_OUT}. Lower min_valid, "
    "or use a longer record",
    Status.scattered_gaps: "some years of this list of events have none, and leaving out "
    'those low maxima raises the levels. Use model="auto" or "gpd"',
    Status.constant: "the maxima are all equal. Look for a cap or a stuck gauge",
    Status.not_positive: 'some maxima are negative, and the model takes logarithms. Use model="gev"',
    Status.no_maximum: 'the likelihood has no maximum with gamma above -1. Use model="auto" '
    'or xtail.GEV("lmoments")',
    Status.poor_fit: 'the law does not fit the maxima; see fit_pvalue. Compare model="gev" '
    'and "auto" in plot.qq()',
}
_OF_LOWER_TAILS = {
    Status.not_positive: "the model takes the logarithms of a tail that grows away from zero, and a "
    'lower tail must lie below zero for that. Use model="auto" or "gpd"',
}
_OF_AUTO = {
    Status.short_record: "the fit has under ten years or ten events, too few for this level. "
    "Ask for a shorter period, or use a longer record or a larger k",
    Status.too_few: "there are too few events or years, or fewer events than k. Leave out k= "
    "and threshold=, or use a longer record",
    Status.poor_fit: "the events do not follow one generalised Pareto law; see fit_pvalue. Look at "
    'plot.qq(), and try a smaller k or by="time.season"',
    Status.contradicted: "the record's most extreme value is far too rare, or far too common, "
    'under the fit. Check that value, and compare model="gev" and "gpd" in plot.return_levels()',
    Status.uncertain: "a level or its bound lies so far beyond the record that the fitted shape alone "
    "decides it. Ask for a shorter period, pool the result, or give the shape, as in "
    "xtail.Auto(shape=(0.1, 0.05))",
    Status.many_ties: "much of the tail ties with its highest value, which looks like a cap. "
    "Leave out that gauge",
    Status.clustered: "the largest values come in runs, so that one storm or flood counts many times. "
    "Give the record its dates, and do not pass decluster=False",
    Status.annual_maxima: "the record has one value a year, but the options ask for events. Leave "
    'out k=, threshold=, decluster= and a trend in the rate, or use model="gev"',
}


def reason_for(status: Status, models: Sequence[Estimator]) -> str:
    """Return the wording of the warning, for a status of these models."""
    usual = REASONS[status].detailed or ". ".join(REASONS[status][:2])
    each = []
    for model in models:
        own = _OF_LOWER_TAILS if model.request.sign < 0 else {}
        own = own | (_OF_AUTO if isinstance(model, Bayesian) else {})
        each.append((own | (_OF_MAXIMA if not model.sample.marks else {})).get(status, usual))
    return "; or ".join(dict.fromkeys(each)) or usual

"""Flood frequency by Bulletin 17C (England and others 2018), with what is known of the years without a gauge.

Its expected moments algorithm fits many samples of logarithms at once, as the intervals need thousands of fits.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from geohydro.core.errors import InputError, list_some, require_positive, warn
from geohydro.core.types import Array
from geohydro.frequency.distributions import Distribution
from geohydro.frequency.outliers import FEWEST_TESTED, low_outlier_threshold

FEWEST_ABOVE = 5  # peaks above the low outliers
_RESAMPLES = 1000
_TRIED_SKEWS = np.array([-1, -0.5, 0, 0.5, 1])  # around the fitted one
LEAST_SKEW = -1.41
_NO_SKEW = 1e-4
_FAR = 1e3  # standard deviations; it stands for an open end
_MOST_ROUNDS = 3000
Floods = Mapping[int, tuple[float, float]]  # by year: the least and the most that it was
QuietYears = list[tuple[int, float]]  # numbers of years, each with the flow that they stayed below


class Moments(NamedTuple):
    """A value for each sample."""

    mean: Array
    deviation: Array
    skew: Array

    def quantiles(self, below: Array) -> Array:
        """Samples × probabilities."""
        skew = _away_from_zero(self.skew)[:, None]
        standard = skew / 2 * special.gammaincinv(4 / skew**2, np.where(skew > 0, below, 1 - below)) - 2 / skew
        return np.asarray(self.mean[:, None] + self.deviation[:, None] * standard)


class RegionalSkew(NamedTuple):
    skew: Array | float
    mean_square_error: float


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples that share their intervals, and differ in how many years lie in each."""

    exact: Array  # samples × years, with NaN for a year that lies in an interval
    lower: Array
    upper: Array
    counts: Array  # samples × intervals


@dataclass(frozen=True, eq=False, kw_only=True)
class Bulletin17c:
    """A log-Pearson III distribution that was fitted by expected moments, as `fit_bulletin17c` returns it.

    Attributes:
        mean: The mean of the base-10 logarithms of the peaks.
        deviation: Their standard deviation.
        skew: Their skew. It is weighted with the regional skew, if one was given.
        station_skew: The skew from the station's own peaks alone.
        low_threshold: The flow below which peaks were taken as low outliers, or 0.
        years: The number of years, gauged and historical.
    """

    mean: float
    deviation: float
    skew: float
    station_skew: float
    low_threshold: float
    years: int
    _seen_from: Array  # for each year, the logarithm of the least flow that would have been known
    _regional_error: float | None

    @property
    def distribution(self) -> Distribution:
        """The same fit as a `Distribution`, whose parameters are those of the natural logarithms."""
        return Distribution("logpearson3", self.mean * float(np.log(10)), self.deviation * float(np.log(10)), self.skew)

    def levels(self, periods: Sequence[float], *, confidence: float = 0.9, seed: int = 0) -> pd.DataFrame:
        """Compute the floods of some return periods, with their confidence intervals.

        Records like this one, with the same thresholds, are drawn from the fit and fitted again. Each one's error is
        measured in its own standard error, which grows with its skew (a studentised bootstrap).

        Args:
            periods: The return periods, in years. Each must be longer than 1 year.
            confidence: The confidence level of the intervals; 0.9 means 90 %.
            seed: The seed of the random numbers. The same seed gives the same intervals.

        Returns:
            A DataFrame with the columns `return_period`, `value`, `lower` and `upper`, in the unit of the peaks.
        """
        values = self.distribution.return_level(periods)
        below = 1 - 1 / np.asarray(periods, float)
        skews = np.unique(np.maximum(self.skew + _TRIED_SKEWS, LEAST_SKEW))
        refits = [self._refits(skew, seed) for skew in skews]
        spreads = np.array([np.ptp(np.quantile(one.quantiles(below), [0.16, 0.84], axis=0), axis=0) for one in refits])

        own = int(np.abs(skews - self.skew).argmin())
        refit = refits[own]
        refit_spreads = np.column_stack([np.interp(refit.skew, skews, column) for column in spreads.T])
        errors = (refit.quantiles(below) - np.log10(values)) / (refit_spreads * refit.deviation[:, None])
        too_high, too_low = np.quantile(errors, [(1 + confidence) / 2, (1 - confidence) / 2], axis=0)
        unit = spreads[own] * self.deviation
        limits = {"lower": values / 10 ** (too_high * unit), "upper": values / 10 ** (too_low * unit)}
        return pd.DataFrame({"return_period": periods, "value": values, **limits})

    def _refits(self, skew: float, seed: int) -> Moments:
        rng = np.random.default_rng(seed)
        shape = 4 / max(abs(skew), 1e-3) ** 2
        standard = np.copysign(1, skew) * (rng.gamma(shape, size=(_RESAMPLES, self.years)) - shape) / np.sqrt(shape)
        logs = self.mean + self.deviation * standard
        hidden = logs < self._seen_from
        enough = np.count_nonzero(~hidden, axis=1) >= FEWEST_ABOVE
        logs, hidden = logs[enough], hidden[enough]
        limits = np.unique(self._seen_from[np.isfinite(self._seen_from)])
        counts = hidden.astype(float) @ (self._seen_from[:, None] == limits)
        regional = None
        if self._regional_error is not None:
            regional = RegionalSkew(rng.normal(skew, np.sqrt(self._regional_error), len(logs)), self._regional_error)
        samples = Samples(np.where(hidden, np.nan, logs), np.full(limits.size, -np.inf), limits, counts)
        return expected_moments(samples, regional, tolerance=3e-4)


def fit_bulletin17c(
    peaks: ArrayLike,
    *,
    between: Sequence[tuple[float, float]] = (),
    below: Sequence[tuple[int, float]] = (),
    low_threshold: float | None = None,
    regional_skew: float | None = None,
    regional_skew_mse: float | None = None,
) -> Bulletin17c:
    """Fit log-Pearson III to annual peaks by the expected moments algorithm of Bulletin 17C.

    Zeros and low outliers count only as years below a threshold. So do the years before the gauge in which no flood is
    remembered. All flows must be in one unit, which may be any.

    Args:
        peaks: The annual peaks of ten or more gauged years, with none missing. They may hold zeros.
        between: For each other year with a known flood, the least and the most that it was. Give both the same value
            for a historical flood that is known exactly. The most may be infinite.
        below: For each group of years with no known flood, their number and the flow that none of them passed.
        low_threshold: The flow below which peaks are low outliers. By default the multiple Grubbs–Beck test finds it.
            With 0, only zeros are low outliers.
        regional_skew: The region's skew of the logarithms, with which the station's own is weighted.
        regional_skew_mse: The mean square error of `regional_skew`.

    Returns:
        The `Bulletin17c` fit. Its `levels` are the floods with their intervals.

    Example:
        With no outlier and no history, it gives the plain moments of the logarithms.

        >>> from geohydro.frequency import fit_bulletin17c
        >>> fit = fit_bulletin17c([10, 100, 100, 1000] * 3, low_threshold=0)
        >>> round(fit.mean, 3), round(fit.deviation, 3)
        (2.0, 0.739)
    """
    gauged = np.asarray(peaks, float)
    floods = np.array(between, float).reshape(-1, 2)
    quiet = np.array(below, float).reshape(-1, 2)
    _check(gauged, floods, quiet)
    if (regional_skew is None) != (regional_skew_mse is None):
        raise InputError("Give regional_skew together with its mean square error, regional_skew_mse.")
    require_positive(regional_skew_mse=regional_skew_mse)
    threshold = low_outlier_threshold(gauged) if low_threshold is None else low_threshold
    if not threshold and gauged.min() == 0 < gauged.max():
        threshold = float(gauged[gauged > 0].min())
    kept = gauged[(gauged >= threshold) & (gauged > 0)]
    if kept.size < FEWEST_ABOVE or not np.ptp(kept):
        raise InputError(
            f"Bulletin 17C needs {FEWEST_ABOVE} or more peaks above the zeros and the low outliers, not all equal."
            f" There are {kept.size}. Use a longer record, or a lower low_threshold."
        )

    samples = _samples(kept, gauged.size - kept.size, threshold, floods, quiet)
    station = fit = expected_moments(samples, None, tolerance=1e-9)
    if regional_skew is not None and regional_skew_mse is not None:
        fit = expected_moments(samples, RegionalSkew(regional_skew, regional_skew_mse), tolerance=1e-9)
    seen_from = _seen_from(gauged.size, threshold, floods, quiet)
    mean, deviation, skew = (float(value[0]) for value in fit)
    return Bulletin17c(
        mean=mean,
        deviation=deviation,
        skew=skew,
        station_skew=float(station.skew[0]),
        low_threshold=threshold,
        years=seen_from.size,
        _seen_from=seen_from,
        _regional_error=regional_skew_mse,
    )


def _check(gauged: Array, floods: Array, quiet: Array) -> None:
    if gauged.size < FEWEST_TESTED or not np.all(np.isfinite(gauged) & (gauged >= 0)):
        raise InputError(
            f"Bulletin 17C needs the peaks of {FEWEST_TESTED} or more gauged years, none missing or negative; there are"
            f" {gauged.size}. For a shorter record, use peaks over a threshold with another estimator."
        )
    least, most = floods.T
    if not np.all((least >= 0) & (least <= most) & (most > 0) & np.isfinite(least)):
        raise InputError("Give each flood in `between` as its least and its most flow, the latter above zero.")
    if not np.all(np.isfinite(quiet) & (quiet > 0)):
        raise InputError("Give each group in `below` as its number of years and its flow, both above zero.")


def _samples(kept: Array, low_count: int, threshold: float, floods: Array, quiet: Array) -> Samples:
    least, most = floods.T
    exact = (least == most) & (least >= threshold)
    lower = np.concatenate([least[~exact], np.zeros(len(quiet) + 1)])
    upper = np.concatenate([most[~exact], quiet[:, 1], [threshold]])
    counts = np.concatenate([np.ones(np.count_nonzero(~exact)), quiet[:, 0], [low_count]])
    # Nothing finer is believed of any year below the low outliers' threshold.
    lower[lower < threshold] = 0
    upper = np.maximum(upper, threshold)
    used = counts > 0
    values = np.concatenate([kept, least[exact]])
    return Samples(np.log10(values)[None], _log10(lower[used]), _log10(upper[used]), counts[None, used])


def _seen_from(gauged_years: int, threshold: float, floods: Array, quiet: Array) -> Array:
    """A year with a historical flood is counted with the highest group of quiet years that its flood passed."""
    bounds = quiet[:, 1]
    of_floods = [bounds[bounds <= least].max(initial=0) for least in floods[:, 0]]
    flows = np.concatenate([np.zeros(gauged_years), of_floods, np.repeat(bounds, quiet[:, 0].astype(int))])
    return _log10(np.maximum(flows, threshold))


def _log10(flows: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log10(flows))


def expected_moments(samples: Samples, regional: RegionalSkew | None, tolerance: float) -> Moments:
    """Each round gives the years in intervals the moments that the last round's fit expects of them."""
    known = np.count_nonzero(~np.isnan(samples.exact), axis=1)
    years = known + samples.counts.sum(axis=1)
    known_mean = np.nanmean(samples.exact, axis=1)
    squares, cubes = (np.nansum((samples.exact - known_mean[:, None]) ** power, axis=1) for power in (2, 3))
    fit = Moments(known_mean, np.sqrt(squares / (known - 1)), np.zeros(known.size))
    for _ in range(_MOST_ROUNDS):
        first, second, third = _sums_in_intervals(samples, fit)
        hidden = years - known
        mean = (known * known_mean + hidden * fit.mean + first) / years
        # Both kinds of sums are moved to the new mean.
        moved, off = fit.mean - mean, known_mean - mean
        hidden_2 = second + 2 * moved * first + hidden * moved**2
        hidden_3 = third + 3 * moved * second + 3 * moved**2 * first + hidden * moved**3
        known_2 = squares + known * off**2
        known_3 = cubes + 3 * off * squares + known * off**3
        deviation = np.sqrt((known / (known - 1) * known_2 + hidden_2) / years)
        skew = (known**2 / ((known - 1) * (known - 2)) * known_3 + hidden_3) / (years * deviation**3)
        if regional is not None:
            own_error = station_skew_error(skew, years)
            skew = (regional.mean_square_error * skew + own_error * regional.skew) / (
                regional.mean_square_error + own_error
            )
        last, fit = fit, Moments(mean, deviation, np.maximum(skew, LEAST_SKEW))
        if np.quantile(np.abs(np.subtract(fit, last)).max(axis=0), 0.99) < tolerance:
            break
    return fit


def station_skew_error(skew: Array, years: Array) -> Array:
    """The mean square error of a station's own skew."""
    size = np.abs(skew)
    level = np.where(size <= 0.9, -0.33 + 0.08 * size, -0.52 + 0.30 * np.minimum(size, 10))
    slope = np.where(size <= 1.5, 0.94 - 0.26 * size, 0.55)
    return np.asarray(10 ** (level - slope * np.log10(years / 10)))


def _sums_in_intervals(samples: Samples, fit: Moments) -> list[Array]:
    """Over all years in intervals, the expected first three powers of their distance from the fit's mean.

    With k the standardised value, f its density and h = (1 + skew · k / 2) f, the derivative of h is −k f. Integrating
    by parts then gives each moment from the last two. Unlike the gamma's raw moments, this keeps its digits at any
    skew.
    """
    skew = _away_from_zero(fit.skew)[:, None]
    low, high = (
        np.clip((limit - fit.mean[:, None]) / fit.deviation[:, None], -_FAR, _FAR)
        for limit in (samples.lower, samples.upper)
    )
    shape = 4 / skew**2
    tilts = [np.maximum(skew * limit / 2, -1) for limit in (low, high)]
    with np.errstate(divide="ignore"):
        scale = (shape - 0.5) * np.log(shape) - shape - special.gammaln(shape)
        h_low, h_high = (np.exp(scale + shape * (np.log1p(tilt) - tilt)) for tilt in tilts)
    chance = np.abs(special.gammainc(shape, shape * (1 + tilts[1])) - special.gammainc(shape, shape * (1 + tilts[0])))
    possible = chance > 1e-8
    chance = np.where(possible, chance, 1)
    first = (h_low - h_high) / chance
    second = (low * h_low - high * h_high) / chance + 1 + skew / 2 * first
    third = (low**2 * h_low - high**2 * h_high) / chance + 2 * first + skew * second
    nearest = np.clip(0, low, high)  # stands for an interval that lies beyond the fit's bound
    return [
        np.sum(samples.counts * np.where(possible, moment, nearest**power), axis=1) * fit.deviation**power
        for power, moment in enumerate((first, second, third), 1)
    ]


def _away_from_zero(skew: Array) -> Array:
    return np.asarray(np.where(np.abs(skew) < _NO_SKEW, _NO_SKEW, skew))


class Perception(NamedTuple):
    """In these years, any flood above that flow would be known."""

    first_year: int
    last_year: int
    flow: float


def quiet_years(
    floods: Floods, perceptions: Sequence[Perception], gauged_years: Sequence[int], left_out: Sequence[int], what: str
) -> QuietYears:
    """The number of years with neither a reading nor a known flood, by the lowest flow that they stayed below."""
    if twice := sorted(floods.keys() & set(gauged_years)):
        raise InputError(f"{what} has a peak for {twice[0]} already. Remove it there, or from historical_floods.")
    covered = {year for one in perceptions for year in range(one.first_year, one.last_year + 1)}
    alone = {year: flood for year, flood in floods.items() if year not in covered}
    if alone and not gauged_years:
        raise InputError(
            f"{what} does not name its years, so it is not known which years the historical floods stand for. Give"
            " perception_thresholds, or add a column of years."
        )
    # A flood in no given period gets the least that can be said: it was the flood of the years around it.
    if assumed := _assumed_periods(alone, gauged_years):
        periods = list_some(f"{one.flow:,.6g} from {one.first_year} to {one.last_year}" for one in assumed)
        warn(
            f"{what}: it was assumed that no flood but the historical ones passed {periods}. If you know otherwise,"
            " set perception_thresholds."
        )
    bounds: dict[int, float] = {}
    for one in sorted([*perceptions, *assumed], key=lambda one: -one.flow):
        bounds |= dict.fromkeys(range(one.first_year, one.last_year + 1), one.flow)
    known = {*floods, *gauged_years, *left_out}
    quiet = Counter(flow for year, flow in bounds.items() if year not in known)
    return [(count, flow) for flow, count in quiet.items()]


def _assumed_periods(floods: Floods, gauged_years: Sequence[int]) -> list[Perception]:
    """One for each stretch without a gauge that has such floods, with the least of them as its threshold."""
    by_stretch: dict[tuple[int | None, int | None], list[int]] = {}
    for year in sorted(floods):
        before = max((gauged for gauged in gauged_years if gauged < year), default=None)
        after = min((gauged for gauged in gauged_years if gauged > year), default=None)
        by_stretch.setdefault((before, after), []).append(year)
    return [
        Perception(
            years[0] if before is None else before + 1,
            years[-1] if after is None else after - 1,
            min(floods[year][0] or floods[year][1] for year in years),
        )
        for (before, after), years in by_stretch.items()
    ]

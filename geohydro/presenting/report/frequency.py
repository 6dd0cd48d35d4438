"""The report's sections on frequency."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from geohydro.core import palette
from geohydro.core.numbers import figures
from geohydro.core.types import Array
from geohydro.frequency import Distribution
from geohydro.presenting.report.canvas import figure
from geohydro.presenting.report.document import Listing, Section, Text

NAMES = {
    "lognormal": "Log-normal",
    "gumbel": "Gumbel",
    "pearson3": "Pearson III",
    "logpearson3": "Log-Pearson III",
    "gev": "GEV",
    "pearson5": "Pearson V",
}
_ESTIMATORS = {"moments": "moments", "lmoments": "L-moments", "likelihood": "maximum likelihood"}


def frequency_section(
    name: str,
    sample: Array,
    levels: pd.DataFrame,
    fits: pd.DataFrame,
    flood: pd.DataFrame | None,
    estimator: str,
    confidence: float,
) -> Section:
    best = fits["distribution"][fits["anderson_darling"].idxmin()]
    cells = [f"{figures(row.value)} ({figures(row.lower)}–{figures(row.upper)})" for row in levels.itertuples()]
    wide = levels.assign(text=cells).pivot(index="return_period", columns="distribution", values="text")[
        fits["distribution"]
    ]
    wide = wide.rename(columns=NAMES, index=lambda years: f"{years:g}").rename_axis("Years").reset_index()
    headers = {
        "distribution": "Distribution", "location": "Location", "scale": "Scale", "shape": "Shape",
        "kolmogorov_smirnov": "Kolmogorov–Smirnov", "anderson_darling": "Anderson–Darling", "p_value": "Its p-value",
    }  # fmt: skip
    own = levels[levels["distribution"] == best]
    headline = own.iloc[int(np.abs(own["return_period"] - 100).argmin())]
    return Section(
        f"Frequency: {name}",
        [
            Text(
                f"{sample.size} annual maxima, fitted by {_ESTIMATORS[estimator]}. {NAMES[best]} lies closest to them;"
                " a short record can seldom tell the distributions apart."
            ),
            probability_plot(
                f"The maxima at Gringorten's positions, and the fits. The band is the interval of {NAMES[best]}.",
                name,
                sample,
                fits,
                own,
            ),
            Listing.of(f"Return levels, with {confidence:.0%} intervals.", wide),
            Listing.of(
                "Parameters and goodness of fit. A p-value under 0.05 speaks against a distribution.",
                fits.assign(distribution=fits["distribution"].map(NAMES)),
                headers,
            ),
            *([] if flood is None else [_flood_listing(flood)]),
        ],
        {f"{headline['return_period']:g}-year {name} ({NAMES[best]})": figures(headline["value"])},
        [
            "Intervals and p-values come from a parametric bootstrap. They hold only if the distribution is right and"
            " the climate and basin have not changed."
        ],
    )


def _flood_listing(flood: pd.DataFrame) -> Listing:
    return Listing.of(
        f"How rare the given flood of {figures(flood['value'].iloc[0])} is. A dash means that it lies beyond the"
        " distribution's upper bound.",
        flood.assign(distribution=flood["distribution"].map(NAMES)),
        {"distribution": "Distribution", "return_period": "Return period, years"},
    )


def joint_section(table: pd.DataFrame, correlation: pd.DataFrame) -> Section:
    years = table.assign(all=1 / table["all"].where(table["all"] > 0), any=1 / table["any"].where(table["any"] > 0))
    return Section(
        "Joint frequency",
        [
            Listing.of(
                "Return periods of floods at several gauges in one year.",
                years,
                {"case": "Flood", "all": "At all gauges, years", "any": "At any gauge, years"},
            ),
            Listing.of(
                "Correlation of the gauges' normal scores.", correlation.rename_axis("Gauge").reset_index(), digits=2
            ),
        ],
        methods=[
            "A million years were drawn from a Gaussian copula. It has no special tie between extremes, so rare joint"
            " floods may be commoner than shown."
        ],
    )


def reduced_variate(years: ArrayLike) -> Array:
    return np.asarray(-np.log(-np.log1p(-1 / np.asarray(years, float))))


def gumbel_paper(axes: Axes, sample: Array | None, longest: float, label: str) -> Array:
    """Set the axes up, plot the annual maxima, and return periods at which to draw curves."""
    if sample is not None:
        years = (sample.size + 0.12) / (np.arange(sample.size, 0, -1) - 0.44)
        axes.scatter(reduced_variate(years), np.sort(sample), 18, color=palette.INK, zorder=4, label="Annual maxima")
        longest = max(longest, years[-1])
    ticks = [years for years in (1.1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 1e4, 1e5, 1e6) if years <= 1.3 * longest]
    axes.set_xticks(reduced_variate(ticks), [f"{years:,.10g}" for years in ticks])
    axes.set(xlabel="Return period, years", ylabel=label)
    return np.asarray(1 + np.geomspace(0.02, 1.3 * longest, 100))


@figure
def probability_plot(sheet: Figure, label: str, sample: Array, fits: pd.DataFrame, band: pd.DataFrame) -> None:
    sheet.set_figheight(4.2)
    axes = sheet.subplots()
    years = gumbel_paper(axes, sample, band["return_period"].max(), label)
    for fit in fits.itertuples():
        (line,) = axes.plot(
            reduced_variate(years),
            Distribution(fit.distribution, fit.location, fit.scale, fit.shape).return_level(years),
            lw=1.2,
            label=NAMES[fit.distribution],
        )
        if fit.distribution == band["distribution"].iloc[0]:
            axes.fill_between(
                reduced_variate(band["return_period"]),
                band["lower"],
                band["upper"],
                color=line.get_color(),
                alpha=0.13,
                lw=0,
            )
    axes.set_ylim(min(0, sample.min()), min(axes.get_ylim()[1], 2 * max(sample.max(), band["value"].max())))
    axes.legend(loc="upper left")

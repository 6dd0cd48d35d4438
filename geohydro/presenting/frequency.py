"""The tables and report of a frequency analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geohydro.core.numbers import figures
from geohydro.core.recurrence import reduced_variate
from geohydro.presenting.output import Output, present
from geohydro.presenting.report.canvas import figure, gumbel_paper
from geohydro.presenting.report.document import Answer, Block, Facts, Listing, Section, Stage, Text
from geohydro.presenting.units import amount, as_shown, shows_us_units, span
from geohydro.results.records import FrequencyAnalysis, ObservedFlow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geohydro.preparing.frequency_fits import SeriesFit
    from geohydro.settings.frequency import FrequencySettings

NAMES = {
    "lognormal": "Log-normal",
    "gumbel": "Gumbel",
    "pearson3": "Pearson III",
    "logpearson3": "Log-Pearson III",
    "gev": "GEV",
    "pearson5": "Pearson V",
}
_ESTIMATORS = {"moments": "moments", "lmoments": "L-moments", "likelihood": "maximum likelihood"}
_BOOTSTRAP = (
    "Intervals and p-values come from a parametric bootstrap. They hold only if the distribution is right and the"
    " climate and basin have not changed."
)
_COPULA = (
    "A million years were drawn from a Gaussian copula. It has no special tie between extremes, so rare joint floods"
    " may be commoner than shown."
)
_FIT_HEADERS = {
    "distribution": "Distribution",
    "location": "Location",
    "scale": "Scale",
    "shape": "Shape",
    "kolmogorov_smirnov": "Kolmogorov–Smirnov",
    "anderson_darling": "Anderson–Darling",
    "p_value": "Its p-value",
}


def frequency_output(analysis: FrequencyAnalysis) -> Output:
    settings, flood = analysis.settings, analysis.given_flood
    sections = [
        _frequency_section(fit, None if flood is None else flood[flood["series"] == name], settings)
        for name, fit in analysis.by_series.items()
    ]
    if analysis.joint is not None:
        sections.append(_joint_section(analysis.joint, analysis.correlation))
    summary = {
        "estimator": settings.estimator,
        "years": {name: fit.years for name, fit in analysis.by_series.items()},
        "closest_fit": analysis.closest_fit,
    }
    tables = {
        "return_levels": _with_us_levels(analysis) if shows_us_units() else analysis.levels,
        "frequency_fits": analysis.fits,
        "annual_maxima": analysis.maxima,
        "peaks_over_threshold": analysis.peaks,
        "flood_return_period": flood,
        "joint_exceedance": analysis.joint,
    }
    return Output(
        figure=sections[0].pictures[0],
        sections=sections,
        summary={"frequency": summary | ({} if flood is None else {"flood": flood.to_dict("records")})},
        csv_tables=present(tables),
    )


def beside_design_floods(analysis: FrequencyAnalysis) -> Output:
    """The report opens with one flood for the outlet, so an analysis of the outlet's peaks gives way."""
    output, source, settings = frequency_output(analysis), analysis.source, analysis.settings
    is_of_outlet = settings.at_outlet or (isinstance(source, ObservedFlow) and source.gauges[0].is_outlet)
    if not is_of_outlet or settings.duration_h:
        return output
    note = Text("These curves are for comparison. Design with the recommended floods, which weigh all the evidence.")
    first, *others = output.sections
    return replace(output, sections=[replace(first, blocks=[note, *first.blocks], answers=[], summary=""), *others])


def _with_us_levels(analysis: FrequencyAnalysis) -> pd.DataFrame:
    """Each series has its own unit, so a column says which."""
    levels = analysis.levels
    shown = {name: as_shown(1.0, _unit_of_series(fit)) for name, fit in analysis.by_series.items()}
    factors, units = zip(*levels["series"].map(shown), strict=True)
    converted = {f"{name}_us": levels[name] * list(factors) for name in ("value", "lower", "upper")}
    return levels.assign(**converted, us_unit=units)


def _frequency_section(fit: SeriesFit, flood: pd.DataFrame | None, settings: FrequencySettings) -> Section:
    levels, fits, best, name = fit.levels, fit.fits, fit.closest, fit.sample.name
    si_unit = _unit_of_series(fit)
    factor, shown_unit = as_shown(1.0, si_unit)
    unit_in_brackets = f" ({shown_unit})" if shown_unit else ""
    subject = name.removesuffix(f", {si_unit}")
    cells = [
        f"{figures(value)} ({figures(lower)}–{figures(upper)})"
        for value, lower, upper in factor * levels[["value", "lower", "upper"]].to_numpy()
    ]
    wide = levels.assign(text=cells).pivot(index="return_period", columns="distribution", values="text")
    wide = wide[fits["distribution"]].rename(columns=NAMES, index=lambda years: f"{years:g}")
    own = levels[levels["distribution"] == best]
    headline = own.iloc[int(np.abs(own["return_period"] - 100).argmin())]
    years, value = f"{headline['return_period']:g}", amount(headline["value"], si_unit)
    interval = f"{100 * settings.confidence:g} % interval is {span(headline['lower'], headline['upper'], si_unit)}"
    no_unit = "" if si_unit else " The file states no unit, so the values are in whatever unit it has."
    label = f"{subject}, {si_unit}" if si_unit and (factor != 1 or si_unit not in subject) else subject
    of_figure = f"The peaks and the fitted curves. The band is the interval of {NAMES[best]}."
    of_table = f"Return levels{unit_in_brackets}, with {settings.confidence:.0%} intervals."
    blocks: list[Block] = [
        Text(_sample_text(fit, settings, si_unit) + no_unit),
        probability_plot(of_figure, label, fit, own),
        Listing.of(of_table, wide.rename_axis("Years").reset_index()),
        _parameters(fit, settings),
        *([] if flood is None else [_flood_listing(flood, si_unit)]),
    ]
    doubt = f"Its {interval}, if this distribution is right.{no_unit}"
    answer = Answer(f"{years}-year {subject} ({NAMES[best]})", value, doubt)
    chance = f"1 in {years}" if headline["value"] else f"at most 1 in {years}"
    summary = f'In the series "{subject}", {value} is exceeded with a chance of {chance} in any year.{no_unit}'
    return Section(f"Frequency: {subject}", blocks, [answer], [_BOOTSTRAP], stage=Stage.GOAL, summary=summary)


def _unit_of_series(fit: SeriesFit) -> str:
    """That of its file, or else the one in which its name ends. It is empty if neither is known."""
    if fit.sample.unit:
        return fit.sample.unit.name
    return next((unit for unit in ("m³/s", "mm") if fit.sample.name.endswith(f", {unit}")), "")


def _sample_text(fit: SeriesFit, settings: FrequencySettings, unit: str) -> str:
    dry = ""
    if fit.flood_share < 1:
        dry = f"Only {fit.flood_share:.0%} of the years have a flood, so a level that is more common than that is 0. "
    if fit.bulletin:
        return (
            f"{dry}Log-Pearson III was fitted by the expected moments of Bulletin 17C to {fit.bulletin.years:,} years,"
            f" of which the table lists {fit.years:,}."
        )
    floods = round(fit.flood_share * fit.years)
    sample = f"The {floods} floods of {fit.years} years" if dry else f"{fit.years} annual maxima"
    if over := fit.sample.over:
        sample = f"{len(over.peaks)} independent peaks over {amount(over.threshold, unit)} in {over.years:.3g} years"
    text = f"{dry}{sample} were fitted by {_ESTIMATORS[settings.estimator]}."
    if over:
        text += " Exponential amounts over the threshold give Gumbel's curve, and generalised Pareto ones the GEV."
    return f"{text} {NAMES[fit.closest]} lies closest to them; a short record can seldom tell the distributions apart."


def _parameters(fit: SeriesFit, settings: FrequencySettings) -> Facts | Listing:
    if (bulletin := fit.bulletin) is None:
        return Listing.of(
            "Parameters and goodness of fit. A p-value under 0.05 speaks against a distribution.",
            fit.fits.assign(distribution=fit.fits["distribution"].map(NAMES)),
            _FIT_HEADERS,
        )
    facts = {
        "Mean of log₁₀": f"{bulletin.mean:.4f}",
        "Standard deviation of log₁₀": f"{bulletin.deviation:.4f}",
        "Station skew": f"{bulletin.station_skew:.3f}",
    }
    if settings.regional_skew is not None:
        facts["Regional skew (mean square error)"] = f"{settings.regional_skew:g} ({settings.regional_skew_mse:g})"
        facts["Weighted skew, which is used"] = f"{bulletin.skew:.3f}"
    outliers = fit.fits["low_outliers"].item()
    facts["Zeros and low outliers"] = f"{outliers}, below {figures(bulletin.low_threshold)}" if outliers else "none"
    return Facts(facts)


def _flood_listing(flood: pd.DataFrame, unit: str) -> Listing:
    return Listing.of(
        f"How rare the given flood of {amount(flood['value'].iloc[0], unit)} is. A dash means that it lies beyond"
        " the distribution's upper bound.",
        flood.assign(distribution=flood["distribution"].map(NAMES)),
        {"distribution": "Distribution", "return_period": "Return period, years"},
    )


def _joint_section(table: pd.DataFrame, correlation: pd.DataFrame) -> Section:
    years = table.assign(all=1 / table["all"].where(table["all"] > 0), any=1 / table["any"].where(table["any"] > 0))
    headers = {"case": "Flood", "all": "At all gauges, years", "any": "At any gauge, years"}
    by_gauge = correlation.rename_axis("Gauge").reset_index()
    blocks = [
        Listing.of("Return periods of floods at several gauges in one year.", years, headers),
        Listing.of("Correlation of the gauges' normal scores.", by_gauge, digits=2),
    ]
    return Section("Joint frequency", blocks, methods=[_COPULA], stage=Stage.GOAL)


@figure
def probability_plot(sheet: Figure, label: str, fit: SeriesFit, band: pd.DataFrame) -> None:
    sheet.set_figheight(4.2)
    axes = sheet.subplots()
    years = gumbel_paper(axes, fit.points, band["return_period"].max(), label)
    for name in fit.fits["distribution"]:
        (line,) = axes.plot(reduced_variate(years), fit.curve(name, years), lw=1.2, label=NAMES[name])
        if name == fit.closest:
            places = reduced_variate(band["return_period"])
            axes.fill_between(places, band["lower"], band["upper"], color=line.get_color(), alpha=0.13, lw=0)
    sample = fit.points["value"]
    axes.set_ylim(min(0, sample.min()), min(axes.get_ylim()[1], 2 * max(sample.max(), band["value"].max())))
    axes.legend(loc="upper left")

"""The gauges of a study's design floods: its records of flow, and a frequency analysis at its outlet."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geohydro.core.errors import InputError, collect_warnings, warn
from geohydro.design.evidence import YEARS_ERROR, Evidence, errors_of
from geohydro.design.observed import Gauge, ObservedCurve, PeakSample
from geohydro.frequency.peaks import PeaksOver
from geohydro.preparing.flow_records import GaugeFlow
from geohydro.reading.plausibility import within_the_basin
from geohydro.results.records import CellRain, FrequencyAnalysis, ObservedFlow
from geohydro.runoff.layout import Layout
from geohydro.settings.design import DesignSettings


def design_gauges(
    flow: ObservedFlow | None, frequency: FrequencyAnalysis | None, layout: Layout, options: DesignSettings
) -> dict[int, Gauge]:
    """By the cell that each ends."""
    gauges = {}
    for gauge in flow.gauges if flow else ():
        if gauge.is_outlet:
            gauges[layout.outlet_cell] = _of_record(gauge, "the outlet", options)
        elif gauge.record_m3s.count():
            with collect_warnings():  # they are about a frequency analysis that nobody asked for
                gauges[gauge.cell] = _of_record(gauge, f"the gauge {gauge.name}", options)
    recorded = gauges.get(layout.outlet_cell)
    analysed = frequency and _of_analysis(frequency, options.return_periods, layout.area_km2)
    if frequency and analysed:
        gauges[layout.outlet_cell] = _with_analysis(recorded, analysed, frequency)
    elif recorded and recorded.curve is None:
        warn(
            "The record of flow is too short, or has too many gaps or too few floods, to tell how often floods come. So"
            " the recommended floods rest on the models."
        )
    return gauges


def _of_record(gauge: GaugeFlow, name: str, options: DesignSettings) -> Gauge:
    record_m3s = gauge.record_m3s
    sample = PeakSample.of_record(record_m3s, options.year_start_month)
    return Gauge(
        name=name,
        curve=None if sample is None else ObservedCurve.of_sample(sample, options.return_periods),
        largest_m3s=float(record_m3s.max()),
        largest_date=f"on {record_m3s.idxmax():%Y-%m-%d}",
        record_m3s=record_m3s,
        flow_m3s=gauge.flow_m3s,
    )


def _with_analysis(recorded: Gauge | None, analysed: ObservedCurve, frequency: FrequencyAnalysis) -> Gauge:
    """Of the two curves the longer, since they are likely to hold the same floods."""
    curve = replace(analysed, is_of_record=frequency.source is not None)
    if recorded and recorded.curve and analysed.years < recorded.curve.years - 1:
        curve = recorded.curve
    largest_m3s = float(analysed.points["value"].max())
    if recorded and recorded.largest_m3s >= largest_m3s:
        return replace(recorded, curve=curve)
    (fit,) = frequency.by_series.values()
    of_that_size = fit.sample.maxima[fit.sample.maxima["value"] == fit.points["value"].max()]
    date = f"in {of_that_size['year'].iloc[0]}" if fit.sample.has_years and len(of_that_size) else ""
    known = {} if recorded is None else {"record_m3s": recorded.record_m3s, "flow_m3s": recorded.flow_m3s}
    return Gauge(name="the outlet", curve=curve, largest_m3s=largest_m3s, largest_date=date, **known)


def _of_analysis(frequency: FrequencyAnalysis, periods: Sequence[float], area_km2: float) -> ObservedCurve | None:
    settings = frequency.settings
    fit, *others = frequency.by_series.values()
    unit = fit.sample.unit
    is_rain = isinstance(frequency.source, CellRain) or "rain" in (settings.quantity, unit and unit.quantity)
    if isinstance(frequency.source, ObservedFlow) and not frequency.source.gauges[0].is_outlet:
        if settings.at_outlet:
            raise InputError("The frequency analysis is of a flow gauge upstream of the outlet. Remove at_outlet.")
        return None
    if not settings.at_outlet:
        if frequency.source is None and not is_rain and "at_outlet" not in settings.model_fields_set:
            warn(
                f"The design floods do not use the frequency analysis of {fit.sample.name}. If that is the flow at this"
                " outlet, set at_outlet = true there; if not, set it to false."
            )
        if is_rain or frequency.source is None or fit.bulletin is None or settings.duration_h:
            return None
    elif others or is_rain or settings.duration_h:
        raise InputError("at_outlet is for the peaks of one series of flow, with no duration_h. Remove it, or those.")
    to_m3s = unit.factor if unit else 1.0
    points = fit.points.assign(value=to_m3s * fit.points["value"])
    within_the_basin(
        points["value"], area_km2, fit.sample.name, "Set the unit of its peaks, and check the basin's area."
    )
    if fit.bulletin:
        levels = fit.bulletin.levels(periods, seed=settings.seed)
        peaks_m3s, limits_m3s = to_m3s * levels["value"].to_numpy(), to_m3s * levels[["lower", "upper"]].to_numpy().T
        is_dry = np.asarray(periods) * fit.flood_share <= 1  # the river flows in fewer years than that
        peaks_m3s[is_dry] = limits_m3s[0, is_dry] = 0
        note = f"Bulletin 17C was fitted to {fit.bulletin.years:,} years."
        dry_limits_m3s = None if limits_m3s.all() else limits_m3s
        evidence = Evidence(
            "observed", peaks_m3s, {YEARS_ERROR: errors_of(peaks_m3s, limits_m3s)}, note, dry_limits_m3s
        )
        return ObservedCurve(evidence, points, fit.bulletin.years)
    sample = PeakSample(points["value"].to_numpy())
    if over := fit.sample.over:
        sample = PeakSample(over=PeaksOver(to_m3s * over.peaks, to_m3s * over.threshold, over.years))
    return ObservedCurve.of_sample(sample, periods)

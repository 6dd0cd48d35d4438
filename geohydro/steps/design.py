"""The recommended design flood of each return period, and the flood of each model."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from geohydro.analysis.concentration import concentration_table
from geohydro.assembling.observed_evidence import design_gauges
from geohydro.assembling.recommended import adviser_of, outlet_tables
from geohydro.assembling.step import step
from geohydro.core.errors import InputError, warn
from geohydro.core.numbers import figures
from geohydro.core.types import Progress, no_progress
from geohydro.design.ensemble import critical_flood
from geohydro.design.floods import Flood, hydrograph_table
from geohydro.design.recommendation import Recommendation
from geohydro.preparing.design_rain import Designer
from geohydro.preparing.inputs import TableSource
from geohydro.rainfall.areal_reduction import LARGEST_FITTED_KM2, ArealReduction
from geohydro.rainfall.design_curves import curve_table
from geohydro.rainfall.quality import Spell
from geohydro.results.base import require_result, require_same
from geohydro.results.floods import DesignFloods
from geohydro.results.records import CellRain, FrequencyAnalysis, ObservedFlow
from geohydro.results.river import BasinModel, Calibration, SimulatedFlow, with_rough_lag
from geohydro.runoff import SyntheticModel
from geohydro.runoff.models import MODELS
from geohydro.runoff.parts import Part
from geohydro.settings.arguments import checked
from geohydro.settings.design import DesignSettings
from geohydro.steps.calibration import calibration_behind
from geohydro.steps.flow import flow_with
from geohydro.steps.model import ModelSource, model_of
from geohydro.steps.rain import require_rain_on

_DISAGREEMENT = 2.0  # the ratio of the models' peaks that earns a warning
_LARGE_KM2 = 100  # from which the areal reduction of an hour's rain passes a tenth


@step(DesignSettings)
def design_floods(
    model: "ModelSource | SimulatedFlow",
    return_periods: float | Sequence[float] | None = None,
    *,
    rain: CellRain | None = None,
    flow: TableSource | ObservedFlow | None = None,
    soil: SimulatedFlow | None = None,
    frequency: FrequencyAnalysis | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> DesignFloods:
    """Recommend a design flood with a 90 % interval for each return period, and give the flood of each model.

    The recommended peak is a mean of up to three lines of evidence, each weighed by its error. They are the observed
    peaks, the record that the soil simulates, and design storms. With no record of flow, the interval is as wide as
    the errors that were measured on real basins, but it ends at the flood that the upper limit of the rain can make.
    Point rain is reduced for the basin's area, unless you set `areal_reduction`. The outlet of every cell gets the
    flood that it would get as an outlet; see `cell_flows`.

    Each model also routes design storms by itself, with a step and a range of durations from its own lag. Its flood is
    that of the shortest storm whose peak is within 1 % of the largest, and is taken to have the return period of its
    storm. The synthetic unit hydrograph is added wherever its lag is known.

    Args:
        model: The result of `calibrate`, `calibrate_soil`, `simulate_flow` or `basin_model`; or a bare basin, whose
            parameters are then all assumed.
        return_periods: In years. By default they are those of `horner` or `depth_mm`, or else 2, 10 and 100.
        rain: The result of `cell_rain`, with three or more years to fit curves to if no design rain is given. By
            default it is that of the calibration or the soil.
        flow: Observed flow, whose peaks are evidence. By default it is that of the calibration or the soil.
        soil: The result of `calibrate_soil` or `simulate_flow`, if `model` is another result.
        frequency: The result of `frequency_analysis`. Its peaks are evidence if it has `at_outlet=True`, or if it is
            Bulletin 17C's fit to `flow`.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `DesignFloods`. Its `recommended` floods are the ones to design with, and its `floods` list every model.

    Example:
        Steady rain of 20 mm/h with no losses brings a basin of 3.6 km² to 20 m³/s. No flow confirms that here, so the
        flood may be far smaller. It can be larger only if the rain is.

        >>> import geohydro
        >>> basin = geohydro.published_basin(area_km2=3.6)
        >>> model = geohydro.basin_model(basin, loss_mm_h=0, models=["nash"], nash={"lag_h": 1})
        >>> floods = geohydro.design_floods(model, depth_mm={100: 240}, duration_h=12, pattern_pct=[100])
        >>> floods.recommended.loc[0, ["peak_m3s", "lower_m3s", "upper_m3s"]].map(round).tolist()
        [20, 4, 26]
    """
    options = checked(DesignSettings, settings, return_periods=return_periods)
    if isinstance(model, SimulatedFlow):
        soil, model = soil or model, model.model
    calibration = calibration_behind(model, rain)
    model = model_of(model)
    rain, gauged = _records(model, calibration, soil, rain, flow)
    if frequency is not None:
        require_result(frequency, FrequencyAnalysis, "frequency", "geohydro.frequency_analysis")
    routed = _routable(model, soil)
    names = list(routed.names)
    if SyntheticModel.name not in names and routed.setup.allows(SyntheticModel):
        names.append(SyntheticModel.name)

    layout = model.setup.layout
    flow_m3s = gauged.record_m3s if gauged and gauged.gauges[0].is_outlet else None
    designer = Designer.of(options, rain, flow_m3s, None if soil is None else _unseen_spells(soil))
    options = designer.options
    designs = {name: designer.own(routed.river(name), Part.all_of(layout), progress) for name in names}
    critical: dict[str, dict[float, Flood]] = {name: {} for name in names}
    tried = []
    for done, period in enumerate(options.return_periods):
        progress("Routing design storms", done / len(options.return_periods))
        for name in names:
            floods = designs[name].ensemble.typical_floods(period)
            critical[name][period] = critical_flood(floods)
            tried += [(name, period, duration_h, flood.peak_m3s) for duration_h, flood in floods.items()]

    progress("Weighing the evidence", 0)
    adviser, sites = adviser_of(routed, soil, designer, design_gauges(gauged, frequency, layout, options))
    advice = adviser.advise(progress)
    recommendation = advice.recommendation
    recommended_hydrographs, recommended_storms = outlet_tables(advice)
    table = _flood_table(critical)
    _warn_of_doubts(table)
    _warn_of_point_rain(designer, layout.area_km2)
    _warn_of_models_outside(table, recommendation)
    model.warn_if_losses_assumed()
    hydrographs = {
        period: hydrograph_table({name: critical[name][period] for name in names}) for period in options.return_periods
    }
    return DesignFloods(
        settings=options,
        model=model,
        recommended=recommendation.table(),
        evidence=recommendation.evidence_table(),
        recommended_hydrographs=recommended_hydrographs,
        recommended_storms=recommended_storms,
        floods=table,
        hydrographs=pd.concat(hydrographs, names=["return_period"]),
        durations=pd.DataFrame(tried, columns=["model", "return_period", "duration_h", "peak_m3s"]),
        curves=curve_table(designs[routed.leading_model].curves),
        concentration_times=concentration_table(routed.setup, [routed.build(name) for name in names]),
        calibration=calibration,
        rain=rain,
        flow=gauged,
        soil=soil,
        frequency=frequency,
        recommendation=recommendation,
        places=advice.places,
        lessons=advice.lessons,
        sites=sites,
        adviser=adviser,
        designs=designs,
        critical=critical,
    )


def _routable(model: BasinModel, soil: SimulatedFlow | None) -> BasinModel:
    """The soil needs no lag to be given, so beside it the models of single storms must not ask for one either."""
    routed = model if soil is None else with_rough_lag(model)
    if routed is not model:
        warn("The basin has no lag, so the Nash model was given a rough one from its area. Give its lag_h if you can.")
    return routed


def _unseen_spells(soil: SimulatedFlow) -> list[Spell]:
    if soil.fit is None:
        return []
    spells = [soil.flows_m3s.index[suspect.steps] for suspect in soil.fit.suspects if suspect.doubts_the_rain]
    return [(times[0], times[-1]) for times in spells]


def _records(
    model: BasinModel,
    calibration: Calibration | None,
    soil: SimulatedFlow | None,
    rain: CellRain | None,
    flow: TableSource | ObservedFlow | None,
) -> tuple[CellRain | None, ObservedFlow | None]:
    """The rain and the flow that were given, or else those of the soil or the calibration."""
    if soil is not None:
        require_result(soil, SimulatedFlow, "soil", "geohydro.calibrate_soil or simulate_flow")
        rain = rain or soil.rain
        require_same(rain, soil.rain, "The soil was simulated with other rain than this.")
        flow = soil.flow if flow is None else flow
    if flow is None and calibration is not None:
        flow = calibration.flow
    if rain is None and isinstance(flow, ObservedFlow):
        rain = flow.rain
    if rain is None and calibration is not None:
        rain = calibration.rain
    if rain is None:
        if flow is not None:
            raise InputError("Observed flow is read on the clock of a rain record. Give rain too, or leave flow out.")
        return None, None
    require_rain_on(model.basin, rain)
    return rain, None if flow is None else flow_with(rain, flow)


def _flood_table(critical: dict[str, dict[float, Flood]]) -> pd.DataFrame:
    rows = [
        {"model": name, "return_period": period, **flood.figures(), "step_h": flood.step_h}
        for name, by_period in critical.items()
        for period, flood in by_period.items()
    ]
    return pd.DataFrame(rows)


def _warn_of_doubts(table: pd.DataFrame) -> None:
    if not table["excess_mm"].min() > 0:
        warn(
            "The losses take all the rain of some design storms. Check the losses (a curve number runs to 100), and"
            " that Horner's a is for mm/h and minutes."
        )
    rarest_m3s = table.loc[table["return_period"] == table["return_period"].max(), "peak_m3s"]
    if rarest_m3s.max() > _DISAGREEMENT * rarest_m3s.min() > 0:
        warn(
            f"The models' rarest design peaks range from {rarest_m3s.min():,.3g} to {rarest_m3s.max():,.3g} m³/s. Check"
            " their lags, by calibration if you can."
        )


def _warn_of_point_rain(designer: Designer, area_km2: float) -> None:
    reduction = designer.recommended_reduction
    if reduction and not designer.reduction and area_km2 >= _LARGE_KM2:
        warn(
            f"Each model's own flood has the rain of a point on all {area_km2:,.0f} km², so it is likely too large."
            ' Only the recommended flood has its rain reduced for the area. Set areal_reduction = "leclerc" to reduce'
            " both."
        )
    if type(reduction) is ArealReduction and area_km2 > LARGEST_FITTED_KM2:
        warn(
            f"The areal reduction was made for up to {LARGEST_FITTED_KM2:,} km², and hardly grows beyond that. The rain"
            " on this basin is likely smaller still. Give your region's curves as depth_area."
        )


def _warn_of_models_outside(floods: pd.DataFrame, recommendation: Recommendation) -> None:
    """`floods` are the rows of the models."""
    if recommendation.gauge is None or (curve := recommendation.gauge.curve) is None:
        return
    # The line that was weighed is wider for a very short record, and it is the one that the report lists.
    line = next((line for line in recommendation.lines if line.kind == "observed"), curve.evidence)
    limits = pd.DataFrame(line.limits_m3s.T, recommendation.periods, ["lower", "upper"])
    rows = floods.join(limits, on="return_period").query("peak_m3s < lower or peak_m3s > upper")
    rarest = rows.sort_values("return_period", kind="stable").drop_duplicates("model", keep="last")
    if len(rarest):
        cases = "; ".join(
            f"{MODELS[row.model].label} gives {figures(row.peak_m3s)} m³/s in {row.return_period:g} years, against"
            f" {figures(row.lower)} to {figures(row.upper)}"
            for row in rarest.itertuples()
        )
        warn(
            f"Some models' floods lie outside the 90 % interval of the observed peaks: {cases}. Go by the recommended"
            " floods."
        )

"""The unit sedimentgraph, and the load of a record of rain or of observed flow."""

from typing import Any

import numpy as np
import pandas as pd

from geohydro.assembling.sediment_drivers import excess_source, flow_driver, rain_driver
from geohydro.assembling.step import step
from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Progress, no_progress
from geohydro.preparing.inputs import TableSource
from geohydro.preparing.sediment import (
    RATE_KEYS,
    SPEED_KEYS,
    TERM_KEYS,
    SampledSediment,
    calibrate_on_samples,
    erosion_keys,
    flow_model,
    model_of_keys,
    shared_keys,
    with_saved,
)
from geohydro.results.base import require_result, require_same
from geohydro.results.records import CellRain, ObservedFlow, Storms
from geohydro.results.river import BasinModel, SimulatedFlow
from geohydro.results.sediment import SedimentGraphs
from geohydro.sediment import Gius, find_loop, yearly_yields
from geohydro.sediment.calibration import DRIFTING_RATING, FROM_FLOW, FROM_RAIN, RATING
from geohydro.sediment.drivers import FlowDriver, RainDriver, SedimentModel
from geohydro.sediment.graphs import FEWEST_YEARS, graph_from_flow, graph_from_rain, unit_graphs, with_tonnes
from geohydro.sediment.hysteresis import LOOPS
from geohydro.settings.arguments import checked
from geohydro.settings.sediment import SedimentSettings
from geohydro.steps.calibration import calibration_behind
from geohydro.steps.flow import flow_with
from geohydro.steps.model import ModelSource, model_of
from geohydro.steps.rain import require_rain_on
from geohydro.steps.storms import storms_with


@step(SedimentSettings)
def sediment_graphs(
    model: ModelSource,
    rain: CellRain | None = None,
    flow: TableSource | ObservedFlow | None = None,
    *,
    events: Storms | None = None,
    soil: SimulatedFlow | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> SedimentGraphs:
    """Route eroded soil through the basin's network, and calibrate that on samples if there are any.

    Erosion is D = `erosion_kg_m2_s` × (excess / 10 mm/h) ^ `erosion_exponent`, with the further terms of
    `geohydro.sediment.ErosionLaw`. One graph takes its excess from the rain, and another from the observed flow.

    With samples in `series`, both are fitted on the earlier storms, and validated beside a rating curve on the later
    ones. All are also scored with each storm left out in turn. Without samples, the scale is assumed.

    Args:
        model: The result of `calibrate` or `basin_model`, or a bare basin. The basin needs stream orders.
        rain: The result of `cell_rain`. By default it is that of the calibration or the soil. With none, only the unit
            graphs are made.
        flow: The observed flow, which samples need: a file, a series in m³/s, or the result of `observed_flow`.
        events: The result of `storms`, in place of `flow`. By default they are the calibration's.
        soil: The result of `simulate_flow` or `calibrate_soil`, to give the excess of the rain and the soil's wetness.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `SedimentGraphs`.

    Example:
        >>> import geohydro
        >>> basin = geohydro.watershed("data/jacksboro/dem.tif", outlet=(-84.1733, 36.5767))
        >>> sediment = geohydro.sediment_graphs(basin, overland_delivery=0.4)
        >>> round(sediment.summary["sediment"]["delivery_ratio"], 3)
        0.4
    """
    options, origins = with_saved(checked(SedimentSettings, settings))
    calibration = calibration_behind(model, rain)
    model = model_of(model)
    if calibration is not None:
        rain = calibration.rain
        events = calibration.events if events is None and flow is None else events
    rain, observed, events = _records(options, model, rain, flow, events, soil)
    progress("Routing sediment", 0)
    if model.basin.geomorphology is None:
        raise InputError(
            "Sediment needs the basin's geomorphology. Give the basin its orders ([basin.orders] in a study file)."
        )
    from_rain = model_of_keys(options, options, model.setup.kwgiuh())
    by_rain = rain_driver(options, model, rain, soil)
    by_flow = flow_driver(observed, from_rain.gius.water, soil)

    sampled = from_flow = None
    if events is not None and by_rain is not None and by_flow is not None:
        if idle := [key for key in TERM_KEYS if origins[key] == "given"]:
            warn(f"With samples, erosion_terms says what is fitted, so the given {list_some(idle)} had no effect.")
        zone = events.flow.rain.reading.zone
        sampled = calibrate_on_samples(options, events.storms, events.cut, zone, from_rain, by_rain, by_flow, progress)
        from_rain, from_flow = sampled.graphs.from_rain.model, sampled.graphs.from_flow.model
        fitted = SPEED_KEYS if options.erosion_series else (*RATE_KEYS, *TERM_KEYS, *SPEED_KEYS)
        origins.update(dict.fromkeys(fitted, "calibrated"))
    elif by_flow is not None and (options.from_flow or not options.erosion_series):
        from_flow = flow_model(options, from_rain, by_flow)
    calibrated = sampled is not None or origins["erosion_kg_m2_s"] == "calibrated"
    if not calibrated and options.erosion_series is None:
        warn(
            "The sediment's scale is uncalibrated: loads and yields rest on an assumed erosion rate. Give samples in"
            " the sediment's series."
        )

    gius = from_rain.gius
    graph, eroded_t = (None, None) if by_rain is None else graph_from_rain(by_rain, from_rain)
    flow_graph = None if by_flow is None or from_flow is None else _flow_graph(by_flow, from_flow, sampled)
    loads_kg_s = None if by_rain is None or graph is None else _loads(options, by_rain, graph, flow_graph, sampled)
    parameters = erosion_keys(from_rain) | shared_keys(gius)
    origins = {key: origins[key] for key in parameters}
    if from_flow is not None and (sampled or options.from_flow):
        parameters |= {"excess_from": excess_source(options, soil), "from_flow": erosion_keys(from_flow)}
    return SedimentGraphs(
        settings=options,
        model=model,
        gius=gius,
        parameters=parameters,
        origins=origins,
        unit_graphs=unit_graphs(gius),
        delivery=gius.delivery() if eroded_t is None else with_tonnes(gius.delivery(), eroded_t),
        graph=graph,
        graph_from_flow=flow_graph,
        loads_kg_s=loads_kg_s,
        years=_years(loads_kg_s, options.year_start_month),
        calibration=calibration,
        rain=rain,
        flow=observed,
        soil=soil,
        events=events,
        from_rain=from_rain,
        from_flow=from_flow,
        sampled=sampled,
        loop_examples=_loop_examples(gius) if options.loop_examples else {},
        eroded_t=eroded_t,
        scale_is_calibrated=calibrated,
    )


def _records(
    options: SedimentSettings,
    model: BasinModel,
    rain: CellRain | None,
    flow: TableSource | ObservedFlow | None,
    events: Storms | None,
    soil: SimulatedFlow | None,
) -> tuple[CellRain | None, ObservedFlow | None, Storms | None]:
    """The rain and the flow that the arguments stand for; and their storms, if there are samples."""
    if soil is not None:
        require_result(soil, SimulatedFlow, "soil", "geohydro.simulate_flow or calibrate_soil")
        rain = rain or soil.rain
        require_same(rain, soil.rain, "The soil was simulated with other rain than this.")
        flow = soil.flow if flow is None and events is None else flow
    if rain is not None:
        require_rain_on(model.basin, rain)
    if rain is None or (flow is None and events is None):
        if options.series is not None:
            raise InputError(
                "Sediment samples need rain and flow ([rainfall] and [flow] in a study file), to give their storms and"
                " loads. Add those, or remove series."
            )
        return rain, None, None
    if options.series is None:
        return rain, storms_with(rain, flow, events).flow if flow is None else flow_with(rain, flow), None
    events = storms_with(rain, flow, events)
    if gauge := events.flow.inner_gauge:
        raise InputError(
            f"Sediment is fitted at the outlet, and the storms are those of the gauge {gauge} upstream. Calibrate at"
            " the outlet, or move the outlet to that gauge."
        )
    return rain, events.flow, events


def _flow_graph(driver: FlowDriver, model: SedimentModel, sampled: SampledSediment | None) -> pd.DataFrame:
    loads_kg_s = {} if sampled is None else sampled.loads_kg_s
    ratings = {f"{name}_load_kg_s": loads_kg_s[name] for name in (RATING, DRIFTING_RATING) if name in loads_kg_s}
    return graph_from_flow(driver, model).assign(**ratings)


def _loads(
    options: SedimentSettings,
    rain: RainDriver,
    graph: pd.DataFrame,
    flow_graph: pd.DataFrame | None,
    sampled: SampledSediment | None,
) -> pd.DataFrame:
    """With no samples to judge by, the graph from the flow leads only if it has parameters of its own."""
    loads = pd.DataFrame(
        {FROM_RAIN: np.where(rain.is_known, graph["load_kg_s"].iloc[: rain.times.size], np.nan)}, rain.times
    )
    if flow_graph is None:
        return loads
    loads[FROM_FLOW] = flow_graph["load_kg_s"]
    if sampled is None:
        return loads[[FROM_FLOW, FROM_RAIN]] if options.from_flow else loads
    others = {name: load for name, load in sampled.loads_kg_s.items() if name not in loads}
    return loads.assign(**others)[sampled.validation.ranking]


def _years(loads_kg_s: pd.DataFrame | None, year_start_month: int) -> pd.DataFrame | None:
    if loads_kg_s is None or len(loads_kg_s) < FEWEST_YEARS:
        return None
    by_graph = {name: yearly_yields(load, year_start_month=year_start_month) for name, load in loads_kg_s.items()}
    if all(years["complete"].sum() < FEWEST_YEARS for years in by_graph.values()):
        return None
    return pd.concat(by_graph, names=["model"]).reset_index(0).reset_index(drop=True)


def _loop_examples(gius: Gius) -> dict[str, Gius]:
    examples: dict[str, Gius] = {}
    for kind in LOOPS:
        try:
            examples[kind] = find_loop(gius, kind)
        except InputError as error:
            warn(f"{error} It is left out of the examples.")
    return examples

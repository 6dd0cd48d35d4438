"""The excess of the rain and of the observed flow, on which the sediment graphs run."""

import numpy as np

from geohydro.core.errors import InputError, warn
from geohydro.core.types import Array
from geohydro.reading.clocked import read_one_series
from geohydro.results.records import CellRain, ObservedFlow
from geohydro.results.river import BasinModel, SimulatedFlow
from geohydro.runoff import KwGiuh
from geohydro.sediment.drivers import FlowDriver, RainDriver
from geohydro.sediment.erosion import ErosionWeather
from geohydro.settings.sediment import SedimentSettings

_TRACES = 1e-3  # of all runoff


def excess_source(options: SedimentSettings, soil: SimulatedFlow | None) -> str:
    return options.excess_from or ("losses" if soil is None else "soil")


def rain_driver(
    options: SedimentSettings, model: BasinModel, rain: CellRain | None, soil: SimulatedFlow | None
) -> RainDriver | None:
    if rain is None:
        if options.erosion_series is not None:
            raise InputError("erosion_series needs rain ([rainfall] in a study file), on whose steps it is put.")
        return None
    if excess_source(options, soil) == "losses":
        model.warn_if_losses_assumed()
        river, record = model.river(), rain.gapless()
        runoff = river.runoff(record)
        excess_mm = runoff.quick_mm @ record.shares
        flow_m3s = river.settled_for(runoff).at_the_outlet(runoff).total_m3s
    elif soil is None:
        raise InputError(
            "The sediment's excess_from is the soil, and there is none. Add [soil] (simulate_flow in Python), or set"
            ' excess_from = "losses".'
        )
    else:
        excess_mm = _without_traces(soil.series["quick_mm"].to_numpy())
        flow_m3s = soil.flow_m3s.to_numpy()
    rain_mm = rain.basin_mm
    return RainDriver(
        times=rain_mm.index,
        weather=ErosionWeather.of(excess_mm, rain.step_h, rain_mm.to_numpy(), _wetness(soil)),
        is_known=rain_mm.notna().to_numpy(),
        flow_m3s=flow_m3s,
        given_erosion_kg_m2_s=_given_erosion(options, rain),
    )


def flow_driver(flow: ObservedFlow | None, water: KwGiuh, soil: SimulatedFlow | None) -> FlowDriver | None:
    """None unless the outlet has a gauge."""
    if flow is None or not flow.gauges[0].is_outlet:
        return None
    rain = flow.rain
    return FlowDriver.of(flow.flow_m3s, rain.step_h, water, rain.basin_mm.to_numpy(), _wetness(soil))


def _without_traces(quick_mm: Array) -> Array:
    """The soil's runoff never quite stops. Routing its last traces would take nearly all the time."""
    rising = np.sort(quick_mm)
    least_mm = rising[np.searchsorted(np.cumsum(rising), _TRACES * rising.sum())]
    return np.where(quick_mm < least_mm, 0, quick_mm)


def _wetness(soil: SimulatedFlow | None) -> Array | None:
    return None if soil is None else np.asarray(soil.series["wetness"])


def _given_erosion(options: SedimentSettings, rain: CellRain) -> Array | None:
    file = options.erosion_series
    if file is None:
        return None
    clock = options.given("date_order", "timezone")
    series = read_one_series(
        file, None, rain.reading.zone, kind="mean", topic="concentration", step=rain.reading.step, **clock
    )
    on_steps = series.reindex(rain.basin_mm.index)
    if not np.isclose(on_steps.sum(), series.sum()) or series.isna().any():
        warn(f"Some of {file.name} is missing, or lies off the rain's steps, and was taken as no erosion.")
    return np.asarray(on_steps.fillna(0))

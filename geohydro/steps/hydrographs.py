"""Hydrographs from the rain on the cells."""

import pandas as pd

from geohydro.assembling.record_flows import flow_table, route_record
from geohydro.assembling.step import step
from geohydro.core.errors import warn
from geohydro.core.numbers import counted
from geohydro.core.types import Progress, no_progress
from geohydro.preparing.inputs import TableSource
from geohydro.results.records import CellRain, ObservedFlow
from geohydro.results.river import Hydrographs, InsideFlows
from geohydro.runoff import CascadeModel
from geohydro.runoff.model_setup import ModelSetup
from geohydro.steps.flow import flow_with
from geohydro.steps.model import ModelSource, model_of
from geohydro.steps.rain import require_rain_on


@step()
def hydrographs(
    model: ModelSource,
    rain: CellRain,
    flow: TableSource | ObservedFlow | None = None,
    *,
    progress: Progress = no_progress,
) -> Hydrographs:
    """Take the losses off a record of rain, and route what is left to the outlet with each runoff model.

    Missing rain is taken as none, with a warning.

    Args:
        model: The result of `basin_model` or `calibrate`; or a bare basin, whose parameters are then all assumed.
        rain: The result of `cell_rain` on the same basin.
        flow: Observed flow to draw beside the hydrographs: a file, a series, or the result of `observed_flow`.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `Hydrographs`. Its `direct_m3s` has a column for each model.

    Example:
        With no losses, 10 mm on 12 km² make 120,000 m³.

        >>> import geohydro, pandas as pd
        >>> basin = geohydro.published_basin(area_km2=12)
        >>> model = geohydro.basin_model(basin, loss_mm_h=0, models=["nash"], nash={"lag_h": 3})
        >>> series = pd.Series([2, 5, 3], pd.date_range("2024-06-01 10:00", periods=3, freq="h"))
        >>> runoff = geohydro.hydrographs(model, geohydro.cell_rain(basin, series=series))
        >>> round(runoff.peaks["volume_m3"].item())
        120000
    """
    model = model_of(model)
    require_rain_on(model.basin, rain)
    observed = None if flow is None else flow_with(rain, flow)
    progress("Routing runoff", 0)
    times = rain.basin_mm.index
    if gaps := int(rain.basin_mm.isna().sum()):
        warn(
            f"The hydrographs take the {counted(gaps, 'step')} of missing rain as dry, so the flow at that time and"
            " after it may be too low."
        )
    model.warn_if_losses_assumed()
    river, record = model.river(), rain.gapless()
    runoff = river.runoff(record)
    if not runoff.quick_mm.any():
        warn("The losses take all the rain, so there is no direct runoff. Check the losses and the unit of the rain.")
    leader = river.settled_for(runoff)
    setup, layout = leader.setup, leader.setup.layout
    flows, inner_model = route_record(leader, model.names, runoff)
    direct = flow_table({name: flows[name][layout.outlet_cell].direct_m3s for name in model.names}, rain)
    inside = {layout.cell_ids[cell]: flows[model.leading_model][cell].direct_m3s for cell in layout.shown_cells()}
    _warn_if_coarse(setup, rain.step_h)

    peaks = {"peak_m3s": direct.max(), "peak_time": direct.idxmax(), "volume_m3": direct.sum() * 3600 * rain.step_h}
    excess = pd.DataFrame(runoff.quick_mm, times, list(layout.cell_ids), copy=False)
    return Hydrographs(
        model=model,
        rain=rain,
        flow=observed,
        direct_m3s=direct,
        excess_mm=excess.assign(basin=runoff.quick_mm @ record.shares),
        peaks=pd.DataFrame(peaks).rename_axis("model").reset_index(),
        storage=_storage_constants(setup) if CascadeModel.name in model.names else None,
        intensity_mm_h=setup.intensity_mm_h,
        inside=InsideFlows(flow_table(inside, rain), inner_model),
    )


def _warn_if_coarse(setup: ModelSetup, step_h: float) -> None:
    if setup.layout.geomorphology is None or setup.intensity_mm_h is None:
        return
    lag_h = setup.kwgiuh().stores(setup.intensity_mm_h).lag_h()
    if step_h > lag_h:
        warn(
            f"The step of {step_h:g} h is longer than the basin's lag of {lag_h:.2g} h, so true peaks are higher than"
            " these. Use finer rain."
        )


def _storage_constants(setup: ModelSetup) -> pd.DataFrame:
    cascade = setup.build(CascadeModel).cascade
    return pd.DataFrame({"cell_id": setup.layout.cell_ids, "ko_h": cascade.ko_h, "kc_h": cascade.kc_h})

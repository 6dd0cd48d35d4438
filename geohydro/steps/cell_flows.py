"""A hydrograph and design peaks at the outlet of every cell, and the scores of the gauges among them."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.analysis.carried_peaks import limits_upstream
from geohydro.analysis.design_floods import Flood, hydrograph_table
from geohydro.core.errors import InputError, warn
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array, Progress, no_progress
from geohydro.results.base import require_result, require_same
from geohydro.results.basins import Watershed
from geohydro.results.floods import CellFlows, DesignFloods, StreamPeakMap
from geohydro.results.river import BasinModel, Calibration, Hydrographs, SimulatedFlow
from geohydro.runoff.models import MODELS
from geohydro.runoff.parts import Part
from geohydro.soil.inner_flows import inner_flows_m3s
from geohydro.soil.routing import routing_models
from geohydro.steps.carried_floods import carry_floods, design_storms, peak_column
from geohydro.steps.gauge_scores import score_gauges, warn_of_gauges_outside
from geohydro.steps.part_floods import leading_floods, model_for_all
from geohydro.steps.parts import MOST_CELLS, cell_mouths, parts_above
from geohydro.steps.step import step


@step()
def cell_flows(
    record: SimulatedFlow | Calibration | Hydrographs | None = None,
    floods: DesignFloods | StreamPeakMap | None = None,
    *,
    progress: Progress = no_progress,
) -> CellFlows:
    """Give the outlet of every cell its hydrograph and its design peaks, and score the flow gauges among them.

    The leading model is run on the cells above each outlet, with their own rain and losses. The design peaks are those
    of `stream_peaks`, so they agree with its map. `save` adds this result wherever a basin has several cells.

    Args:
        record: The result of `simulate_flow`, `calibrate_soil`, `calibrate` or `hydrographs`. By default it is the soil
            or the calibration of the `floods`.
        floods: The result of `design_floods`, or that of `stream_peaks` on design floods.
        progress: A function that is called with the task in hand and the share of it that is done.

    Returns:
        The `CellFlows`. Its `outlets` hold the peaks, and its `flows_m3s` the hydrographs.

    Example:
        With no losses, 10 mm on the upper 4 km² make 40,000 m³ there.

        >>> import geohydro, pandas as pd
        >>> cells = [{"id": "upper", "area_km2": 4, "drains_to": "lower"}, {"id": "lower", "area_km2": 8}]
        >>> basin = geohydro.published_basin(cells=cells)
        >>> model = geohydro.basin_model(basin, loss_mm_h=0, models=["nash"], nash={"lag_h": 3})
        >>> series = pd.Series([2, 5, 3], pd.date_range("2024-06-01 10:00", periods=3, freq="h"))
        >>> runoff = geohydro.hydrographs(model, geohydro.cell_rain(basin, series=series))
        >>> round(3600 * geohydro.cell_flows(runoff).flows_m3s["upper"].sum())
        40000
    """
    record, design = _checked(record, floods)
    source = record or design
    assert source is not None
    basin = source.model.basin
    cells = _chosen_cells(source.model)
    outlets = _outlets(source.model, cells)
    flows_m3s = hydrographs = gauges = record_model = None
    if record is not None:
        progress("Routing to the cells' outlets", 0)
        flows_m3s, record_model = _record_flows(record, parts_above(record.model, cells))
        flows_m3s.columns = outlets["cell_id"].tolist()
        outlets["record_peak_m3s"] = flows_m3s.max().to_numpy()
        outlets["record_peak_time"] = flows_m3s.idxmax().to_numpy()
        if record.flow is not None and not record.flow.gauges[-1].is_outlet:
            gauges = score_gauges(record, flows_m3s, outlets)
    if design is not None:
        peaks, hydrographs = _design_floods(design, floods, parts_above(design.model, cells), progress)
        outlets = outlets.join(peaks)
        warn_of_gauges_outside(design, outlets)
    if isinstance(basin, Watershed):
        places = basin.network.basin.centres(basin.network.nodes[cell_mouths(basin)[cells]])
        outlets = gpd.GeoDataFrame(outlets, geometry=shapely.points(places), crs=basin.cells.crs)
    return CellFlows(
        outlets=outlets,
        flows_m3s=flows_m3s,
        design_hydrographs=hydrographs,
        record=record,
        floods=floods,
        record_model=record_model,
        gauges=gauges,
    )


def _checked(
    record: SimulatedFlow | Calibration | Hydrographs | None, floods: DesignFloods | StreamPeakMap | None
) -> tuple[SimulatedFlow | Calibration | Hydrographs | None, DesignFloods | None]:
    design = floods.source if isinstance(floods, StreamPeakMap) else floods
    if design is not None:
        require_result(design, DesignFloods, "floods", "geohydro.design_floods, or geohydro.stream_peaks on those")
        assert isinstance(design, DesignFloods)
        record = record or design.soil or design.calibration
    if record is None and design is None:
        raise InputError("The flow at the cells' outlets needs a record or design floods. Give one of them.")
    if record is not None:
        makers = "geohydro.simulate_flow, calibrate or hydrographs (give design floods as floods=)"
        require_result(record, SimulatedFlow | Calibration | Hydrographs, "record", makers)
        if design is not None:
            require_same(record.model.basin, design.model.basin, "The floods are of another basin than the record.")
    return record, design


def _chosen_cells(model: BasinModel) -> list[int]:
    """The outlet's comes first."""
    basin, layout = model.basin, model.setup.layout
    cells = list(range(len(layout.cell_ids)))
    if len(cells) > MOST_CELLS and isinstance(basin, Watershed):
        cells = np.flatnonzero(basin.cells["point_id"].notna()).tolist()
        warn(
            f"With over {MOST_CELLS} cells, hydrographs inside the basin are computed only at cell_points and"
            " flow_gauges. Name your places there, or ask for fewer cells."
        )
    return list(dict.fromkeys([layout.outlet_cell, *cells]))


def _outlets(model: BasinModel, cells: list[int]) -> pd.DataFrame:
    layout = model.setup.layout
    named = model.basin.cells.reindex(columns=["cell_id", "point_id"]).iloc[cells].astype({"point_id": "string"})
    areas_km2 = [layout.areas_km2[layout.cells_above(cell)].sum() for cell in cells]
    return pd.DataFrame(named).assign(drained_area_km2=areas_km2).reset_index(drop=True)


def _record_flows(record: SimulatedFlow | Calibration | Hydrographs, parts: Sequence[Part]) -> tuple[pd.DataFrame, str]:
    rain = record.rain
    if isinstance(record, SimulatedFlow):
        start = record.start
        name = model_for_all(start.models[start.leading_model], start.setup, parts)
        model = start.models.get(name) or routing_models(start.setup, [name], {})[name]
        return pd.DataFrame(inner_flows_m3s(record.catchment, start.soil, model, parts), rain.basin_mm.index), name
    forcing = record.model.setup.forcing(rain.gapless_mm(), rain.step_h)
    setup = record.model.setup.settled_for(forcing)
    name = model_for_all(setup.build(MODELS[record.model.leading_model]), setup, parts)
    model = setup.build(MODELS[name])
    routed = in_parallel(lambda part: pd.Series(part.model_of(model).route(part.forcing(forcing))), parts)
    flows_m3s = pd.concat(routed, axis=1).fillna(0)
    return flows_m3s.set_axis(
        pd.date_range(rain.basin_mm.index[0], periods=len(flows_m3s), freq=rain.reading.step)
    ), name


def _design_floods(
    design: DesignFloods, given: DesignFloods | StreamPeakMap | None, parts: Sequence[Part], progress: Progress
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The peaks with their limits; and the leading model's floods, each multiplied so that it has its peak."""
    routed = {period: leading_floods(design, period, parts) for period in design.settings.return_periods}
    basin = design.model.basin
    if isinstance(given, StreamPeakMap):
        peaks = given.by_stream_cell.join(given.limits_by_stream_cell)
    elif isinstance(basin, Watershed):
        storms = design_storms(design, as_recommended=True)
        carried = carry_floods(design.model, basin, storms, progress, are_designed=True)
        peaks = carried.peaks.join(carried.limits)
    else:
        peaks = _scaled_to_the_outlet(design, routed)
    if isinstance(basin, Watershed):
        peaks = peaks.iloc[cell_mouths(basin)[[part.outlet_cell for part in parts]]].reset_index(drop=True)
    names = [design.model.setup.layout.cell_ids[part.outlet_cell] for part in parts]
    tables = {}
    for period, own in routed.items():
        scaled = map(Flood.scaled_to, own, peaks[peak_column(period)])
        tables[period] = hydrograph_table(dict(zip(names, scaled, strict=True)))
    return peaks, pd.concat(tables, names=["return_period"])


def _scaled_to_the_outlet(design: DesignFloods, routed: dict[float, list[Flood]]) -> pd.DataFrame:
    """With no map of streams, one factor takes all floods to the recommended one at the outlet."""
    peaks: dict[str, Array] = {}
    limits: dict[str, Array] = {}
    for row in design.recommended.itertuples():
        own = routed[row.return_period]
        areas_km2, sizes = np.transpose([(flood.area_km2, flood.peak_m3s) for flood in own])
        sizes = sizes if sizes[0] > 0 else areas_km2
        column = peak_column(row.return_period)
        peaks[column] = row.peak_m3s * sizes / sizes[0]
        lower_m3s, upper_m3s = limits_upstream(peaks[column], areas_km2, np.array([row.lower_m3s, row.upper_m3s]))
        limits |= {column.replace("peak", "lower"): lower_m3s, column.replace("peak", "upper"): upper_m3s}
    return pd.DataFrame(peaks | limits)

"""A hydrograph and design peaks at the outlet of every cell, and the scores of the gauges among them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.assembling.gauge_scores import score_gauges
from geohydro.assembling.step import step
from geohydro.core.errors import InputError, warn
from geohydro.core.types import Progress, no_progress
from geohydro.design.places import level_table, place_hydrographs
from geohydro.results.base import require_result, require_same
from geohydro.results.basins import Watershed
from geohydro.results.floods import CellFlows, DesignFloods, StreamPeakMap
from geohydro.results.river import Calibration, Hydrographs, SimulatedFlow
from geohydro.runoff.layout import MOST_SHOWN_CELLS


@step()
def cell_flows(
    record: SimulatedFlow | Calibration | Hydrographs | None = None,
    floods: DesignFloods | StreamPeakMap | None = None,
    *,
    progress: Progress = no_progress,
) -> CellFlows:
    """List the hydrograph and the design floods of every cell's outlet, and score the flow gauges among them.

    The record's flows are those that all places have at once, and their water adds up at confluences. A design flood is
    the one that the place would get as an outlet, from its own storm. The earlier steps have computed both, and this
    one puts them into tables. `save` adds it wherever a basin has several cells.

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
    layout = basin.layout
    cells = layout.shown_cells()
    progress("Listing the cells' outlets", 0)
    if len(cells) < len(layout.cell_ids):
        warn(
            f"With over {MOST_SHOWN_CELLS} cells, hydrographs inside the basin are computed only at cell_points and"
            " flow_gauges. Name your places there, or ask for fewer cells."
        )
    outlets = pd.DataFrame(basin.cells.reindex(columns=["cell_id", "point_id"]).iloc[cells].reset_index(drop=True))
    outlets = outlets.astype({"point_id": "string"})
    outlets["drained_area_km2"] = [layout.areas_km2[layout.cells_above(cell)].sum() for cell in cells]
    flows_m3s = hydrographs = gauges = record_model = None
    if record is not None:
        inside = record.hydrographs.inside if isinstance(record, Calibration) else record.inside
        flows_m3s, record_model = inside.flows_m3s, inside.model
        outlets["record_peak_m3s"] = flows_m3s.max().to_numpy()
        outlets["record_peak_time"] = flows_m3s.idxmax().to_numpy()
        if record.flow is not None and not record.flow.gauges[-1].is_outlet:
            gauges = score_gauges(record, flows_m3s, outlets)
    if design is not None and floods is not None:
        levels_m3s = np.array([floods.places[cell].levels_m3s for cell in cells])
        outlets = outlets.join(level_table(levels_m3s, design.settings.return_periods))
        hydrographs = place_hydrographs(floods.places, layout)
    if isinstance(basin, Watershed):
        places = basin.network.basin.centres(basin.network.nodes[basin.terrain.mouths[cells]])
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

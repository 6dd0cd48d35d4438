"""The flow of a record of rain, by every runoff model at the outlet and by the leading one inside the basin."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geohydro.core.errors import warn
from geohydro.core.kernels import in_parallel
from geohydro.core.types import Array
from geohydro.model.generators import Rain, Runoff, mean_of
from geohydro.model.river import Hydrograph, River
from geohydro.results.records import CellRain, ObservedFlow
from geohydro.results.river import InsideFlows, SoilStart
from geohydro.runoff.models import MODELS


def route_record(
    leader: River, names: Sequence[str], runoff: Runoff, gauge_cell: int | None = None
) -> tuple[dict[str, dict[int, Hydrograph]], str]:
    """Each model's flow by node; and the name of the model that stands for the leader upstream."""
    rivers = {
        name: replace(leader, model=MODELS[name], points=[] if gauge_cell is None else [gauge_cell]) for name in names
    }
    rivers[leader.model.name] = replace(leader, points=leader.setup.layout.shown_cells())
    flows = in_parallel(lambda river: river.route(runoff), rivers.values())
    return dict(zip(rivers, flows, strict=True)), rivers[leader.model.name].inner_model


def flow_table(flows_m3s: dict[str, Array], rain: CellRain) -> pd.DataFrame:
    """By time, from the rain's first stamp. A flow that ends before the others is none from then on."""
    table = pd.DataFrame({name: pd.Series(flow_m3s) for name, flow_m3s in flows_m3s.items()}).fillna(0)
    return table.set_axis(pd.date_range(rain.basin_mm.index[0], periods=len(table), freq=rain.reading.step))


def simulated_frames(
    start: SoilStart, record: Rain, rain: CellRain, flow: ObservedFlow | None, snow_mm: Array
) -> dict[str, Any]:
    """The fields of a `SimulatedFlow` that depend on the parameters."""
    layout, times, rain_factor = start.setup.layout, rain.basin_mm.index, start.soil.parameters.rain_factor
    runoff = start.soil.of_record(record)
    flows, inner_model = route_record(start.river(), start.names, runoff, None if flow is None else flow.fitted.cell)

    def table(hydrographs: dict[str, Hydrograph]) -> pd.DataFrame:
        return pd.DataFrame({name: one.total_m3s[: len(times)] for name, one in hydrographs.items()}, times)

    def at(cell: int) -> pd.DataFrame:
        return table({name: by_node[cell] for name, by_node in flows.items()})

    leading = flows[start.leading_model]
    if leading[layout.outlet_cell].direct_m3s.argmax() >= len(times) - 1:
        warn(
            "The rain record ends before its largest flood has passed the outlet, so the simulated peak is too low. Add"
            " a day or two of rain, or of zeros, to its end."
        )
    series = {
        "wetness": runoff.wetness @ layout.shares,
        "water_mm": rain_factor * record.basin_mm,
        "potential_evaporation_mm": record.evaporation_mm,
        "quick_mm": mean_of(runoff.quick_mm, layout.shares),
        "baseflow_mm": mean_of(runoff.baseflow_mm, layout.shares),
        "snow_mm": rain_factor * snow_mm,
    }
    by_time, totals = pd.DataFrame(series, times), runoff.totals_mm
    gains = {"rain_mm": rain_factor * float(rain.basin_mm.sum()), "gap_supply_mm": totals["gap_supply_mm"]}
    uses = {
        "evaporation_mm": totals["evaporated_mm"],
        "quick_runoff_mm": float(by_time["quick_mm"].sum()),
        "baseflow_mm": float(by_time["baseflow_mm"].sum()),
        "deep_loss_mm": totals["deep_loss_mm"],
        "storage_change_mm": totals["storage_change_mm"] + rain_factor * float(snow_mm[-1]),
    }
    inside_m3s = table({layout.cell_ids[cell]: leading[cell] for cell in layout.shown_cells()})
    return {
        "start": start,
        "flows_m3s": at(layout.outlet_cell),
        "scored_m3s": None if flow is None else at(flow.fitted.cell),
        "inside": InsideFlows(inside_m3s, inner_model),
        "wetness": pd.DataFrame(np.asfortranarray(runoff.wetness), times, list(layout.cell_ids), copy=False),
        "series": by_time,
        "water_balance": gains | uses | {"error_mm": sum(gains.values()) - sum(uses.values())},
    }

"""What GIUS gives for a basin: its unit sedimentgraph, and the load of a record of rain or of flow."""

import numpy as np
import pandas as pd

from geohydro.core.errors import warn
from geohydro.sediment.drivers import FlowDriver, RainDriver, SedimentModel
from geohydro.sediment.erosion import REFERENCE_MM_H
from geohydro.sediment.gius import Gius

_MOST_G_L = 1000.0


def unit_graphs(gius: Gius) -> pd.DataFrame:
    """The unit hydrograph and the unit sedimentgraph at the reference intensity, until both have passed."""
    water = gius.water.stores(REFERENCE_MM_H)
    soil = gius.stores(gius.reference_erosion)
    times_h = np.append(0, np.geomspace(1e-3, 6, 400)) * max(water.lag_h(), soil.lag_h())
    return pd.DataFrame({"time_h": times_h, "iuh_per_h": water.iuh(times_h), "ius_per_h": soil.iuh(times_h)})


def graph_from_rain(driver: RainDriver, model: SedimentModel) -> tuple[pd.DataFrame, float]:
    """Erosion, total flow, load and concentration at each step until all has drained; and the tonnes eroded."""
    water, step_h = model.gius.water, driver.weather.step_h
    erosion_kg_m2_s, steady_kg_s = driver.erosion_kg_m2_s(model.law), driver.steady_load_kg_s(model)
    load_kg_s = driver.drifted(steady_kg_s, model.drift)
    series = {
        "erosion_kg_m2_s": driver.drifted(erosion_kg_m2_s, model.drift),
        "flow_m3s": driver.flow_m3s,
        "load_kg_s": load_kg_s,
    }
    graph = pd.DataFrame({name: pd.Series(values) for name, values in series.items()})
    graph = graph.fillna({"flow_m3s": driver.flow_m3s[-1]}).fillna(0)
    graph.index = pd.date_range(driver.times[0], periods=len(graph), freq=pd.Timedelta(seconds=round(3600 * step_h)))
    mean_drift = load_kg_s.sum() / steady_kg_s.sum() if steady_kg_s.any() else 1.0
    eroded_t = mean_drift * erosion_kg_m2_s.sum() * 3600 * step_h * water.geomorphology.area_km2 * 1e3
    return _with_concentration(graph, "the rain"), float(eroded_t)


def graph_from_flow(driver: FlowDriver, model: SedimentModel) -> pd.DataFrame:
    """Erosion, flow, load and concentration at each step of the record. They are NaN where the flow is missing."""
    series = {
        "erosion_kg_m2_s": driver.drifted(driver.erosion_kg_m2_s(model.law), model.drift),
        "flow_m3s": driver.flow_m3s,
        "load_kg_s": driver.load_kg_s(model),
    }
    graph = _with_concentration(pd.DataFrame(series, driver.times), "the observed flow")
    graph.loc[~driver.is_known] = np.nan
    return graph


def _with_concentration(graph: pd.DataFrame, source: str) -> pd.DataFrame:
    """It is zero where the flow has all but stopped, as the ratio of two vanishing tails means nothing."""
    flow_m3s = graph["flow_m3s"]
    concentration_g_l = (graph["load_kg_s"] / flow_m3s).where(flow_m3s > 1e-4 * flow_m3s.max(), 0)
    if (highest := concentration_g_l.max()) > _MOST_G_L:
        warn(
            f"In the sediment graph from {source}, the concentration reaches {highest:,.0f} g/L, which is no longer a"
            " river's. Check the erosion rate and a."
        )
    return graph.assign(concentration_g_l=concentration_g_l)


def with_tonnes(delivery: pd.DataFrame, eroded_t: float) -> pd.DataFrame:
    """The table of `Gius.delivery`, with its shares turned into masses."""
    settled_share = delivery["overland_deposited_share"] + delivery["channel_deposited_share"]
    return delivery.assign(
        eroded_t=eroded_t * delivery["eroded_share"],
        deposited_t=eroded_t * settled_share,
        delivered_t=eroded_t * delivery["delivered_share"],
    )

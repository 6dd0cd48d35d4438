"""What GIUS gives for a basin: its unit sedimentgraph, and the load of a record of rain."""

import numpy as np
import pandas as pd

from geohydro.core.errors import warn
from geohydro.core.types import Array
from geohydro.runoff.forcing import Forcing
from geohydro.sediment.fitting import concentration_g_l
from geohydro.sediment.gius import REFERENCE_MM_H, Gius

_MOST_G_L = 1000.0


def unit_graphs(gius: Gius) -> pd.DataFrame:
    """The unit hydrograph and the unit sedimentgraph at the reference intensity, until both have passed."""
    water = gius.water.stores(REFERENCE_MM_H)
    soil = gius.stores(gius.reference_erosion)
    times_h = np.append(0, np.geomspace(1e-3, 6, 400)) * max(water.lag_h(), soil.lag_h())
    return pd.DataFrame({"time_h": times_h, "iuh_per_h": water.iuh(times_h), "ius_per_h": soil.iuh(times_h)})


def sediment_graph(gius: Gius, forcing: Forcing, erosion_kg_m2_s: Array, baseflow_m3s: float) -> pd.DataFrame:
    """Erosion, total flow, load and concentration, with a row for each step until all has drained."""
    series = {
        "erosion_kg_m2_s": erosion_kg_m2_s,
        "flow_m3s": gius.water.hydrograph(forcing.excess_mm, forcing.step_h),
        "load_kg_s": gius.load_kg_s(erosion_kg_m2_s, forcing.step_h),
    }
    graph = pd.DataFrame({name: pd.Series(values) for name, values in series.items()}).fillna(0)
    graph["flow_m3s"] += baseflow_m3s
    graph["concentration_g_l"] = concentration_g_l(graph["load_kg_s"].to_numpy(), graph["flow_m3s"].to_numpy())
    if (highest := graph["concentration_g_l"].max()) > _MOST_G_L:
        warn(
            f"The simulated concentration reaches {highest:,.0f} g/L, which is no longer a river's. Check the erosion"
            " rate and a."
        )
    return graph


def with_tonnes(delivery: pd.DataFrame, eroded_t: float) -> pd.DataFrame:
    """The table of `Gius.delivery`, with its shares turned into masses."""
    settled_share = delivery["overland_deposited_share"] + delivery["channel_deposited_share"]
    return delivery.assign(
        eroded_t=eroded_t * delivery["eroded_share"],
        deposited_t=eroded_t * settled_share,
        delivered_t=eroded_t * delivery["delivered_share"],
    )

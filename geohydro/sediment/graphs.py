"""What GIUS gives for a basin: its unit sedimentgraph, and the load of a record of rain or flow, by step or year."""

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, warn
from geohydro.sediment.drivers import FlowDriver, RainDriver, SedimentModel
from geohydro.sediment.erosion import REFERENCE_MM_H
from geohydro.sediment.gius import Gius
from geohydro.sediment.samples import T_PER_H_IN_KG_PER_S

_MOST_G_L = 1000.0
COMPLETE_PCT = 95.0
FEWEST_YEARS = 3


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


def yearly_yields(load_kg_s: pd.Series, *, year_start_month: int = 1) -> pd.DataFrame:
    """Add a sediment graph up, year by year.

    Gaps are not filled, since one missed flood can carry most of a year's sediment. A year counts as complete if at
    least 95 % of it is known.

    Args:
        load_kg_s: The load in kg/s at one steady step, with a time index. A stamp ends its step, and NaN is missing.
        year_start_month: The month in which each year starts, from 1 to 12.

    Returns:
        A row for each `year`, which is named after the calendar year in which it ends. It has the `yield_t` in tonnes,
        the share of the year that is known as `known_pct`, and whether it is `complete`.

    Example:
        >>> import pandas as pd
        >>> from geohydro.sediment import yearly_yields
        >>> load = pd.Series(1.0, pd.date_range("2021-01-02", "2022-01-01"))  # 1 kg/s on each day of 2021
        >>> yearly_yields(load)[["year", "yield_t"]].round().to_dict("records")
        [{'year': 2021, 'yield_t': 31536.0}]
    """
    times = load_kg_s.index
    if not isinstance(times, pd.DatetimeIndex) or np.unique(np.diff(times.asi8)).size != 1 or times[1] <= times[0]:
        raise InputError("The load needs a time index at one steady step, with NaN where it is missing.")
    if year_start_month not in range(1, 13):
        raise InputError(f"year_start_month must be from 1 to 12, not {year_start_month}.")
    step = times[1] - times[0]
    step_h = step / pd.Timedelta(hours=1)
    last_month = pd.Timestamp(2000, (year_start_month - 2) % 12 + 1, 1).month_name()[:3].upper()
    by_year = load_kg_s.groupby((times.tz_localize(None) - step / 2).to_period(f"Y-{last_month}"))
    known_h = step_h * by_year.count()
    years = known_h.index
    known_pct = np.minimum(100 * known_h / (((years + 1).start_time - years.start_time) / pd.Timedelta(hours=1)), 100)
    columns = {
        "year": years.year,
        "yield_t": T_PER_H_IN_KG_PER_S * step_h * by_year.sum(min_count=1),
        "known_pct": known_pct,
        "complete": known_pct >= COMPLETE_PCT,
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def yearly_spread(years: pd.DataFrame) -> dict[str, float] | None:
    """The mean yield of the complete years, and how they differ. None if they are too few."""
    yields_t = years.loc[years["complete"], "yield_t"]
    if len(yields_t) < FEWEST_YEARS:
        return None
    return {
        "years": len(yields_t),
        "mean_t": yields_t.mean(),
        "standard_error_t": yields_t.sem(),
        "standard_deviation_t": yields_t.std(),
        "least_t": yields_t.min(),
        "median_t": yields_t.median(),
        "greatest_t": yields_t.max(),
    }

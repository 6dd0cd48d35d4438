"""How the simulated flow compares with the record of every flow gauge."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from geohydro.analysis.scaling import power_line
from geohydro.calibration.record_fitting import MOST_STORMS
from geohydro.calibration.record_scores import GaugeScores, Period, score_record
from geohydro.results.river import Calibration, Hydrographs, SimulatedFlow
from geohydro.runoff.storms import straight_line_baseflow
from geohydro.soil.screening import find_floods, well_recorded

_SHOWN_FLOODS = 4  # as in the scaling report
_SIMULATED = "simulated"


def score_gauges(
    result: SimulatedFlow | Calibration | Hydrographs, flows_m3s: pd.DataFrame, outlets: pd.DataFrame
) -> GaugeScores | None:
    """`flows_m3s` has a column for each cell. All gauges are scored in the floods of the one that is calibrated."""
    flow, times = result.flow, result.rain.basin_mm.index
    assert flow is not None
    periods = _periods(result)
    is_fitted = "calibration" in periods
    cell_of = {gauge.name: flow.basin.layout.cell_ids[gauge.cell] for gauge in flow.gauges}
    simulated_m3s = pd.DataFrame({name: flows_m3s[cell].reindex(times) for name, cell in cell_of.items()})
    observed, whole, by_storm = {}, [], []
    for gauge in flow.gauges:
        seen_m3s = gauge.comparable_m3s
        own = {
            role: replace(one, storms=well_recorded(one.storms, seen_m3s.to_numpy())) for role, one in periods.items()
        }
        if not isinstance(result, SimulatedFlow):
            seen_m3s = _direct_runoff(seen_m3s, own)
        observed[gauge.name] = seen_m3s
        scores = score_record(
            seen_m3s, simulated_m3s[gauge.name].to_frame(_SIMULATED), _SIMULATED, own, flow.rain.step_h
        )
        about = {"gauge": gauge.name, "area_km2": gauge.area_km2, "calibrated_here": is_fitted and gauge is flow.fitted}
        whole += [about | row for row in scores.record.to_dict("records")]
        by_storm += [about | row for row in scores.storms.to_dict("records")]
    if not whole:
        return None

    all_floods = [storm for period in periods.values() for storm in period.storms]
    largest = sorted(all_floods, key=lambda storm: -flow.fitted.flow_m3s.iloc[storm].max())[:_SHOWN_FLOODS]
    largest.sort(key=lambda storm: storm.start)
    observed_m3s = pd.DataFrame(observed)
    peaks = _peaks(largest, observed_m3s, flows_m3s, outlets, cell_of)
    record, storms = (pd.DataFrame(rows).drop(columns="model", errors="ignore") for rows in (whole, by_storm))
    return GaugeScores(record, storms, peaks, _exponents(peaks), observed_m3s, simulated_m3s, largest)


def _periods(result: SimulatedFlow | Calibration | Hydrographs) -> Mapping[str, Period]:
    if isinstance(result, SimulatedFlow):
        return {} if result.record_scores is None else result.record_scores.parts
    if isinstance(result, Calibration):
        fitted = [storm.steps for storm in result.fitted_storms]
        split = max(storm.stop for storm in fitted)
        later = [storm.steps for storm in result.events.storms if storm.steps.start >= split]
        return {"calibration": Period(slice(split), fitted), "validation": Period(slice(split, None), later)}
    assert result.flow is not None
    gauge, step_h = result.flow.fitted, result.rain.step_h
    floods = find_floods(gauge.basin_mm.index, step_h, gauge.basin_mm.to_numpy(), gauge.comparable_mm(step_h))
    return {"all": Period(slice(None), floods[:MOST_STORMS])}


def _direct_runoff(flow_m3s: pd.Series, periods: Mapping[str, Period]) -> pd.Series:
    """Above a straight line under each storm. It is NaN between the storms."""
    direct_m3s = pd.Series(np.nan, flow_m3s.index)
    for period in periods.values():
        for storm in period.storms:
            own_m3s = flow_m3s.iloc[storm]
            direct_m3s.iloc[storm] = own_m3s - straight_line_baseflow(own_m3s.interpolate().to_numpy())
    return direct_m3s


def _peaks(
    floods: list[slice],
    observed_m3s: pd.DataFrame,
    flows_m3s: pd.DataFrame,
    outlets: pd.DataFrame,
    cell_of: dict[str, str],
) -> pd.DataFrame:
    gauge_of = outlets["cell_id"].map({cell: name for name, cell in cell_of.items()}).astype("string")
    tables = []
    for flood in floods:
        recorded = [name for name, own in observed_m3s.items() if well_recorded([flood], own.to_numpy())]
        columns = {
            "start": flows_m3s.index[flood.start],
            "cell_id": outlets["cell_id"],
            "gauge": gauge_of,
            "area_km2": outlets["drained_area_km2"],
            "observed_peak_m3s": gauge_of.map(observed_m3s[recorded].iloc[flood].max()).astype(float),
            "simulated_peak_m3s": flows_m3s.iloc[flood].max().to_numpy(),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _exponents(peaks: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for start, own in peaks.dropna(subset="observed_peak_m3s").groupby("start") if len(peaks) else ():
        row = {"start": start, "gauges": len(own)}
        for kind in ("observed", _SIMULATED):
            line = power_line(own["area_km2"], own[f"{kind}_peak_m3s"], fewest=2)
            row |= {f"theta_{kind}": line.theta, f"r_squared_{kind}": line.r_squared}
        rows.append(row)
    return pd.DataFrame(rows)

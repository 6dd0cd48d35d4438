"""The record of each flow gauge, on the rain's clock."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.types import Array
from geohydro.preparing.gauges import RainOnCells
from geohydro.reading.clocked import at_stamps, on_its_own_step, on_rain_clock, read_one_series
from geohydro.reading.plausibility import within_the_basin
from geohydro.reading.record_keys import RecordKeys
from geohydro.reading.records import read_record
from geohydro.reading.vectors import match_ids
from geohydro.runoff.convolution import flow_per_mm
from geohydro.runoff.layout import Layout
from geohydro.settings.records import FlowSettings

OUTLET = "outlet"
_MOST_RUNOFF_RATIO, _LEAST_RUNOFF_RATIO = 1.5, 0.01
_MORE_THAN_BELOW = 1.2  # times the volume of a gauge downstream


@dataclass(frozen=True, eq=False, kw_only=True)
class GaugeFlow:
    """One gauge, and the basin above it. NaN is missing."""

    name: str
    cell: int  # that it ends
    cells: Array  # of its basin
    area_km2: float
    is_outlet: bool
    record_m3s: pd.Series  # at its own step
    flow_m3s: pd.Series  # at each stamp of the rain
    basin_mm: pd.Series  # the rain on its basin

    @property
    def comparable_m3s(self) -> pd.Series:
        """The flow at the steps whose rain is known."""
        return self.flow_m3s.where(self.basin_mm.notna())

    def comparable_mm(self, step_h: float) -> Array:
        return np.asarray(self.comparable_m3s / flow_per_mm(self.area_km2, step_h))

    def totals_mm(self, step_h: float) -> tuple[float, float]:
        """The runoff and the rain, over the steps that have both."""
        runoff_mm = self.comparable_m3s.sum() / flow_per_mm(self.area_km2, step_h)
        return float(runoff_mm), float(self.basin_mm[self.flow_m3s.notna()].sum())


def read_gauge_flows(
    options: FlowSettings, layout: Layout, places: pd.DataFrame | None, rain: RainOnCells
) -> list[GaugeFlow]:
    """The gauge with the largest basin comes first. Without `places`, the one record is that of the outlet."""
    meaning = options.given("kind", "unit", "stamp") | options.reading_options()
    if places is None:
        if not isinstance(options.series, Path):
            raise InputError("Several files of flow need the places of their gauges. Give the watershed flow_gauges.")
        record = read_one_series(options.series, options.column, rain.reading.zone, quantity="flow", **meaning)
        return [_paired(OUTLET, layout.outlet_cell, record, options.series, options, layout, rain)]

    cell_of = dict(zip(places["id"], map(layout.cell_ids.index, places["cell_id"]), strict=True))
    keys = RecordKeys(quantity="flow", gauge_ids=[*cell_of, options.column or OUTLET], **meaning)
    frame = read_record(options.series, keys).frame
    file = _first_file(options)
    frame.index = on_rain_clock(frame.index, rain.reading.zone, file)
    gauges = [
        _paired(
            name, cell_of.get(name, 0), on_its_own_step(frame[column]), file, options, layout, rain, is_one_of_many=True
        )
        for column, name in _pairs(frame.dropna(axis=1, how="all").columns.tolist(), cell_of, options.column).items()
    ]
    gauges = _within_the_rain(gauges, file)
    _warn_if_not_nested(gauges)
    return sorted(gauges, key=lambda gauge: -gauge.area_km2)


def _first_file(options: FlowSettings) -> Path:
    given = options.series
    return given if isinstance(given, Path) else next(iter(given.values() if isinstance(given, dict) else given))


def _pairs(columns: list[str], cell_of: dict[str, int], outlet_column: str | None) -> dict[str, str]:
    """The gauge of each column that has one."""
    pairs = match_ids(columns, cell_of)
    at_outlet = next((name for name, cell in cell_of.items() if cell == 0), None)
    if outlet_column is not None:
        if outlet_column not in columns:
            raise InputError(f"The record of flow has no series {outlet_column!r}. It holds {list_some(columns)}.")
        if cell_of.get(pairs.get(outlet_column, ""), 0) != 0:
            raise InputError(
                f"`column` names the flow at the outlet, but the gauge {outlet_column!r} lies upstream of it. To"
                " calibrate on that gauge, name it in calibrate_at."
            )
        pairs = {column: name for column, name in pairs.items() if name != at_outlet}
        pairs[outlet_column] = at_outlet or outlet_column
    elif not pairs and len(columns) == len(cell_of) == 1:
        pairs = dict(zip(columns, cell_of, strict=True))
    if not pairs:
        raise InputError(
            f"None of the series of flow ({list_some(columns)}) is named like a flow gauge in the basin"
            f" ({list_some(cell_of)}). Make the column headers and the ids agree, or name the outlet's in `column`."
        )
    if orphans := [column for column in columns if column not in pairs]:
        hint = " If one is the flow at the outlet, name it in `column`." if not (at_outlet or outlet_column) else ""
        warn(f"The series of flow {list_some(orphans)} match no gauge in the basin and were not used.{hint}")
    if idle := [name for name in cell_of if name not in pairs.values()]:
        warn(f"The flow gauges {list_some(idle)} have no readings, so nothing is scored there.")
    return pairs


def _paired(
    name: str,
    cell: int,
    record_m3s: pd.Series,
    file: Path,
    options: FlowSettings,
    layout: Layout,
    rain: RainOnCells,
    *,
    is_one_of_many: bool = False,
) -> GaugeFlow:
    cells, is_outlet = layout.cells_above(cell), cell == layout.outlet_cell
    areas_km2 = layout.areas_km2[cells]
    area_km2 = float(areas_km2.sum())
    remedy = "Check the flow's unit and column, and the basin's area."
    record_m3s = within_the_basin(record_m3s, area_km2, f"the gauge {name}" if is_one_of_many else file.name, remedy)
    centred = record_m3s
    if options.kind == "mean" and len(centred) > 1:  # a mean stands for the middle of its step
        centred = centred.set_axis(centred.index - (centred.index[1] - centred.index[0]) / 2)
    basin_mm = rain.basin_mm if is_outlet else rain.cells_mm.iloc[:, cells] @ (areas_km2 / area_km2)
    gauge = GaugeFlow(
        name=name,
        cell=cell,
        cells=cells,
        area_km2=area_km2,
        is_outlet=is_outlet,
        record_m3s=record_m3s,
        flow_m3s=at_stamps(centred, basin_mm.index, rain.reading.step),
        basin_mm=basin_mm,
    )
    if not is_one_of_many:
        _within_the_rain([gauge], file)
    runoff_mm, rain_mm = gauge.totals_mm(rain.step_h)
    if not _LEAST_RUNOFF_RATIO * rain_mm <= runoff_mm <= _MOST_RUNOFF_RATIO * rain_mm:
        where = f" at {name}" if is_one_of_many else ""
        warn(
            f"The observed flow{where} amounts to {runoff_mm:,.3g} mm while {rain_mm:,.3g} mm of rain fell. Check the"
            " units of both, and the basin's area."
        )
    return gauge


def _within_the_rain(gauges: list[GaugeFlow], file: Path) -> list[GaugeFlow]:
    kept = [gauge for gauge in gauges if gauge.comparable_m3s.notna().any()]
    if not kept:
        own, rainy = gauges[0].record_m3s.index, gauges[0].basin_mm.index
        raise InputError(
            f"{file} ({own[0]} to {own[-1]}) has no reading within the rain record ({rainy[0]} to {rainy[-1]}). Check"
            " date_order and the files."
        )
    if idle := [gauge.name for gauge in gauges if gauge not in kept]:
        warn(f"The flow gauges {list_some(idle)} have no reading within the rain record, and were not used.")
    return kept


def _warn_if_not_nested(gauges: list[GaugeFlow]) -> None:
    for lower in gauges:
        for upper in gauges:
            both = lower.flow_m3s.notna() & upper.flow_m3s.notna()
            is_above = upper is not lower and upper.cell in lower.cells
            if is_above and upper.flow_m3s[both].sum() > _MORE_THAN_BELOW * lower.flow_m3s[both].sum():
                warn(
                    f"More water passes the gauge {upper.name} than {lower.name}, which lies below it. Check that their"
                    " series, places and units are not mixed up."
                )

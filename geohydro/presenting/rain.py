"""The layers, tables and report of rain on the cells."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geohydro.core import palette
from geohydro.presenting import styles
from geohydro.presenting.output import Output
from geohydro.presenting.report.rainfall import even_rain_section, grid_section, rainfall_section, with_adjustment
from geohydro.presenting.report.records import record_plot
from geohydro.rainfall.adjustment import adjusted_name
from geohydro.reading.time_steps import describe_step
from geohydro.results.records import CellRain
from geohydro.writing.products import Layer

if TYPE_CHECKING:
    from geohydro.preparing.gridded_rain import GriddedRain

_MOST_DRAWN_PIXELS = 20_000


def rain_output(rain: CellRain) -> Output:
    if rain.gridded is not None:
        return _gridded_output(rain, rain.gridded)
    basin_mm = rain.basin_mm
    on_cells = rain.cells_mm.assign(basin=basin_mm)
    interpolation, on_areas, areas, quality = rain.interpolation, rain.on_areas, rain.areas, rain.quality
    if interpolation is None or on_areas is None or areas is None or quality is None:
        return Output(
            figure=record_plot("Rain on the basin.", basin_mm, None),
            sections=[even_rain_section(basin_mm, _reading(rain))],
            summary={"rainfall": _headline(rain)},
            csv_tables={"cell_rainfall": on_cells},
        )

    fit, scores = interpolation.variogram, interpolation.cross_validation
    layers = _layers(rain, areas)
    csv_tables = {"cell_rainfall": on_areas.rain_mm.assign(basin=basin_mm)}
    if "cell_rain_error" in layers:
        csv_tables["cell_rainfall_error"] = on_areas.wet_error_mm
    if rain.basin is not None and rain.settings.polygons is not None:
        csv_tables["runoff_cell_rainfall"] = on_cells
    weights = on_areas.weights.rename_axis(index="cell_id", columns="gauge_id").stack().rename("weight")
    method = interpolation.method.name
    section = rainfall_section(basin_mm, _reading(rain), method, fit, quality, scores, areas, rain.gauge_points())
    details = {
        "method": method,
        "gauges": rain.gauges_mm.shape[1],
        "variogram": asdict(fit.variogram),
        "variogram_assumed": fit.assumption is not None,
        "cross_validation_rmse_mm": dict(zip(scores["method"], scores["rmse_mm"], strict=True)),
    }
    return Output(
        figure=section.pictures[0],
        sections=[section],
        summary={"rainfall": _headline(rain) | details},
        layers=layers,
        tables={
            "rain_weights": weights.reset_index(),
            "rain_quality": quality,
            "rain_cross_validation": scores,
            "variogram": fit.sample[["distance_m", "gamma", "pairs"]],
        },
        csv_tables=csv_tables,
    )


def _gridded_output(rain: CellRain, grid: "GriddedRain") -> Output:
    basin_mm, areas, adjustment = rain.basin_mm, rain.areas, grid.adjustment
    assert areas is not None
    shown_mm = pd.DataFrame(grid.rain_mm[:, -len(areas) :], grid.times, areas["cell_id"].tolist(), copy=False)
    csv_tables = {"cell_rainfall": shown_mm.assign(basin=basin_mm)}
    if rain.basin is not None and rain.settings.polygons is not None:
        csv_tables["runoff_cell_rainfall"] = rain.cells_mm.assign(basin=basin_mm)
    layers = _layers(rain, areas)
    if len(grid.pixels) <= _MOST_DRAWN_PIXELS:
        layers["rain_pixels"] = Layer(grid.pixels, "Pixels of the rain", styles.outline(palette.RAIN, 0.2), False)
    section = grid_section(basin_mm, f"It is that of {grid.name}. {_reading(rain)}", areas, rain.gauge_points())
    details: dict[str, Any] = {"method": "grid", "pixels": len(grid.pixels)}
    tables = {}
    if adjustment is not None and rain.quality is not None:
        interpolation = adjustment.interpolation
        scores = interpolation.cross_validation
        step = describe_step(adjustment.step_s)
        section = with_adjustment(section, interpolation.method.name, adjustment.factor, step, rain.quality, scores)
        details |= {
            "method": adjusted_name(interpolation.method),
            "gauges": rain.gauges_mm.shape[1],
            "grid_factor": adjustment.factor,
            "cross_validation_rmse_mm": dict(zip(scores["method"], scores["rmse_mm"], strict=True)),
        }
        tables = {"rain_quality": rain.quality, "rain_cross_validation": scores}
    return Output(
        figure=section.pictures[0],
        sections=[section],
        summary={"rainfall": _headline(rain) | details},
        layers=layers,
        tables=tables,
        csv_tables=csv_tables,
    )


def _reading(rain: CellRain) -> str:
    reading = rain.reading
    zone = f" in {reading.zone}" if reading.zone else ""
    stamps = "" if rain.gridded else f", stamped at the {rain.settings.stamp} of each step"
    step = describe_step(reading.step.total_seconds())
    return f"It was read as {reading.read_as}{stamps}, and is used at a step of {step}{zone}."


def _headline(rain: CellRain) -> dict[str, Any]:
    basin_mm: pd.Series = rain.basin_mm
    return {
        "start": basin_mm.index[0],
        "end": basin_mm.index[-1],
        "step_h": rain.step_h,
        "time_zone": rain.reading.zone,
        "basin_rain_mm": basin_mm.sum(),
        "missing_steps": basin_mm.isna().sum(),
    }


def _layers(rain: CellRain, areas: gpd.GeoDataFrame) -> dict[str, Layer]:
    totals = styles.choropleth("rain_mm", areas["rain_mm"], palette.BLUES, "mm")
    dashed = styles.outline(palette.GAUGE, 0.4, dash="dash")
    layers = {
        "gauges": Layer(rain.gauges, "Rain gauges", styles.points("triangle", palette.GAUGE, size_mm=4.2, label="id")),
        "thiessen": Layer(rain.thiessen, "Thiessen polygons", dashed, visible=False),
        "cell_rain": Layer(areas, "Rain over the record", totals, visible=rain.basin is None),
    }
    layers = {name: layer for name, layer in layers.items() if layer.frame is not None}
    if "error_mm" in areas and areas["error_mm"].notna().any():
        errors = areas[["cell_id", "error_mm", "kriging_variance", "geometry"]]
        style = styles.choropleth("error_mm", areas["error_mm"], palette.HEAT, "mm")
        layers["cell_rain_error"] = Layer(errors, "Kriging error per wet step", style, visible=False)
    return layers

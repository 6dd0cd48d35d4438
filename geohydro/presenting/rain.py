"""The layers, tables and report of rain on the cells."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geohydro.core import palette
from geohydro.core.numbers import counted, figures
from geohydro.core.types import Point
from geohydro.presenting import styles
from geohydro.presenting.output import Output
from geohydro.presenting.records import record_plot
from geohydro.presenting.report.canvas import figure
from geohydro.presenting.report.document import Answer, Block, Listing, Section, Text
from geohydro.presenting.report.maps import value_map
from geohydro.presenting.units import amount
from geohydro.rainfall import VariogramFit
from geohydro.rainfall.adjustment import adjusted_name
from geohydro.reading.time_steps import describe_step
from geohydro.results.records import CellRain
from geohydro.writing.products import Layer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geohydro.preparing.gridded_rain import GriddedRain

_MOST_DRAWN_PIXELS = 20_000

_QUALITY_HEADERS = {
    "id": "Gauge",
    "distance_km": "From the basin, km",
    "basin_weight": "Weight",
    "total_mm": "Total, mm",
    "paired_mm": "Where the grid has a value, mm",
    "grid_mm": "Its pixel, mm",
    "missing_pct": "Missing, %",
    "longest_gap_h": "Longest gap, h",
    "negative_steps": "Negative",
    "impossible_steps": "Impossible",
    "stuck_h": "Stuck at zero, h",
    "remark": "Remark",
}
_SCORE_HEADERS = {
    "method": "Method",
    "rmse_mm": "RMSE, mm",
    "mae_mm": "Mean absolute error, mm",
    "bias_mm": "Bias, mm",
    "readings": "Readings",
}
_YEAR = pd.Timedelta(days=365.25)
_YEARS_FOR_A_MEAN = 2
_METHODS = {
    "kriging": (
        "Block kriging over each real polygon, refined until the weights settle. One climatological variogram serves"
        " all steps, scaled by each step's variance among the gauges (Bastin and others 1984). Negative estimates are"
        " raised to zero."
    ),
    "Thiessen": "Thiessen's method: each gauge is weighted by the exact share of the polygon that lies nearest to it.",
    "inverse distance": "Inverse-distance weights, averaged over each polygon.",
}


def rain_output(rain: CellRain) -> Output:
    if rain.gridded is not None:
        return _gridded_output(rain, rain.gridded)
    basin_mm = rain.basin_mm
    on_cells = rain.cells_mm.assign(basin=basin_mm)
    interpolation, on_areas, areas, quality = rain.interpolation, rain.on_areas, rain.areas, rain.quality
    if interpolation is None or on_areas is None or areas is None or quality is None:
        return Output(
            figure=record_plot("Rain on the basin.", basin_mm, None),
            sections=[_even_rain_section(basin_mm, _reading(rain))],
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
    section = _rainfall_section(basin_mm, _reading(rain), method, fit, quality, scores, areas, rain.gauge_points())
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


def _gridded_output(rain: CellRain, grid: GriddedRain) -> Output:
    basin_mm, areas, adjustment = rain.basin_mm, rain.areas, grid.adjustment
    assert areas is not None
    shown_mm = pd.DataFrame(grid.rain_mm[:, -len(areas) :], grid.times, areas["cell_id"].tolist(), copy=False)
    csv_tables = {"cell_rainfall": shown_mm.assign(basin=basin_mm)}
    if rain.basin is not None and rain.settings.polygons is not None:
        csv_tables["runoff_cell_rainfall"] = rain.cells_mm.assign(basin=basin_mm)
    layers = _layers(rain, areas)
    if len(grid.pixels) <= _MOST_DRAWN_PIXELS:
        layers["rain_pixels"] = Layer(grid.pixels, "Pixels of the rain", styles.outline(palette.RAIN, 0.2), False)
    section = _grid_section(basin_mm, f"It is that of {grid.name}. {_reading(rain)}", areas, rain.gauge_points())
    details: dict[str, Any] = {"method": "grid", "pixels": len(grid.pixels)}
    tables = {}
    if adjustment is not None and rain.quality is not None:
        interpolation = adjustment.interpolation
        scores = interpolation.cross_validation
        step = describe_step(adjustment.step_s)
        section = _with_adjustment(section, interpolation.method.name, adjustment.factor, step, rain.quality, scores)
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


def _rainfall_section(
    basin_mm: pd.Series,
    reading: str,
    method: str,
    fit: VariogramFit,
    quality: pd.DataFrame,
    scores: pd.DataFrame,
    areas: gpd.GeoDataFrame,
    gauges: Mapping[str, Point],
) -> Section:
    polygons = areas.geometry.to_numpy()
    blocks: list[Block] = [
        Text(
            f"The record runs from {basin_mm.index[0]:%Y-%m-%d %H:%M} to {basin_mm.index[-1]:%Y-%m-%d %H:%M}. {reading}"
            f" By {method}, the basin received {amount(basin_mm.sum(), 'mm')}, and at most"
            f" {amount(basin_mm.max(), 'mm')} in one step."
        ),
        Listing.of(
            "The gauges and the quality of their records. Weights are for the whole basin, with all gauges working.",
            quality,
            _QUALITY_HEADERS,
        ),
        value_map("Rain over the whole record.", polygons, areas["rain_mm"].to_numpy(), "Rain, mm", areas.crs, gauges),
        Listing.of(
            "Rain by area. The kriging error is the root mean square of the standard error over wet steps.",
            areas.dropna(axis=1, how="all"),
            {
                "cell_id": "Area",
                "rain_mm": "Total, mm",
                "max_step_mm": "Wettest step, mm",
                "error_mm": "Kriging error, mm per step",
            },
        ),
        Text(
            fit.assumption
            or f"The variogram is {fit.variogram.describe()}; the sample comes from {fit.steps:,} wet steps."
        ),
    ]
    if len(gauges) > 1:
        blocks.append(variogram_plot("The climatological variogram. Larger dots hold more pairs of gauges.", fit))
    if len(scores):
        blocks.append(
            Listing.of("Cross-validation: each gauge predicted from the others, at wet steps.", scores, _SCORE_HEADERS)
        )
    drift = (
        " Rain may change linearly with height, by an amount found at each step."
        if method.endswith("elevation")
        else ""
    )
    text = (
        _METHODS[method.removesuffix(" with elevation")]
        + drift
        + " A gauge with no reading hands its weight to the others."
    )
    doubt = f"It was estimated from {counted(len(quality), 'gauge')} by {method}."
    return _section(basin_mm, blocks, doubt, [text])


def _section(basin_mm: pd.Series, blocks: list[Block], doubt: str, methods: list[str]) -> Section:
    """The total of many years tells a reader nothing, so a long record gives the rain of a year."""
    first, last = basin_mm.index[0], basin_mm.index[-1]
    years = (last - first) / _YEAR
    if missing := basin_mm.isna().mean():
        doubt += f" The rain is missing in {figures(100 * missing, 2)} % of the steps."
    if years < _YEARS_FOR_A_MEAN:
        rain = amount(basin_mm.sum(), "mm")
        answer = Answer("Basin rain over the record", rain, doubt)
        summary = f"From {first:%Y-%m-%d} to {last:%Y-%m-%d}, the basin received {rain} of rain."
    else:
        rain = amount(basin_mm.mean() * (len(basin_mm) - 1) / years, "mm")
        answer = Answer("Basin rain of a year", rain, doubt)
        summary = f"From {first:%Y} to {last:%Y}, the basin received about {rain} of rain a year."
    return Section("Rainfall", blocks, [answer], methods, summary=summary)


def _grid_section(basin_mm: pd.Series, reading: str, areas: gpd.GeoDataFrame, gauges: Mapping[str, Point]) -> Section:
    text = (
        f"The record runs from {basin_mm.index[0]:%Y-%m-%d %H:%M} to {basin_mm.index[-1]:%Y-%m-%d %H:%M}. {reading} The"
        f" basin received {amount(basin_mm.sum(), 'mm')}, and at most {amount(basin_mm.max(), 'mm')} in one step."
    )
    polygons, totals_mm = areas.geometry.to_numpy(), areas["rain_mm"].to_numpy()
    headers = {
        "cell_id": "Area",
        "rain_mm": "Total, mm",
        "grid_alone_mm": "By the grid alone, mm",
        "raised_mm": "Added by raising to zero, mm",
        "max_step_mm": "Wettest step, mm",
        "missing_pct": "Pixels with no value, %",
    }
    blocks: list[Block] = [
        Text(text),
        value_map("Rain over the whole record.", polygons, totals_mm, "Rain, mm", areas.crs, gauges),
        Listing.of("Rain by area.", areas, headers),
    ]
    method = (
        "Each area has the mean of the grid's pixels, weighted by their exact overlap with its polygon. A pixel with no"
        " value takes the mean of the rest. A step with no value on half of the basin is missing."
    )
    return _section(
        basin_mm, blocks, "It comes from a grid, whose errors can be large where no gauge checks it.", [method]
    )


def _with_adjustment(
    section: Section, method: str, factor: float, step: str, quality: pd.DataFrame, scores: pd.DataFrame
) -> Section:
    """The section of a grid, with what the gauges did to it."""
    text = (
        f"The grid was multiplied by {factor:.3g}, so that it has the gauges' total. The differences that were left at"
        f" the gauges in each step of {step} were spread by {method}, and added."
    )
    blocks: list[Block] = [Text(text), Listing.of("The gauges, and the grid at each.", quality, _QUALITY_HEADERS)]
    if len(scores):
        caption = "Cross-validation: each gauge predicted without it, at the steps when it or the grid was wet."
        blocks.append(Listing.of(caption, scores, _SCORE_HEADERS))
    how = (
        "The adjustment to the gauges is a conditional merging (Sinclair and Pegram 2005), with the variogram of the"
        " gauges. Negative estimates are raised to zero."
    )
    return replace(section, blocks=[*section.blocks, *blocks], methods=[*section.methods, how])


def _even_rain_section(basin_mm: pd.Series, reading: str) -> Section:
    text = (
        f"One series, from {basin_mm.index[0]:%Y-%m-%d %H:%M} to {basin_mm.index[-1]:%Y-%m-%d %H:%M}, is taken to fall"
        f" evenly on the whole basin. {reading}"
    )
    return _section(basin_mm, [Text(text)], "One series is taken to fall evenly on the whole basin.", [])


@figure
def variogram_plot(sheet: Figure, fit: VariogramFit) -> None:
    axes, sample = sheet.subplots(), fit.sample
    distance_m = np.linspace(1e-6, 1.08, 200) * (sample["distance_m"].max() if len(sample) else 1e4)
    axes.plot(distance_m / 1e3, fit.variogram(distance_m), label="Assumed model" if fit.assumption else "Model")
    if len(sample):
        sizes = 15 + 50 * sample["pairs"] / sample["pairs"].max()
        axes.scatter(sample["distance_m"] / 1e3, sample["gamma"], sizes, color=palette.INK, zorder=3, label="Gauges")
    axes.set(
        xlabel="Distance, km",
        ylabel="Semivariance / step variance" if fit.variogram.standardised else "Semivariance, mm²",
    )
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower right")

"""[rainfall]: from gauges to rain on the cells, or on the user's polygons."""

from dataclasses import asdict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.core import palette
from geohydro.core.errors import InputError
from geohydro.core.geodesy import from_metres, to_metres
from geohydro.core.types import Array
from geohydro.presenting import styles
from geohydro.presenting.report.rainfall import even_rain_section, rainfall_section
from geohydro.rainfall import (
    ArealRain,
    InverseDistance,
    Kriging,
    Thiessen,
    Variogram,
    VariogramFit,
    areal_rain,
    cross_validate,
    fit_variogram,
)
from geohydro.rainfall.quality import screen_rain
from geohydro.rainfall.sites import Method, Sites
from geohydro.rainfall.thiessen import thiessen_polygons
from geohydro.rainfall.variogram_fit import compare_variogram
from geohydro.reading.vectors import find_numbers, read_features
from geohydro.settings.records import RainfallSettings
from geohydro.study.stages.gauges import GaugeRecord, read_gauges, read_rain
from geohydro.study.state import Rain, State
from geohydro.terrain import Dem
from geohydro.terrain.indices import mean_heights
from geohydro.writing.products import Layer


def run(section: RainfallSettings, state: State) -> None:
    state.progress("Reading rain", 0)
    if section.gauges is None:
        _one_series(section, state)
        return
    dem = cells = None
    if state.study.watershed is not None:
        dem, divided = state.catchment.network.basin.flow.dem, state.catchment.cells
        cells = gpd.GeoDataFrame(
            divided.table[["cell_id", "mean_elevation_m"]], geometry=divided.polygons, crs=dem.grid.crs
        )
    shown = cells if section.polygons is None else _users_areas(section, dem)
    assert shown is not None  # the schema asks for one or the other
    basin = shapely.union_all(shown.geometry.to_numpy()) if dem is None else state.catchment.network.basin.polygon
    record = read_gauges(section, basin, shown.crs, dem)
    method, fit, scores = _choose_method(section, record)

    def estimate(areas: gpd.GeoDataFrame, rain_mm: pd.DataFrame = record.rain_mm) -> tuple[ArealRain, pd.Series]:
        in_metres = to_metres(areas.geometry.to_numpy(), areas.crs, basin.centroid.coords[0])
        shapes = pd.Series(shapely.make_valid(in_metres), areas["cell_id"])
        rain = areal_rain(
            rain_mm,
            record.places,
            shapes.to_dict(),
            method,
            elevation_m=areas["mean_elevation_m"],
            progress=state.progress,
        )
        sizes = (
            shapes.map(shapely.area)
            if areas is not cells
            else pd.Series(state.catchment.cells.table["area_km2"].to_numpy(), shapes.index)
        )
        return rain, sizes / sizes.sum()

    def weigh(ids: list[str]) -> Array:
        return np.asarray(estimate(cells, pd.DataFrame(1.0, [0], ids))[0].weights.to_numpy())

    on_cells, shares = estimate(shown if cells is None else cells)
    on_shown = on_cells if cells is None or shown is cells else estimate(shown)[0]
    basin_mm = pd.Series(on_cells.rain_mm.to_numpy() @ shares.to_numpy(), on_cells.rain_mm.index)
    state.rain = Rain(record.rain_mm, on_cells.rain_mm, basin_mm, weigh, record.step, record.zone)
    if on_shown is not on_cells:
        state.results.csv_tables["runoff_cell_rainfall"] = on_cells.rain_mm.assign(basin=basin_mm)
    quality = record.quality.assign(basin_weight=record.quality["id"].map(shares @ on_cells.weights))
    _record_gauges(record, quality, basin, state)
    areas = _record_areas(shown, on_shown, basin_mm, state)

    results = state.results
    results.add_table("rain_quality", quality)
    results.add_table("rain_cross_validation", scores)
    results.add_table("variogram", fit.sample[["distance_m", "gamma", "pairs"]])
    results.summary["rainfall"] = _headline(state.rain) | {
        "method": method.name,
        "gauges": len(record.places),
        "variogram": asdict(fit.variogram),
        "variogram_assumed": fit.assumption is not None,
        "cross_validation_rmse_mm": dict(zip(scores["method"], scores["rmse_mm"], strict=True)),
    }
    results.sections.append(
        lambda: rainfall_section(
            basin_mm,
            record.reading,
            method.name,
            fit,
            quality,
            scores,
            areas,
            shown.geometry.to_numpy(),
            shown.crs,
            state.gauge_points,
        )
    )


def _one_series(section: RainfallSettings, state: State) -> None:
    record, step, zone, reading = read_rain(section)
    if record.shape[1] > 1:
        raise InputError(
            f"The rain record holds {record.shape[1]} series. Give `gauges` to place them, or choose one with"
            " `columns`."
        )
    here = pd.DataFrame({"x": 0.0, "y": 0.0}, record.columns)
    record, _ = screen_rain(record, here, step.total_seconds() / 3600, drop_stuck=False)
    basin_mm, cells = record.iloc[:, 0], state.layout.cell_ids
    on_cells = pd.DataFrame(dict.fromkeys(cells, basin_mm))
    state.rain = Rain(record, on_cells, basin_mm, lambda _: np.ones((len(cells), 1)), step, zone)
    state.results.csv_tables["cell_rainfall"] = on_cells.assign(basin=basin_mm)
    state.results.summary["rainfall"] = _headline(state.rain)
    state.results.sections.append(lambda: even_rain_section(basin_mm, reading))


def _headline(rain: Rain) -> dict[str, object]:
    return {
        "start": rain.basin_mm.index[0], "end": rain.basin_mm.index[-1], "step_h": rain.step_h, "time_zone": rain.zone,
        "basin_rain_mm": rain.basin_mm.sum(), "missing_steps": rain.basin_mm.isna().sum(),
    }  # fmt: skip


def _users_areas(section: RainfallSettings, dem: Dem | None) -> gpd.GeoDataFrame:
    areas = read_features(str(section.polygons), "polygons", None if dem is None else dem.grid.crs)
    if reserved := {"time", "basin"} & set(areas["id"]):
        raise InputError(
            f"{section.polygons}: a polygon cannot be called {reserved.pop()!r}, which names a column of the rain"
            " table. Rename it."
        )
    heights = find_numbers(areas, "mean_elevation_m", "elevation_m")
    if heights is None:
        heights = (
            mean_heights(dem, areas.geometry.to_numpy()) if dem is not None and section.elevation_drift else np.nan
        )
    return areas[["id", "geometry"]].rename(columns={"id": "cell_id"}).assign(mean_elevation_m=heights)


def _choose_method(section: RainfallSettings, record: GaugeRecord) -> tuple[Method, VariogramFit, pd.DataFrame]:
    """The method asked for, its variogram, and the cross-validation of every method that these gauges allow."""
    settings, heights = section.variogram, record.places["elevation_m"]

    def variogram(drift: bool) -> VariogramFit:
        if settings.is_given:
            return compare_variogram(
                record.rain_mm, record.places, Variogram(**settings.model_dump()), elevation_drift=drift
            )
        return fit_variogram(
            record.rain_mm, record.places, model=settings.model, nugget=settings.nugget == "fit",
            anisotropy=settings.anisotropy_ratio == "fit", elevation_drift=drift,
        )  # fmt: skip

    if section.elevation_drift and heights.isna().any():
        raise InputError(
            f"{section.gauges}: gauge {heights.index[heights.isna()][0]} lies off the DEM, and elevation_drift needs"
            " its height. Add an elevation_m column."
        )
    drifts = [False, True] if section.elevation_drift or (heights.notna().all() and len(heights) > 4) else [False]
    fits = {drift: variogram(drift) for drift in drifts}
    krigings = {drift: Kriging(fit.variogram, drift) for drift, fit in fits.items()}
    methods: dict[str, Method] = {
        "kriging": krigings[section.elevation_drift],
        "thiessen": Thiessen(),
        "idw": InverseDistance(section.idw_power),
    }
    scores = cross_validate(record.rain_mm, record.places, [*krigings.values(), methods["thiessen"], methods["idw"]])
    return methods[section.method], fits[section.elevation_drift], scores


def _record_gauges(record: GaugeRecord, quality: pd.DataFrame, basin: shapely.Geometry, state: State) -> None:
    crs, centre = record.features.crs, basin.centroid.coords[0]
    own = quality[["id", "basin_weight", "total_mm", "missing_pct", "distance_km"]]
    gauges = record.features.merge(own, on="id", how="left", suffixes=("_source", ""))
    state.results.layers["gauges"] = Layer(
        gauges, "Rain gauges", styles.points("triangle", palette.GAUGE, size_mm=4.2, label="id")
    )
    state.gauge_points = {
        name: (point.x, point.y)
        for name, point in zip(gauges["id"], gauges.geometry, strict=True)
        if name in record.places.index
    }

    sites, outline = Sites.of(record.places, record.rain_mm), shapely.make_valid(to_metres(basin, crs, centre))
    tiles = shapely.intersection(thiessen_polygons(sites.points, outline), outline)
    names = [", ".join(record.places.index[sites.of_gauge == site]) for site in range(len(tiles))]
    tiles = np.array([shapely.MultiPolygon([part for part in shapely.get_parts(tile) if part.area]) for tile in tiles])
    table = {"id": names, "area_km2": shapely.area(tiles) / 1e6, "basin_weight": shapely.area(tiles) / outline.area}
    polygons = gpd.GeoDataFrame(table, geometry=from_metres(tiles, crs, centre), crs=crs).query("area_km2 > 0")
    state.results.layers["thiessen"] = Layer(
        polygons, "Thiessen polygons", styles.outline(palette.GAUGE, 0.4, dash="dash"), visible=False
    )


def _record_areas(shown: gpd.GeoDataFrame, rain: ArealRain, basin_mm: pd.Series, state: State) -> pd.DataFrame:
    results = state.results
    table = pd.DataFrame(
        {
            "rain_mm": rain.rain_mm.sum(),
            "mean_rain_mm_h": rain.rain_mm.mean() / state.rain.step_h,
            "max_step_mm": rain.rain_mm.max(),
            "error_mm": np.sqrt((rain.wet_error_mm**2).mean()).astype(float),
            "kriging_variance": rain.unit_variance,
            "raised_mm": rain.raised_mm,
        }
    ).rename_axis("cell_id").reset_index()  # fmt: skip
    layer = gpd.GeoDataFrame(table.copy(), geometry=shown.geometry.to_numpy(), crs=shown.crs)
    alone = state.study.watershed is None
    results.layers["cell_rain"] = Layer(
        layer,
        "Rain over the record",
        styles.choropleth("rain_mm", table["rain_mm"], palette.BLUES, "mm"),
        visible=alone,
    )
    if table["error_mm"].notna().any():
        style = styles.choropleth("error_mm", table["error_mm"], palette.HEAT, "mm")
        results.layers["cell_rain_error"] = Layer(
            layer[["cell_id", "error_mm", "kriging_variance", "geometry"]],
            "Kriging error per wet step",
            style,
            visible=False,
        )
        results.csv_tables["cell_rainfall_error"] = rain.wet_error_mm
    results.csv_tables["cell_rainfall"] = rain.rain_mm.assign(basin=basin_mm)
    results.add_table(
        "rain_weights",
        rain.weights.rename_axis(index="cell_id", columns="gauge_id").stack().rename("weight").reset_index(),
    )
    return table

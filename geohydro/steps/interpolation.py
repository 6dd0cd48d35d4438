"""From the gauges of a record to rain on polygons."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError
from geohydro.core.geodesy import from_metres, to_metres
from geohydro.core.types import Array, Progress, no_progress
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
from geohydro.rainfall.sites import Method, Sites, Weigher
from geohydro.rainfall.thiessen import thiessen_polygons
from geohydro.rainfall.variogram_fit import compare_variogram
from geohydro.settings.records import RainfallSettings
from geohydro.steps.gauges import GaugeRecord

_FEWEST_FOR_DRIFT = 5  # gauges with a height, before a drift is cross-validated without being asked for


@dataclass(frozen=True, eq=False)
class Interpolation:
    """The gauges of a basin, and the method that weighs them. Areas have `cell_id` and `mean_elevation_m`."""

    record: GaugeRecord
    outline: shapely.Geometry  # of the basin, in the gauges' coordinate system
    method: Method
    variogram: VariogramFit
    cross_validation: pd.DataFrame
    methods: list[Method]  # all that were compared

    @classmethod
    def of(cls, record: GaugeRecord, outline: shapely.Geometry, options: RainfallSettings) -> "Interpolation":
        """With the method that was asked for, and the cross-validation of every method that these gauges allow."""
        heights = record.places["elevation_m"]
        if options.elevation_drift and heights.isna().any():
            raise InputError(
                f"{options.gauges}: gauge {heights.index[heights.isna()][0]} lies off the DEM, and elevation_drift"
                " needs its height. Add an elevation_m column."
            )
        try_drift = options.elevation_drift or (heights.notna().all() and len(heights) >= _FEWEST_FOR_DRIFT)
        fits = {drift: _variogram(record, options, drift) for drift in ([False, True] if try_drift else [False])}
        krigings = {drift: Kriging(fit.variogram, drift) for drift, fit in fits.items()}
        others: dict[str, Method] = {"thiessen": Thiessen(), "idw": InverseDistance(options.idw_power)}
        methods = [*krigings.values(), *others.values()]
        scores = cross_validate(record.rain_mm, record.places, methods)
        method = others.get(options.method, krigings[options.elevation_drift])
        return cls(record, outline, method, fits[options.elevation_drift], scores, methods)

    def rain_on(self, areas: gpd.GeoDataFrame, progress: Progress) -> ArealRain:
        return self._estimate(self.record.rain_mm, areas, progress)

    def weights_on(self, areas: gpd.GeoDataFrame, gauge_ids: list[str]) -> Array:
        """Areas × gauges, when only those gauges have a value."""
        one_step = pd.DataFrame(1.0, [0], gauge_ids)
        return np.asarray(self._estimate(one_step, areas, no_progress).weights.to_numpy())

    def weigher_on(self, sites: Sites, areas: gpd.GeoDataFrame, progress: Progress) -> Weigher:
        shapes = self._in_metres(areas.geometry.to_numpy())
        return self.method.prepare(sites, shapes, areas["mean_elevation_m"].to_numpy(float), progress)

    def thiessen_tiles(self) -> gpd.GeoDataFrame:
        """The part of the basin that lies nearest to each gauge."""
        places, crs = self.record.places, self.record.features.crs
        sites = Sites.of(places, self.record.rain_mm)
        outline = self._in_metres(self.outline)
        clipped = shapely.intersection(thiessen_polygons(sites.points, outline), outline)
        tiles = np.array([_without_lines(tile) for tile in clipped])
        table = {
            "id": [", ".join(places.index[sites.of_gauge == site]) for site in range(len(tiles))],
            "area_km2": shapely.area(tiles) / 1e6,
            "basin_weight": shapely.area(tiles) / outline.area,
        }
        geometry = from_metres(tiles, crs, self.outline.centroid.coords[0])
        return gpd.GeoDataFrame(table, geometry=geometry, crs=crs).query("area_km2 > 0")

    def _estimate(self, rain_mm: pd.DataFrame, areas: gpd.GeoDataFrame, progress: Progress) -> ArealRain:
        shapes = dict(zip(areas["cell_id"], self._in_metres(areas.geometry.to_numpy()), strict=True))
        heights_m = areas["mean_elevation_m"]
        return areal_rain(rain_mm, self.record.places, shapes, self.method, elevation_m=heights_m, progress=progress)

    def _in_metres(self, shapes: Array | shapely.Geometry) -> shapely.Geometry:
        return shapely.make_valid(to_metres(shapes, self.record.features.crs, self.outline.centroid.coords[0]))


def _variogram(record: GaugeRecord, options: RainfallSettings, drift: bool) -> VariogramFit:
    wanted = options.variogram
    if wanted.is_given:
        return compare_variogram(record.rain_mm, record.places, Variogram(**wanted.model_dump()), elevation_drift=drift)
    return fit_variogram(
        record.rain_mm,
        record.places,
        model=wanted.model,
        nugget=wanted.nugget == "fit",
        anisotropy=wanted.anisotropy_ratio == "fit",
        elevation_drift=drift,
    )


def _without_lines(tile: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon([part for part in shapely.get_parts(tile) if part.area])

"""The rain gauges: their records, read, paired and screened, and the rain that they give on polygons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Protocol

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geohydro.core.errors import InputError, list_some, warn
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
from geohydro.rainfall.by_distance import thiessen_polygons
from geohydro.rainfall.quality import screen_rain
from geohydro.rainfall.sites import Method, Sites, Weigher
from geohydro.rainfall.variogram import compare_variogram
from geohydro.reading.plausibility import Faults
from geohydro.reading.record_keys import RecordKeys
from geohydro.reading.records import read_record
from geohydro.reading.time_steps import parse_step
from geohydro.reading.vectors import find_numbers, match_ids, read_features
from geohydro.settings.records import RainfallSettings
from geohydro.terrain import Dem

_FAR_KM = 20.0  # or the basin's own width, if that is more
_IMPLAUSIBLE_KM = 300.0
_FEWEST_FOR_DRIFT = 5  # gauges with a height, before a drift is cross-validated without being asked for


@dataclass(frozen=True)
class Reading:
    """How a record of rain was understood. Its times are on the clock of `zone`, if it stated one."""

    read_as: str
    step: pd.Timedelta
    zone: tzinfo | None
    faults: Mapping[str, Faults]  # of each series, which were made missing

    @property
    def step_h(self) -> float:
        return float(self.step.total_seconds()) / 3600


class RainOnCells(Protocol):
    """The rain whose clock the other records of a basin are put on."""

    @property
    def reading(self) -> Reading: ...
    @property
    def step_h(self) -> float: ...
    @property
    def basin_mm(self) -> pd.Series: ...
    @property
    def cells_mm(self) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False)
class GaugeRecord:
    features: gpd.GeoDataFrame  # every gauge listed, with its own attributes
    places: pd.DataFrame  # those with a record, by id: x and y in metres around the basin's centroid, elevation_m
    rain_mm: pd.DataFrame
    quality: pd.DataFrame
    reading: Reading


def read_rain(options: RainfallSettings, gauge_ids: Sequence[str] = ()) -> tuple[pd.DataFrame, Reading]:
    """The record on its own clock, with a column for each series."""
    meaning = options.given("columns", "kind", "unit", "stamp", "step", "tip_mm", "absent")
    assert options.series is not None
    record = read_record(
        options.series, RecordKeys(quantity="rain", gauge_ids=gauge_ids, **meaning, **options.reading_options())
    )
    rain = record.frame
    if len(rain) < 2 and options.step is None:
        raise InputError("The rain record is one step long, which does not show how long a step is. Set `step`.")
    step = pd.Timedelta(seconds=parse_step(options.step)) if options.step else rain.index[1] - rain.index[0]
    reading = Reading(record.read_as, step, rain.index.tz, record.faults)
    return rain.tz_localize(None), reading


def read_one_rain(options: RainfallSettings) -> tuple[pd.DataFrame, Reading]:
    """A record of one series that has no place, screened."""
    rain, reading = read_rain(options)
    if rain.shape[1] > 1:
        raise InputError(
            f"The rain record holds {rain.shape[1]} series. Give `gauges` to place them, or choose one with `columns`."
        )
    anywhere = pd.DataFrame({"x": 0.0, "y": 0.0}, rain.columns)
    screened, _ = screen_rain(rain, anywhere, reading.step_h, drop_stuck=False)
    return screened, reading


def read_gauges(options: RainfallSettings, basin: shapely.Geometry, crs: CRS, dem: Dem | None) -> GaugeRecord:
    table_options = options.given("encoding", "decimal")
    assert options.gauges is not None
    features = read_features(options.gauges, "points", crs, fallback_crs=options.gauges_crs, **table_options)
    rain, reading = read_rain(options, features["id"].tolist())
    rain, series_names, remarks = _pair(rain, features["id"].tolist(), options)

    centre = basin.centroid.coords[0]
    points = to_metres(features.geometry.to_numpy(), crs, centre)
    places = pd.DataFrame(shapely.get_coordinates(points), features["id"], ["x", "y"]).assign(
        elevation_m=_heights(features, dem)
    )
    outline = to_metres(basin, crs, centre)
    distance_km = pd.Series(shapely.distance(points, outline) / 1e3, features["id"])
    remarks |= _far_gauges(distance_km[rain.columns], np.sqrt(outline.area) / 1e3, options)

    rain, quality = screen_rain(rain, places, reading.step_h, drop_stuck=options.stuck_gauges == "drop")
    faults = [reading.faults[series_names[name]] for name in quality["id"]]
    quality["negative_steps"] += [found.negative for found in faults]
    quality["impossible_steps"] += [found.impossible for found in faults]
    counts = {"negative_steps": "Int64", "impossible_steps": "Int64"}
    quality = quality.set_index("id").astype(counts).reindex(list(dict.fromkeys([*features["id"], *remarks])))
    quality = (
        quality.assign(distance_km=distance_km, remark=pd.Series(remarks, dtype="string"))
        .rename_axis("id")
        .reset_index()
    )
    return GaugeRecord(features, places.loc[rain.columns], rain, quality, reading)


def _pair(
    rain: pd.DataFrame, ids: list[str], options: RainfallSettings
) -> tuple[pd.DataFrame, dict[str, str], dict[str, str]]:
    """The series that have a gauge and a reading, and their own names, both by gauge; and remarks on the rest."""
    pairs = match_ids(rain.columns, ids)
    if not pairs and len(ids) == rain.shape[1] == 1:
        pairs = {rain.columns[0]: ids[0]}
    if not pairs:
        raise InputError(
            f"None of the rain series ({list_some(rain.columns)}) is named like a gauge in {options.gauges} "
            f"({list_some(ids)}). Make the column headers and the ids agree."
        )
    orphans = [name for name in rain.columns if name not in pairs]
    if orphans:
        warn(f"The rain series {list_some(orphans)} match no gauge and were not used.")
    rain = rain[list(pairs)].rename(columns=pairs)
    rain = rain[[name for name in ids if name in rain and rain[name].notna().any()]]
    if not rain.shape[1]:
        raise InputError("The rain record holds no reading at any gauge. Check its missing-value marks.")
    idle = [name for name in ids if name not in rain]
    if idle:
        warn(f"The gauges {list_some(idle)} have no rain readings and were not used.")
    series_names = {gauge: name for name, gauge in pairs.items()}
    return rain, series_names, dict.fromkeys(idle, "no readings") | dict.fromkeys(orphans, "matches no gauge")


def _heights(features: gpd.GeoDataFrame, dem: Dem | None) -> Array:
    heights = np.full(len(features), np.nan)
    if dem is not None:
        heights = dem.heights_at(shapely.get_coordinates(features.geometry.to_numpy())).astype(float)
    listed = find_numbers(
        features, "elevation_m", "elevation", "altitude_m", "altitude", "elev", "height_m", "z", "海拔", "標高", "高程"
    )
    return heights if listed is None else np.where(listed.notna(), listed, heights)


def _far_gauges(distance_km: pd.Series, width_km: float, options: RainfallSettings) -> dict[str, str]:
    if not distance_km.min() < _IMPLAUSIBLE_KM:
        raise InputError(
            f"{options.gauges}: the nearest gauge is {distance_km.min():,.0f} km from the basin. "
            "Check that x or longitude comes first, and set gauges_crs if they are not in the DEM's coordinate system."
        )
    far = distance_km[distance_km > max(_FAR_KM, width_km)]
    if len(far):
        warn(
            f"Some gauges are far from the basin: {list_some(f'{name} ({km:,.0f} km)' for name, km in far.items())}."
            " Check their coordinates."
        )
    return dict.fromkeys(far.index, "far from the basin")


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

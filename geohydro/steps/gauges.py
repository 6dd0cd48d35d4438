"""The rain gauges and their records, read, paired and screened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geohydro.core.errors import InputError, list_some, warn
from geohydro.core.geodesy import to_metres
from geohydro.core.types import Array
from geohydro.rainfall.quality import screen_rain
from geohydro.reading.plausibility import Faults
from geohydro.reading.record_keys import RecordKeys
from geohydro.reading.records import read_record
from geohydro.reading.time_steps import parse_step
from geohydro.reading.vectors import find_numbers, match_ids, read_features
from geohydro.settings.records import RainfallSettings
from geohydro.terrain import Dem

_FAR_KM = 20.0  # or the basin's own width, if that is more
_IMPLAUSIBLE_KM = 300.0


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
    features = read_features(str(options.gauges), "points", crs, fallback_crs=options.gauges_crs, **table_options)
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

"""What every interpolation method works with: gauges as sites, and points that stand in for an area."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
import shapely

from geohydro.core.errors import InputError, SizeError, list_some, warn
from geohydro.core.types import Array, Progress

MAX_GAUGES = 2000
CHUNK_STEPS = 20_000
_SAME_PLACE_M = 0.5


@dataclass(frozen=True, eq=False)
class Sites:
    """Distinct places. Gauges that share one count as a single gauge that reads their mean."""

    points: Array
    elevation_m: Array  # NaN where unknown
    of_gauge: Array

    @classmethod
    def of(cls, gauges: pd.DataFrame, rain_mm: pd.DataFrame) -> "Sites":
        """The sites of the columns of `rain_mm`. `gauges` is indexed by id, with x, y and maybe elevation_m."""
        unknown = [name for name in rain_mm.columns if name not in gauges.index]
        if unknown or not len(rain_mm.columns):
            raise InputError(f"Every rain column needs a gauge with that id; there is none for {list_some(unknown)}.")
        if len(rain_mm.columns) > MAX_GAUGES:
            raise SizeError(
                f"{len(rain_mm.columns):,} gauges are past the limit of {MAX_GAUGES:,}. Keep those near the basin."
            )
        used = gauges.loc[rain_mm.columns]
        points = used[["x", "y"]].to_numpy(float)
        if len(used) != len(rain_mm.columns) or not np.isfinite(points).all():
            raise InputError("Every gauge needs an id of its own, and finite x and y.")
        firsts, of_gauge = np.unique((distances(points, points) < _SAME_PLACE_M).argmax(axis=1), return_inverse=True)
        for site in np.flatnonzero(np.bincount(of_gauge) > 1):
            warn(f"Gauges {list_some(used.index[of_gauge == site])} stand at the same place; their mean is used there.")
        heights = used["elevation_m"].to_numpy(float) if "elevation_m" in used else np.full(len(used), np.nan)
        return cls(points[firsts], heights[firsts], of_gauge)

    def readings(self, rain_mm: Array) -> Array:
        """A column per site, from a column per gauge."""
        if self.of_gauge.size == len(self.points):
            return rain_mm
        members = np.eye(len(self.points))[self.of_gauge]
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nan_to_num(rain_mm) @ members / (~np.isnan(rain_mm) @ members))


# From the sites that work, as indices: their weights (targets × sites), and each target's error variance.
Weigher = Callable[[Array], tuple[Array, Array]]


class Method(Protocol):
    """A way to weigh gauges."""

    @property
    def name(self) -> str: ...

    def prepare(self, sites: Sites, targets: Array, elevation_m: Array, progress: Progress) -> Weigher:
        """Do the work that does not depend on which gauges are working."""

    def leave_one_out(self, sites: Sites, working: Array) -> Array:
        """Row i holds the weights that predict working site i from the others."""

    def variance_scale(self, readings: Array) -> Array:
        """What turns a weigher's variance into mm², for each row of readings."""


def by_working_sites(readings: Array, steps: Array) -> Iterator[tuple[Array, Array]]:
    """Group steps by which sites have a reading, so that each set of weights is solved for once."""
    if not steps.size:
        return
    masks = np.ascontiguousarray(np.packbits(~np.isnan(readings), axis=1)[steps])
    keys = masks.view(f"V{masks.shape[1]}").ravel()
    _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    for members in np.split(steps[np.argsort(group, kind="stable")], np.cumsum(counts)[:-1]):
        yield np.flatnonzero(~np.isnan(readings[members[0]])), members


def wet_steps(readings: Array) -> Array:
    return np.flatnonzero((readings > 0).any(axis=1))


def distances(first: Array, second: Array) -> Array:
    """From each of the first points (rows) to each of the second (columns)."""
    east, north = first[:, 0, None] - second[:, 0], first[:, 1, None] - second[:, 1]
    return np.asarray(np.sqrt(east * east + north * north))


@dataclass(frozen=True, eq=False)
class Block:
    points: Array
    shares: Array  # add up to 1
    spread_m: Array  # mean distance between two places in the piece that each point stands for


def check_targets(targets: Array) -> None:
    kinds = shapely.get_dimensions(targets)
    if np.any(shapely.is_empty(targets) | ~shapely.is_valid(targets) | ((kinds != 0) & (kinds != 2))):
        raise InputError("Rain can be estimated on points and on valid polygons only. Repair or remove the others.")


def discretise(target: shapely.Geometry, side: int) -> Block:
    """Cut a polygon into about side² pieces, each stood for by its centroid and exact area.

    The grid follows each part's own long axis, so slivers and scattered parts are covered as well as
    squares. Points stand for themselves.
    """
    if shapely.get_dimensions(target) == 0:
        points = shapely.get_coordinates(target)
        return Block(points, np.full(len(points), 1 / len(points)), np.zeros(len(points)))
    pieces = [_cut(part, side**2 * part.area / target.area) for part in shapely.get_parts(target) if part.area > 0]
    points, areas, spread = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return Block(points, areas / areas.sum(), spread)


def _cut(part: shapely.Polygon, count: float) -> tuple[Array, Array, Array]:
    origin = np.array(part.centroid.coords[0])
    if count < 2:
        return origin[None], np.array([part.area]), np.array([0.52 * np.sqrt(part.area)])
    corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.transform(part, lambda xy: xy - origin)))
    along = max(corners[1] - corners[0], corners[2] - corners[1], key=np.linalg.norm)
    rotation = np.array([[along[0], -along[1]], [along[1], along[0]]]) / np.linalg.norm(along)
    turned = shapely.transform(part, lambda xy: (xy - origin) @ rotation)
    west, south, east, north = turned.bounds
    rows = max(1, round(np.sqrt(count * (north - south) / (east - west))))
    columns = max(1, round(count / rows))
    margin = 1e-7 * (north - south)  # keeps the outermost cuts off the polygon's own vertices
    xs, ys = (
        np.linspace(west - margin, east + margin, columns + 1),
        np.linspace(south - margin, north + margin, rows + 1),
    )
    try:
        strips = [shapely.clip_by_rect(turned, xs[i], ys[0] - 1, xs[i + 1], ys[-1] + 1) for i in range(columns)]
        pieces = np.concatenate(
            [shapely.clip_by_rect(strips, xs[0] - 1, ys[j], xs[-1] + 1, ys[j + 1]) for j in range(rows)]
        )
    except shapely.errors.GEOSException:
        pieces = np.array([shapely.Polygon()])
    if not np.isclose(shapely.area(pieces).sum(), part.area, rtol=1e-6, atol=0):
        # Rectangle clipping is many times faster than an overlay, but makes no promise in degenerate cases.
        boxes = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
        pieces = shapely.intersection(shapely.make_valid(turned), boxes)
    pieces = pieces[shapely.area(pieces) > 0]
    areas, size = shapely.area(pieces), np.diff(shapely.bounds(pieces).reshape(-1, 2, 2), axis=1)[:, 0]
    # The mean distance within a box is 0.33 of its diagonal when thin, and 0.37 when square.
    return shapely.get_coordinates(shapely.centroid(pieces)) @ rotation.T + origin, areas, 0.36 * np.hypot(*size.T)

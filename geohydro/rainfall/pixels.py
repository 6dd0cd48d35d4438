"""The pixels of a grid of rain, and the exact share that each has in an area."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geohydro.core.errors import SizeError
from geohydro.core.geodesy import bounds_in, is_in_degrees, longitudes_near, to_metres, transform_geometries
from geohydro.core.types import Array

MAX_PIXELS = 2_000_000  # around the basin
_FEW_PIXELS = 5000  # so few are large, and their sides bend in another coordinate system
_PIECES_PER_SIDE = 8
_SLIVER = 1e-9  # of an area; what rounding leaves of a pixel that only touches it


@dataclass(frozen=True, eq=False)
class Lattice:
    """The corners of a grid's pixels. `x` and `y` have one more row and column than it, or broadcast to that."""

    x: Array
    y: Array
    crs: CRS

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = np.broadcast_shapes(self.x.shape, self.y.shape)
        return rows - 1, columns - 1

    @cached_property
    def key(self) -> tuple[bytes, bytes, str]:
        """Equal for the files of one series, which can then share their weights."""
        return self.x.tobytes(), self.y.tobytes(), self.crs.srs

    @cached_property
    def _extents(self) -> tuple[Array, ...]:
        return *_extremes(self.x), *_extremes(self.y)

    def describe_extent(self) -> str:
        return f"x from {self.x.min():.7g} to {self.x.max():.7g}, and y from {self.y.min():.7g} to {self.y.max():.7g}"

    def pixels_near(self, shape: shapely.Geometry, crs: CRS) -> tuple[Array, Array]:
        """The pixels that reach the box around a shape: their numbers by row, and their outlines in the shape's CRS."""
        west, south, east, north = bounds_in(shape, crs, self.crs)
        least_x, most_x, least_y, most_y = self._extents
        turns = np.zeros_like(least_x)
        if is_in_degrees(self.crs) and np.isfinite(west + east):
            turns = longitudes_near(least_x, (west + east) / 2) - least_x
        in_x = (least_x + turns <= east) & (most_x + turns >= west)
        rows, columns = np.nonzero(in_x & (least_y <= north) & (most_y >= south))
        if rows.size > MAX_PIXELS:
            raise SizeError(
                f"{rows.size:,} pixels of rain lie around the basin, past the limit of {MAX_PIXELS:,}. Use a coarser"
                " grid."
            )
        corners = np.add.outer(rows, [0, 0, 1, 1]), np.add.outer(columns, [0, 1, 1, 0])
        x, y = (own[corners] for own in np.broadcast_arrays(self.x, self.y))
        x += np.broadcast_to(turns, self.shape)[rows, columns, None]
        outlines = shapely.polygons(np.stack([x, y], axis=-1))
        if 0 < rows.size <= _FEW_PIXELS:
            outlines = shapely.segmentize(outlines, shapely.length(outlines).max() / 4 / _PIECES_PER_SIDE)
        # Weather models lie on a sphere with no datum, and their pixels are larger than any shift.
        return rows * self.shape[1] + columns, transform_geometries(outlines, self.crs, crs, roughly=True)


def _extremes(corners: Array) -> tuple[Array, Array]:
    """The least and the largest coordinate of each pixel."""
    least = most = corners
    for axis in np.flatnonzero(np.array(corners.shape) > 1):
        least = np.minimum(np.delete(least, 0, axis), np.delete(least, -1, axis))
        most = np.maximum(np.delete(most, 0, axis), np.delete(most, -1, axis))
    return least, most


@dataclass(frozen=True, eq=False)
class PixelWeights:
    """The pixels that some polygons and points need. A point takes the whole of the pixel that it lies in."""

    numbers: Array  # row by row, in order
    outlines: Array  # in the coordinate system of the shapes
    shares: Any  # a sparse array of shapes × pixels, with the share of each shape that lies in each pixel

    @classmethod
    def of(cls, lattice: Lattice, polygons: Array, points: Array, crs: CRS) -> "PixelWeights":
        """The shapes are the polygons and then the points."""
        from scipy import sparse  # slow to import

        box = shapely.box(*shapely.total_bounds(polygons))
        numbers, outlines = lattice.pixels_near(box, crs)
        on_the_ground = (to_metres(shapes, crs, box.centroid.coords[0]) for shapes in (polygons, outlines))
        shapes, pixels, shares = _overlaps(*on_the_ground)
        entries = [(shapes, numbers[pixels], outlines[pixels], shares)]
        for shape, point in enumerate(points, polygons.size):
            numbers, outlines = lattice.pixels_near(point, crs)
            if numbers.size:
                nearest = [shapely.distance(outlines, point).argmin()]
                entries.append((np.array([shape]), numbers[nearest], outlines[nearest], np.ones(1)))
        shapes, numbers, outlines, shares = map(np.concatenate, zip(*entries, strict=True))
        used, firsts, places = np.unique(numbers, return_index=True, return_inverse=True)
        matrix = sparse.csr_array((shares, (shapes, places)), shape=(polygons.size + points.size, used.size))
        return cls(used, outlines[firsts], matrix)

    @cached_property
    def covered(self) -> Array:
        """The share of each shape that lies on the grid."""
        return np.asarray(self.shares.sum(axis=1))

    def means(self, values: Array) -> tuple[Array, Array]:
        """From steps × pixels to steps × shapes: the mean where there is a value, and the share that has one."""
        gaps = np.isnan(values)
        if gaps.any():
            values, known = np.where(gaps, 0, values), (self.shares @ ~gaps.T).T
        else:
            known = np.broadcast_to(self.covered, (len(values), self.covered.size))
        with np.errstate(invalid="ignore"):
            return (self.shares @ values.T).T / known, known


def _overlaps(polygons: Array, pixels: Array) -> tuple[Array, Array, Array]:
    """For each pair that overlaps: the polygon, the pixel, and the share of the polygon."""
    polygons = shapely.make_valid(polygons)
    shapely.prepare(polygons)
    of_polygon, of_pixel = shapely.STRtree(pixels).query(polygons, "intersects")
    parts = pixels[of_pixel]
    on_the_edge = ~shapely.contains(polygons[of_polygon], parts)
    parts[on_the_edge] = shapely.intersection(parts[on_the_edge], polygons[of_polygon[on_the_edge]])
    shares = shapely.area(parts) / shapely.area(polygons)[of_polygon]
    real = shares > _SLIVER
    return of_polygon[real], of_pixel[real], shares[real]

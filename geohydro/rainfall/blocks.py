"""Standing points in for an area, to average a function over it."""

from dataclasses import dataclass

import numpy as np
import shapely

from geohydro.core.errors import InputError
from geohydro.core.types import Array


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

"""A network cut into the points and links on which the solvers work.

The first points are the network's places, in order; then come those inside reaches; the last is the outside
world, into which outfalls with no level of their own discharge. A link runs from point a to point b.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geohydro.core.errors import SizeError, warn
from geohydro.core.types import Array
from geohydro.drainage import structures as laws
from geohydro.drainage.curves import ROW, conveyance, evaluate, record_type, rows_of
from geohydro.drainage.elimination import Plan, plan_elimination
from geohydro.drainage.network import Gate, Network, Reach, Series, Weir, label
from geohydro.drainage.sections import Surveyed, outline_rows, section_rows

MAX_SECTIONS = 200_000
NO_FLOOR_M = -1e9
_FEWEST_LINKS = 4  # so that even a short reach has room for a drawdown

# A `held` point has its level set from outside: by the series at `tide`, if that is not -1.
POINT = record_type(
    "floor level trial trend volume supply gain residual diagonal change peak peak_time", "row held tide channel"
)
# `before` and `after` are the links that carry on the same channel, or -1 at a junction. In the staggered
# scheme, flow = base + gain_a × level at a − gain_b × level at b. In the method of characteristics, the
# velocity at each end is base + gain × the level there.
LINK = record_type(
    "length bed_a bed_b velocity flow area lateral depth_a depth_b area_a area_b centring base gain_a gain_b"
    " base_a base_b velocity_a velocity_b peak peak_velocity passed",
    "a b ab ba section before after forward brink",
)
STRUCTURE = record_type("sill size height on off flow peak passed open_s", "a b ab ba kind row flap running starts")
# Feeds one point, or else the links from `first` up to `last`.
SOURCE = record_type("length", "row point first last")


class Arrays(NamedTuple):
    table: Array
    points: Array
    links: Array
    structures: Array
    sources: Array


@dataclass(frozen=True, eq=False)
class Mesh:
    network: Network
    arrays: Arrays
    plan: Plan
    place_points: dict[str, int]
    reach_links: dict[str, slice]

    def reach_points(self, name: str) -> Array:
        links = self.arrays.links[self.reach_links[name]]
        return np.append(links["a"], links["b"][-1])

    def describe(self, point: int) -> str:
        if point < len(self.place_points):
            return repr(self.network.places[point])
        for reach in self.network.reaches:
            if (found := np.flatnonzero((points := self.reach_points(reach.name)) == point)).size:
                return f"{reach.length_m * found[0] / (points.size - 1):,.0f} m along reach {reach.name!r}"
        return "the outfalls"


class _Table:
    def __init__(self) -> None:
        self.parts: list[Array] = []
        self.size = 0

    def add(self, rows: Array) -> int:
        self.parts.append(rows)
        self.size += rows.size
        return self.size - rows.size

    def add_series(self, series: Series, duration_h: float) -> int:
        hours, values = series.within(duration_h)
        return self.add(rows_of(3600 * hours, values))

    def joined(self) -> Array:
        return np.frombuffer(bytearray().join(part.tobytes() for part in self.parts), ROW)


def along(values: object, count: int) -> Array:
    """Values given at equal distances along a reach, at `count` equal distances."""
    given = np.atleast_1d(np.asarray(values, float))
    return np.asarray(np.interp(np.linspace(0, 1, count), np.linspace(0, 1, given.size), given))


def build_mesh(network: Network, spacing_m: float, duration_h: float, storage_share: float = 1.0) -> Mesh:
    """The channels get that share of their true storage."""
    # Every given bed level falls on a section, so that no sill is smoothed away.
    spans = [len(reach.bed_m) - 1 for reach in network.reaches]
    counts = [
        span * int(np.ceil(max(reach.length_m / spacing_m, _FEWEST_LINKS) / span - 1e-9))
        for reach, span in zip(network.reaches, spans, strict=True)
    ]
    if sum(counts) > MAX_SECTIONS:
        raise SizeError(
            f"The reaches make {sum(counts):,} sections, past the limit of {MAX_SECTIONS:,}. Raise spacing_m."
        )
    index = {place: number for number, place in enumerate(network.places)}
    points, links = np.zeros(len(index) + sum(counts) - len(counts) + 1, POINT), np.zeros(sum(counts), LINK)
    points["tide"], points["floor"], points["held"][-1] = -1, NO_FLOOR_M, 1
    table, reach_links, first_link, first_point = _Table(), {}, 0, len(index)
    points["row"] = table.add(rows_of([NO_FLOOR_M], [0]))
    for reach, count in zip(network.reaches, counts, strict=True):
        reach_links[reach.name] = slice(first_link, first_link + count)
        inner = np.arange(first_point, first_point + count - 1)
        own = links[reach_links[reach.name]]
        own["a"], own["b"] = np.append(index[reach.upstream], inner), np.append(inner, index[reach.downstream])
        _lay_reach(reach, own, first_link, points, table, storage_share)
        first_link, first_point = first_link + count, first_point + count - 1
    _lay_nodes(network, points, links, reach_links, table, storage_share)
    _lay_basins_and_outfalls(network, points, table, duration_h)
    structures = _lay_structures(network, index, points.size - 1, links, reach_links, table)

    sources = np.zeros(len(network.inflows), SOURCE)
    for source, inflow in zip(sources, network.inflows, strict=True):
        source["row"], source["point"] = table.add_series(inflow.flow_m3s, duration_h), index.get(inflow.to, -1)
        if fed := reach_links.get(inflow.to):
            source["first"], source["last"], source["length"] = fed.start, fed.stop, links["length"][fed].sum()

    ends = [list(zip(joins["a"].tolist(), joins["b"].tolist(), strict=True)) for joins in (links, structures)]
    plan, slots = plan_elimination(points.size, ends[0] + ends[1])
    for joins, pairs in zip((links, structures), ends, strict=True):
        joins["ab"], joins["ba"] = [slots[a, b] for a, b in pairs], [slots[b, a] for a, b in pairs]
    return Mesh(network, Arrays(table.joined(), points, links, structures, sources), plan, index, reach_links)


def _lay_reach(reach: Reach, links: Array, first_link: int, points: Array, table: _Table, storage_share: float) -> None:
    beds, numbers = along(reach.bed_m, links.size + 1), first_link + np.arange(links.size)
    links["length"], links["bed_a"], links["bed_b"] = reach.length_m / links.size, beds[:-1], beds[1:]
    links["before"], links["after"] = np.append(-1, numbers[:-1]), np.append(numbers[1:], -1)
    rows = section_rows(reach.section, reach.roughness)
    links["section"] = table.add(rows)
    if isinstance(reach.section, Surveyed):
        carried = np.array(
            [conveyance(rows, 0, depth + side) for depth in np.unique(rows["start"])[1:] for side in (-1e-9, 1e-9)]
        )
        if np.any(carried < 0.8 * np.maximum.accumulate(carried)):
            warn(f"{label(reach)} carries less as its flood plain wets, so its levels are too high. Set banks_m.")
    outline, inner = outline_rows(reach.section, reach.roughness), links["b"][:-1]
    stores = np.tile(outline, (inner.size, 1))
    for field in ("low", "high", "start"):
        stores[field] += beds[1:-1, None]
    for field in ("integral", "value", "slope"):
        stores[field] *= storage_share * links["length"][0]
    points["row"][inner] = table.add(stores.ravel()) + outline.size * np.arange(inner.size)
    points["floor"][inner], points["channel"][inner] = beds[1:-1], 1


def _lay_nodes(
    network: Network, points: Array, links: Array, reach_links: dict[str, slice], table: _Table, storage_share: float
) -> None:
    busy = {end for structure in network.structures for end in (structure.upstream, structure.downstream)}
    busy |= {inflow.to for inflow in network.inflows} | {outfall.name for outfall in network.outfalls}
    for point, (place, ends) in zip(points, network.reach_ends.items(), strict=False):
        if not ends:
            continue
        # A node stores the nearer half of each link that meets it.
        halves = []
        for reach, bed in ends:
            outline = outline_rows(reach.section, reach.roughness).copy()
            outline["start"] += bed
            halves.append((outline, storage_share * links["length"][reach_links[reach.name].start] / 2))
        levels = np.unique(np.concatenate([outline["start"] for outline, _ in halves]))
        _, surfaces, slopes = np.sum(
            [length * np.array(evaluate(outline, levels)) for outline, length in halves], axis=0
        )
        point["row"], point["floor"], point["channel"] = table.add(rows_of(levels, surfaces, slopes)), levels[0], 1
        if len(ends) == 2 and place not in busy:
            (above, bed_above), (below, bed_below) = ends if ends[0][0].downstream == place else ends[::-1]
            if above.downstream == below.upstream == place and (above.section, bed_above) == (below.section, bed_below):
                last, first = reach_links[above.name].stop - 1, reach_links[below.name].start
                links["after"][last], links["before"][first] = first, last


def _lay_basins_and_outfalls(network: Network, points: Array, table: _Table, duration_h: float) -> None:
    for point, basin in zip(points[len(network.nodes) :], network.basins, strict=False):
        point["row"] = table.add(rows_of(basin.levels_m, 1e4 * np.asarray(basin.areas_ha, float)))
        point["floor"] = basin.levels_m[0]
    for point, outfall in zip(points[len(network.nodes) + len(network.basins) :], network.outfalls, strict=False):
        if outfall.level_m is not None:
            point["held"], point["tide"] = 1, table.add_series(outfall.level_m, duration_h)


def _lay_structures(
    network: Network, index: dict[str, int], outside: int, links: Array, reach_links: dict[str, slice], table: _Table
) -> Array:
    """The network's own structures, in order, and then the outfalls that have no level."""
    free = [outfall for outfall in network.outfalls if outfall.level_m is None]
    records = np.zeros(len(network.structures) + len(free), STRUCTURE)
    for record, given in zip(records, network.structures, strict=False):
        record["a"], record["b"] = index[given.upstream], index[given.downstream]
        if isinstance(given, Gate):
            record["kind"], record["sill"], record["size"] = laws.GATE, given.sill_m, given.coefficient * given.width_m
            record["height"], record["flap"] = given.height_m, given.flap
        elif isinstance(given, Weir):
            record["kind"], record["sill"], record["size"] = laws.WEIR, given.crest_m, given.coefficient * given.width_m
        else:
            record["kind"], record["size"] = laws.PUMP, given.flow_m3s
            record["on"], record["off"] = given.on_level_m, given.off_level_m
    for record, outfall in zip(records[len(network.structures) :], free, strict=True):
        record["a"], record["b"] = index[outfall.name], outside
        if outfall.rating is None:
            last = links[reach_links[network.reach_ends[outfall.name][0][0].name].stop - 1]
            record["kind"], record["sill"], record["row"] = laws.NORMAL, last["bed_b"], last["section"]
            record["size"] = np.sqrt((last["bed_a"] - last["bed_b"]) / last["length"])
        else:
            rows = rows_of(*np.transpose(outfall.rating))
            rows["slope"][-1] = rows["slope"][-2]
            record["kind"], record["sill"], record["row"] = laws.RATING, rows["start"][0], table.add(rows)
    return records

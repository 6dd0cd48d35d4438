"""A drainage run as an input file for EPA SWMM 5: the same sections, structures, boundaries and first water."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

import numpy as np

from geohydro.core.errors import list_some, warn
from geohydro.core.types import Point
from geohydro.drainage import Gate, Pump, Reach, Series, Simulation, Surveyed, Weir
from geohydro.drainage.curves import evaluate
from geohydro.drainage.mesh import along
from geohydro.drainage.sections import outline_rows

_START = datetime(2000, 1, 1)
_HEADROOM_M = 2.0  # above the highest water, so that SWMM neither surcharges nor spills
_DITCH_M2 = 10.0  # SWMM lets nothing open below a store's floor, so the floor is carried down at this area
_SLUGGISH_M_S = 0.4
_MUCH_SIDE_INFLOW = 0.3  # of a reach's peak flow
_LONGEST_NAME = 200
_SECTIONS = (
    "TITLE", "OPTIONS", "JUNCTIONS", "OUTFALLS", "STORAGE", "CONDUITS", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS",
    "TRANSECTS", "XSECTIONS", "INFLOWS", "CURVES", "TIMESERIES", "REPORT", "COORDINATES",
)  # fmt: skip


def swmm_input(
    run: Simulation, *, title: str = "", step_s: float = 10.0, positions: Mapping[str, Point] | None = None
) -> str:
    """Each link of a reach becomes a conduit `reach.1`, `reach.2`, …, joined at junctions named likewise."""
    return _Writer(run, positions or {}).text(title, step_s)


class _Writer:
    def __init__(self, run: Simulation, positions: Mapping[str, Point]) -> None:
        self.run, self.network, self.positions = run, run.network, positions
        self.lines: dict[str, list[str]] = defaultdict(list)
        self.taken: set[str] = set()
        given = [*self.network.places, *(element.name for element in self.network.connections)]
        self.names = {name: self.new_name(name) for name in given}
        if changed := [f"{name} as {new}" for name, new in self.names.items() if name != new]:
            warn(f"SWMM cannot take every name as it is, so its input file has {list_some(changed)}.")
        self.first_levels = run.levels().iloc[0].to_dict()
        self.inflows: dict[str, list[Series]] = defaultdict(list)
        self.outfalls = {outfall.name: outfall for outfall in self.network.outfalls}
        self.tides: dict[str, str] = {}
        self.floors = {place: min(bed for _, bed in ends) for place, ends in self.network.reach_ends.items() if ends}
        self.floors |= {basin.name: basin.levels_m[0] for basin in self.network.basins}
        for structure in self.network.structures:
            sill = _sill_m(structure)
            for end in (structure.upstream, structure.downstream):
                if not self.network.reach_ends[end] and not (isinstance(structure, Pump) and end in self.floors):
                    self.floors[end] = min(self.floors.get(end, np.inf), sill)

    def new_name(self, wish: str) -> str:
        """SWMM splits at spaces, takes `;` for a comment and `[` for a heading, and ignores case."""
        stem = re.sub(r'[\s;"\x00-\x1f\x7f]|^[\[*]', "_", wish.encode()[:_LONGEST_NAME].decode(errors="ignore")) or "_"
        name, number = stem, 1
        while name.upper() in self.taken:
            name, number = f"{stem}_{number + 1}", number + 1
        self.taken.add(name.upper())
        return name

    def add(self, section: str, *cells: object) -> None:
        self.lines[section].append(" ".join(f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in cells))

    def text(self, title: str, step_s: float) -> str:
        self.add("TITLE", "geohydro:", " ".join(title.replace(";", ",").split())[:_LONGEST_NAME])
        self._options(step_s)
        for node in self.network.nodes:
            self._junction(self.names[node], self.floors[node], self.run.peak_level_m(node), self.first_levels[node])
        self._basins()
        for reach in self.network.reaches:
            self._reach(reach)
        for structure in self.network.structures:
            self._structure(structure)
        if not self.lines["OUTFALLS"]:  # SWMM refuses a network that has none, but lets one stand apart
            self.add("OUTFALLS", self.new_name("unused_outfall"), 0.0, "FREE", "NO")
        for place in self.network.places:
            self.inflows[self.names[place]] += [
                inflow.flow_m3s for inflow in self.network.inflows if inflow.to == place
            ]
            if place in self.positions:
                self.add("COORDINATES", self.names[place], *self.positions[place])
        for node, parts in self.inflows.items():
            if parts:
                self.add("INFLOWS", node, "FLOW", self._series(Series.total(parts), "inflow"), "FLOW", 1, 1)
        self.lines["REPORT"] += ["NODES ALL", "LINKS ALL"]
        return "\n".join(f"[{name}]\n" + "\n".join(self.lines[name]) + "\n" for name in _SECTIONS if self.lines[name])

    def _options(self, step_s: float) -> None:
        end = _START + timedelta(seconds=max(round(3600 * self.run.hours[-1]), 1))
        report_s = int(np.clip(round(3600 * self.run.hours[1]), np.ceil(step_s), 86399))
        options = {
            "FLOW_UNITS": "CMS", "FLOW_ROUTING": "DYNWAVE", "LINK_OFFSETS": "ELEVATION",
            "START_DATE": f"{_START:%m/%d/%Y}", "START_TIME": "00:00:00",
            "END_DATE": f"{end:%m/%d/%Y}", "END_TIME": f"{end:%H:%M:%S}",
            "REPORT_STEP": f"{_START + timedelta(seconds=report_s):%H:%M:%S}",
            "ROUTING_STEP": float(step_s), "VARIABLE_STEP": 0.75, "INERTIAL_DAMPING": "PARTIAL",
            "NORMAL_FLOW_LIMITED": "FROUDE", "THREADS": 1,
        }  # fmt: skip
        for key, value in options.items():
            self.add("OPTIONS", key, value)

    def _junction(self, name: str, bed_m: float, peak_m: float, first_m: float) -> None:
        self.add("JUNCTIONS", name, bed_m, peak_m - bed_m + 2 * _HEADROOM_M, max(first_m - bed_m, 0), 0, 0)

    def _series(self, series: Series, kind: str) -> str:
        name = self.new_name(kind)
        hours, values = series.within(self.run.hours[-1])
        # SWMM takes a series as zero from its last time on, and refuses times that it cannot tell apart.
        apart = np.append(True, np.diff(hours) > 1e-7)
        for hour, value in zip([*hours[apart], hours[-1] + 1], [*values[apart], values[-1]], strict=True):
            self.add("TIMESERIES", name, float(hour), float(value))
        return name

    def _curve(self, kind: str, pairs: Iterable[tuple[float, float]]) -> str:
        name = self.new_name(kind.lower())
        for number, (x, y) in enumerate(pairs):
            self.add("CURVES", name, "" if number else kind, float(x), float(y))
        return name

    def _end(self, place: str) -> str:
        """The node at which a link ends. An outfall of SWMM takes one link only, so further links get copies."""
        if place not in self.outfalls:
            return self.names[place]
        outfall, name, floor = self.outfalls[place], self.names[place], self.floors[place]
        if outfall.level_m is not None:
            if place in self.tides:
                name = self.new_name(name)
            else:
                self.tides[place] = self._series(outfall.level_m, "level")
            if not self.network.reach_ends[place]:
                floor = min(floor, float(np.min(outfall.level_m.values)))
            self.add("OUTFALLS", name, floor, "TIMESERIES", self.tides[place], "NO")
        elif outfall.rating is None:
            self.add("OUTFALLS", name, floor, "NORMAL", "NO")
        else:
            (low, least), (high, most) = outfall.rating[-2:]
            rating = [*outfall.rating, (high + 100, most + 100 * (most - least) / (high - low))]
            beyond, sill = self.new_name(f"{name}.beyond"), rating[0][0]
            self._junction(name, floor, self.run.peak_level_m(place), self.first_levels[place])
            self.add("OUTFALLS", beyond, floor - 1, "FREE", "NO")
            curve = self._curve("RATING", [(level - sill, flow) for level, flow in rating])
            self.add("OUTLETS", self.new_name(f"{name}.rating"), name, beyond, sill, "TABULAR/DEPTH", curve, "NO")
        return name

    def _basins(self) -> None:
        for basin in self.network.basins:
            floor, top = self.floors[basin.name], max(basin.levels_m[-1], self.run.peak_level_m(basin.name))
            levels, areas = [*basin.levels_m, top + 2 * _HEADROOM_M], [*basin.areas_ha, basin.areas_ha[-1]]
            pairs = [(level - floor, 1e4 * area) for level, area in zip(levels, areas, strict=True)]
            if pairs[0][0] > 2e-3:
                pairs = [(0, _DITCH_M2), (pairs[0][0] - 1e-3, _DITCH_M2), *pairs]
            depths = pairs[-1][0], self.first_levels[basin.name] - floor
            self.add("STORAGE", self.names[basin.name], floor, *depths, "TABULAR", self._curve("STORAGE", pairs), 0, 0)

    def _reach(self, reach: Reach) -> None:
        levels, flows = self.run.along(reach.name)
        count, stem = flows.shape[1], self.names[reach.name]
        beds, peaks, first = along(reach.bed_m, count + 1), levels.max().to_numpy(), levels.iloc[0].to_numpy()
        conduits = [self.new_name(f"{stem}.{number + 1}") for number in range(count)]
        nodes = [self._end(reach.upstream), *conduits[:-1], self._end(reach.downstream)]
        height = float(np.max(peaks - beds)) + _HEADROOM_M
        roughness = max(reach.roughness, 1e-4)  # SWMM refuses none
        if isinstance(reach.section, Surveyed):
            shape: tuple[object, ...] = ("IRREGULAR", self._transect(reach.section, roughness, height), 0, 0, 0)
        elif reach.section.side_slope == 0:
            shape = ("RECT_OPEN", height, reach.section.width_m, 0, 0)
        else:
            shape = ("TRAPEZOIDAL", height, reach.section.width_m, reach.section.side_slope, reach.section.side_slope)
        # Given a first flow, SWMM books a conduit as holding only the normal depth for it, and in backwater then
        # reports the rest as an error. So water that is nearly at rest starts from rest.
        areas = evaluate(outline_rows(reach.section, roughness), (first - beds)[:-1])[0]
        first_flows = flows.iloc[0].to_numpy() * (flows.iloc[0].abs().to_numpy() > _SLUGGISH_M_S * areas)
        for number, conduit in enumerate(conduits):
            ends, offsets = nodes[number : number + 2], beds[number : number + 2]
            self.add("CONDUITS", conduit, *ends, reach.length_m / count, roughness, *offsets, first_flows[number], 0)
            self.add("XSECTIONS", conduit, *shape, 1)
            if number:
                self._junction(nodes[number], beds[number], peaks[number], first[number])
                if reach.upstream in self.positions and reach.downstream in self.positions:
                    start, end = np.array(self.positions[reach.upstream]), np.array(self.positions[reach.downstream])
                    self.add("COORDINATES", nodes[number], *(start + (end - start) * number / count))
        side = self.network.inflow_to(reach.name)
        if np.max(np.abs(side.values)) > _MUCH_SIDE_INFLOW * flows.abs().max(axis=None):
            warn(
                f"Much of the flow of {reach.name} enters along its side. SWMM adds that at its nodes, so its levels"
                " there may be some decimetres lower than ours."
            )
        for number, node in enumerate(nodes if np.any(side.values) else ()):
            share = (1 if 0 < number < count else 0.5) / count
            self.inflows[node].append(Series(side.hours, share * np.asarray(side.values)))

    def _transect(self, section: Surveyed, roughness: float, height_m: float) -> str:
        name, (offsets, heights) = self.new_name("section"), np.transpose(section.points_m)
        top = max(heights.max(), heights.min() + height_m)
        # SWMM parts a section at its banks only where the roughness differs.
        outer = (section.overbank_roughness or roughness) * (1 + 1e-6 * bool(section.banks_m))
        self.add("TRANSECTS", "NC", outer, outer, roughness)
        self.add("TRANSECTS", "X1", name, offsets.size + 2, *(section.banks_m or offsets[[0, -1]]), 0, 0, 0, 0, 0, 0)
        for pair in [(top, offsets[0]), *zip(heights, offsets, strict=True), (top, offsets[-1])]:
            self.add("TRANSECTS", "GR", *pair)
        return name

    def _structure(self, structure: Gate | Weir | Pump) -> None:
        name, ends = self.names[structure.name], (self._end(structure.upstream), self._end(structure.downstream))
        if isinstance(structure, Gate):
            flap = "YES" if structure.flap else "NO"
            self.add("ORIFICES", name, *ends, "SIDE", structure.sill_m, structure.coefficient, flap, 0)
            self.add("XSECTIONS", name, "RECT_CLOSED", structure.height_m, structure.width_m, 0, 0)
        elif isinstance(structure, Weir):
            peak = max(map(self.run.peak_level_m, (structure.upstream, structure.downstream)))
            self.add("WEIRS", name, *ends, "TRANSVERSE", structure.crest_m, structure.coefficient, "NO", 0, 0, "NO")
            self.add(
                "XSECTIONS", name, "RECT_OPEN", max(peak - structure.crest_m, 0) + _HEADROOM_M, structure.width_m, 0, 0
            )
        else:
            if structure.upstream in self.outfalls:
                warn(
                    f"In the SWMM file, the pump {structure.name} will not run, as SWMM draws no water from an outfall."
                    " Put a short reach between the two if you need it there."
                )
            curve = self._curve("PUMP2", [(0, structure.flow_m3s), (1000, structure.flow_m3s)])
            floor = self.floors[structure.upstream]
            self.add("PUMPS", name, *ends, curve, "OFF", structure.on_level_m - floor, structure.off_level_m - floor)


def _sill_m(structure: Gate | Weir | Pump) -> float:
    if isinstance(structure, Pump):
        return structure.off_level_m - 1
    return structure.sill_m if isinstance(structure, Gate) else structure.crest_m

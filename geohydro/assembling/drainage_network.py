"""The network of every scheme, with the inflows of every flood."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from geohydro.assembling.drainage_boundaries import Boundaries
from geohydro.core.errors import InputError, warn
from geohydro.drainage import Gate, LowBasin, Network, Pump, Reach, Surveyed, Trapezoid, Weir
from geohydro.drainage.schemes import Case
from geohydro.preparing.drainage_layout import NetworkLayout, Placed
from geohydro.reading.drainage import read_damage, read_pairs
from geohydro.settings import drainage as keys
from geohydro.settings.drainage import DrainageSettings

_STRUCTURES: dict[type, type[Gate | Weir | Pump]] = {keys.GateKeys: Gate, keys.WeirKeys: Weir, keys.PumpKeys: Pump}


def build_cases(options: DrainageSettings, layout: NetworkLayout, boundaries: Boundaries) -> list[Case]:
    """Every scheme under every flood."""
    all_basins = [part.keys for part in layout.parts if isinstance(part.keys, keys.BasinKeys)]
    files = {basin.damage or options.damage for basin in all_basins}
    tables = {file: read_damage(file, boundaries.table_options) for file in files if file}
    if tables and None in files:
        warn("Only some basins have a damage table, so the totals leave the others out. Set the drainage's damage.")
    cases = []
    for scheme in options.schemes:
        parts = layout.of_scheme(scheme)
        network = _network(parts, boundaries)
        basins = [part.keys for part in parts if isinstance(part.keys, keys.BasinKeys)]
        damages = {basin.name: tables[file] for basin in basins if (file := basin.damage or options.damage)}
        capacities_m3s = {basin.name: basin.capacity_m3s for basin in basins if basin.capacity_m3s is not None}
        for period in boundaries.periods:
            flooded = replace(network, inflows=boundaries.inflows(scheme, period))
            cases.append(Case(scheme, period, flooded, damages, capacities_m3s))
    return cases


def _network(parts: list[Placed], boundaries: Boundaries) -> Network:
    listed = [part.keys for part in parts]
    options = boundaries.table_options
    return Network(
        [part.name for part in listed if type(part) is keys.NodeKeys],
        [_reach(part, options) for part in listed if isinstance(part, keys.ReachKeys)],
        [_basin(part.keys, part, options) for part in parts if isinstance(part.keys, keys.BasinKeys)],
        [boundaries.outfall(part) for part in listed if isinstance(part, keys.OutfallKeys)],
        [
            _STRUCTURES[type(part)](**part.model_dump(exclude={"schemes"}))
            for part in listed
            if type(part) in _STRUCTURES
        ],
    )


def _reach(reach: keys.ReachKeys, options: Mapping[str, Any]) -> Reach:
    survey = (
        read_pairs(reach.survey, "offset_m", "height_m", options) if isinstance(reach.survey, Path) else reach.survey
    )
    try:
        shape = (
            Trapezoid(reach.width_m or 0, reach.side_slope)
            if survey is None
            else Surveyed(tuple(survey), reach.banks_m, reach.overbank_roughness)
        )
    except InputError as error:
        raise InputError(f"Reach {reach.name!r}: {error}") from None
    return Reach(section=shape, **reach.given(*(field.name for field in fields(Reach) if field.name != "section")))


def _basin(basin: keys.BasinKeys, placed: Placed, options: Mapping[str, Any]) -> LowBasin:
    curve = read_pairs(basin.curve, "level_m", "area_ha", options) if isinstance(basin.curve, Path) else basin.curve
    if curve is not None:
        levels, areas = [level for level, _ in curve], [area for _, area in curve]
    elif placed.land:
        levels, areas = placed.land.storage_curve()
    else:
        raise InputError(f"Basin {basin.name!r} has no curve. Give it one, or an outline and a dem to cut it from.")
    return LowBasin(basin.name, levels, areas, basin.initial_level_m, basin.flood_level_m)

"""The figures of TR-55 (USDA 1986): curve numbers from its table 2-2, and roughness from its table 3-1.

The hydrologic soil groups of the NRCS run from A, which takes in most rain, to D.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

GROUPS = ("A", "B", "C", "D")

# As the global maps HYSOGs250m and HiHydroSoil number them. They differ on 14, which is left undrainable here.
NUMBERED_GROUPS = {
    "1": "A", "2": "B", "3": "C", "4": "D", "11": "A/D", "12": "B/D", "13": "C/D", "14": "D", "24": "B/D", "34": "C/D",
}  # fmt: skip
_GROUP = re.compile(r"(?:(?:hsg|group)\W*)?([a-d])(?:\s*/?\s*(d))?", re.I)
# Table 7-1 of the National Engineering Handbook, part 630: the conductivity in mm/h that the groups A to C pass.
_DEEP_SOIL_MM_H = (36.0, 14.4, 1.44)
_SHALLOW_SOIL_MM_H = (144.0, 36.0, 3.6)
_SHALLOWEST_MM, _DEEP_MM = 500.0, 1000.0


class Row(NamedTuple):
    curve_numbers: tuple[float, float, float, float]  # on the soil groups A to D
    roughness: float  # Manning's n for sheet flow on the land that is not paved
    imperviousness_pct: float = 0


PAVED_ROUGHNESS = 0.011
_FALLOW, _RANGE, _SHORT_GRASS, _CROPS, _DENSE_GRASS = 0.05, 0.13, 0.15, 0.17, 0.24
_LIGHT_UNDERBRUSH, _DENSE_UNDERBRUSH = 0.4, 0.8

# TR-55 does not link its two tables. Which surface goes with which cover is our choice.
ROWS = {
    "pasture, poor": Row((68, 79, 86, 89), _SHORT_GRASS),
    "pasture, fair": Row((49, 69, 79, 84), _DENSE_GRASS),
    "pasture, good": Row((39, 61, 74, 80), _DENSE_GRASS),
    "open space, poor": Row((68, 79, 86, 89), _SHORT_GRASS),
    "open space, fair": Row((49, 69, 79, 84), _DENSE_GRASS),
    "open space, good": Row((39, 61, 74, 80), _DENSE_GRASS),
    "meadow": Row((30, 58, 71, 78), _DENSE_GRASS),
    "brush, poor": Row((48, 67, 77, 83), _LIGHT_UNDERBRUSH),
    "brush, fair": Row((35, 56, 70, 77), _LIGHT_UNDERBRUSH),
    "brush, good": Row((30, 48, 65, 73), _DENSE_UNDERBRUSH),
    "orchard, poor": Row((57, 73, 82, 86), _SHORT_GRASS),
    "orchard, fair": Row((43, 65, 76, 82), _DENSE_GRASS),
    "orchard, good": Row((32, 58, 72, 79), _LIGHT_UNDERBRUSH),
    "woods, poor": Row((45, 66, 77, 83), _LIGHT_UNDERBRUSH),
    "woods, fair": Row((36, 60, 73, 79), _DENSE_UNDERBRUSH),
    "woods, good": Row((30, 55, 70, 77), _DENSE_UNDERBRUSH),
    "row crops, poor": Row((72, 81, 88, 91), _CROPS),
    "row crops, good": Row((67, 78, 85, 89), _CROPS),
    "small grain, poor": Row((65, 76, 84, 88), _CROPS),
    "small grain, good": Row((63, 75, 83, 87), _CROPS),
    "desert shrub, poor": Row((63, 77, 85, 88), _RANGE),
    "desert shrub, fair": Row((55, 72, 81, 86), _RANGE),
    "desert shrub, good": Row((49, 68, 79, 84), _RANGE),
    "bare": Row((77, 86, 91, 94), _FALLOW),
    "paving": Row((98, 98, 98, 98), PAVED_ROUGHNESS, 100),
    "commercial": Row((89, 92, 94, 95), _DENSE_GRASS, 85),
    "industrial": Row((81, 88, 91, 93), _DENSE_GRASS, 72),
    "lots of 1/8 acre": Row((77, 85, 90, 92), _DENSE_GRASS, 65),
    "lots of 1/4 acre": Row((61, 75, 83, 87), _DENSE_GRASS, 38),
    "lots of 1/3 acre": Row((57, 72, 81, 86), _DENSE_GRASS, 30),
    "lots of 1/2 acre": Row((54, 70, 80, 85), _DENSE_GRASS, 25),
    "lots of 1 acre": Row((51, 68, 79, 84), _DENSE_GRASS, 20),
    "lots of 2 acres": Row((46, 65, 77, 82), _DENSE_GRASS, 12),
}


def parse_group(text: str) -> str | None:
    """A text as "B" or "B/D". None if it is no group."""
    found = _GROUP.fullmatch(text.strip())
    return found and "/".join(filter(None, found.groups())).upper()


def single_group(group: str, *, drained: bool) -> str:
    """A dual group, such as B/D, is D unless the land is drained."""
    return group[0] if drained else group[-1]


def group_of_profile(bottoms_mm: Sequence[float], conductivities_mm_h: Sequence[float]) -> str:
    """The group of a soil, by its least permeable layer. It is taken to lie on rock, with no water table in it."""
    depth_mm = bottoms_mm[-1]
    if depth_mm < _SHALLOWEST_MM:
        return GROUPS[-1]
    reach_mm, limits = (_DEEP_MM, _DEEP_SOIL_MM_H) if depth_mm > _DEEP_MM else (_SHALLOWEST_MM, _SHALLOW_SOIL_MM_H)
    tops_mm = np.append(0, bottoms_mm[:-1])
    least_mm_h = np.asarray(conductivities_mm_h)[tops_mm < reach_mm].min()
    return GROUPS[sum(least_mm_h <= limit for limit in limits)]

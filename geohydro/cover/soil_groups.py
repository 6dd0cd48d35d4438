"""The hydrologic soil groups of the NRCS, from A, which takes in most rain, to D."""

import re
from collections.abc import Sequence

import numpy as np

from geohydro.cover.tr55 import GROUPS

# As the global maps HYSOGs250m and HiHydroSoil number them. They differ on 14, which is left undrainable here.
NUMBERED_GROUPS = {
    "1": "A", "2": "B", "3": "C", "4": "D", "11": "A/D", "12": "B/D", "13": "C/D", "14": "D", "24": "B/D", "34": "C/D",
}  # fmt: skip
_GROUP = re.compile(r"(?:(?:hsg|group)\W*)?([a-d])(?:\s*/?\s*(d))?", re.I)
# Table 7-1 of the National Engineering Handbook, part 630: the conductivity in mm/h that the groups A to C pass.
_DEEP_SOIL_MM_H = (36.0, 14.4, 1.44)
_SHALLOW_SOIL_MM_H = (144.0, 36.0, 3.6)
_SHALLOWEST_MM, _DEEP_MM = 500.0, 1000.0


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

"""What is known of the years that the gauge did not record."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from geohydro.core.errors import InputError, list_some, warn


class Perception(NamedTuple):
    """In these years, any flood above that flow would be known."""

    first_year: int
    last_year: int
    flow: float


@dataclass(frozen=True)
class History:
    floods: dict[int, tuple[float, float]]  # by year: the least and the most that it was
    perceptions: list[Perception]
    other_years: frozenset[int]  # gauged, or with a peak that was left out

    @classmethod
    def of(
        cls,
        floods: Mapping[int, tuple[float, float]],
        perceptions: Sequence[Perception],
        gauged_years: Sequence[int],
        what: str,
        left_out_years: Sequence[int] = (),
    ) -> "History":
        """A flood in no given period gets the least that can be said: it was the flood of the years around it."""
        if twice := sorted(floods.keys() & set(gauged_years)):
            raise InputError(f"{what} has a peak for {twice[0]} already. Remove it there, or from historical_floods.")
        covered = {year for one in perceptions for year in range(one.first_year, one.last_year + 1)}
        alone = {year: flood for year, flood in floods.items() if year not in covered}
        if alone and not gauged_years:
            raise InputError(
                f"{what} does not name its years, so it is not known which years the historical floods stand for. Give"
                " perception_thresholds, or add a column of years."
            )
        assumed = _assumed_periods(alone, gauged_years)
        if assumed:
            periods = list_some(f"{one.flow:,.6g} from {one.first_year} to {one.last_year}" for one in assumed)
            warn(
                f"{what}: it was assumed that no flood but the historical ones passed {periods}. If you know otherwise,"
                " set perception_thresholds."
            )
        return cls(dict(floods), [*perceptions, *assumed], frozenset([*gauged_years, *left_out_years]))

    def quiet_years(self) -> list[tuple[int, float]]:
        """The number of years with neither a reading nor a known flood, by the lowest flow that they stayed below."""
        bounds: dict[int, float] = {}
        for one in sorted(self.perceptions, key=lambda one: -one.flow):
            bounds |= dict.fromkeys(range(one.first_year, one.last_year + 1), one.flow)
        quiet = Counter(flow for year, flow in bounds.items() if not (year in self.floods or year in self.other_years))
        return [(count, flow) for flow, count in quiet.items()]


def _assumed_periods(floods: Mapping[int, tuple[float, float]], gauged_years: Sequence[int]) -> list[Perception]:
    """One for each stretch without a gauge that has such floods, with the least of them as its threshold."""
    by_stretch: dict[tuple[int | None, int | None], list[int]] = {}
    for year in sorted(floods):
        before = max((gauged for gauged in gauged_years if gauged < year), default=None)
        after = min((gauged for gauged in gauged_years if gauged > year), default=None)
        by_stretch.setdefault((before, after), []).append(year)
    return [
        Perception(
            years[0] if before is None else before + 1,
            years[-1] if after is None else after - 1,
            min(floods[year][0] or floods[year][1] for year in years),
        )
        for (before, after), years in by_stretch.items()
    ]

"""[basin]"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from geohydro.settings.base import NotNegative, Positive, Section


class Orders(Section):
    """A published table of geomorphology. Each list has a value per Strahler order, lowest first."""

    stream_count: list[Positive]
    """N."""
    stream_length_m: list[Positive]
    """Mean length Lc."""
    stream_slope: list[Positive]
    """Mean slope Sc."""
    overland_share: list[Positive]
    """P_OA, the share of the basin whose flow first meets this order."""
    overland_slope: list[Positive]
    """Mean slope So."""
    transitions: list[list[NotNegative]]
    """A row per order: the share of its streams that end in each order."""
    drained_area_km2: list[Positive] | None = None
    """Mean area A. By default from the shares and transitions."""


class Cell(Section):
    """A published subbasin. Its Ko and Kc go under [runoff.cascade]."""

    id: str
    """Its name."""
    area_km2: Positive
    """Its own area."""
    drains_to: str | None = None
    """The next cell; none for the one at the outlet."""


class BasinSettings(Section):
    """A basin known from published tables, in place of [watershed]."""

    area_km2: Positive | None = None
    """By default the sum of the cells."""
    orders: Orders | None = None
    cells: Annotated[list[Cell], Field(max_length=1000)] = []

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        ids, total = [cell.id for cell in self.cells], sum(cell.area_km2 for cell in self.cells)
        if self.area_km2 is None and not ids:
            raise ValueError("give area_km2, or cells")
        if ids and self.area_km2 is not None and abs(total / self.area_km2 - 1) > 0.01:
            raise ValueError(f"the cells add up to {total:g} km², not area_km2. Leave that out")
        if len({*ids, "time", "basin"}) < len(ids) + 2:
            raise ValueError('every cell needs an id of its own, other than "time" and "basin"')
        if unknown := {cell.drains_to for cell in self.cells} - {None, *ids}:
            raise ValueError(f"a cell drains to {unknown.pop()!r}, which is no cell's id")
        return self

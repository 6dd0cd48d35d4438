"""[basin]"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from geohydro.settings.base import NotNegative, Positive, Section


class Orders(Section):
    """Holds a published table of geomorphology. Each list has one value per Strahler order, lowest order first."""

    stream_count: list[Positive]
    """The number of streams of each order, N."""
    stream_length_m: list[Positive]
    """The mean length of the streams of each order, Lc, in metres."""
    stream_slope: list[Positive]
    """The mean slope of the streams of each order, Sc, in m/m."""
    overland_share: list[Positive]
    """The share of the basin's area whose flow first meets a stream of each order, P_OA. The shares add up to 1."""
    overland_slope: list[Positive]
    """The mean slope of the land that drains directly to the streams of each order, So, in m/m."""
    transitions: list[list[NotNegative]]
    """The transition probabilities, with a row for each order. A row holds the share of that order's streams that end
    in a stream of each order."""
    drained_area_km2: list[Positive] | None = None
    """The mean area that drains to the lower end of a stream of each order, A, in km². By default it is computed from
    `overland_share` and `transitions`."""


class Cell(Section):
    """Describes one cell (subbasin) from a published table. Its Ko and Kc are given under [runoff.cascade]."""

    id: str
    """The name of the cell."""
    area_km2: Positive
    """The cell's own area, without the cells above it, in km²."""
    drains_to: str | None = None
    """The `id` of the next cell downstream. Leave it out for the cell at the outlet."""


class BasinSettings(Section):
    """Describes a basin that is known from published tables. It stands in place of [watershed]."""

    area_km2: Positive | None = None
    """The area of the basin, in km². By default it is the sum of the areas of its cells."""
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

"""The design floods at the outlet of every cell. Each place gets those that it would get as an outlet.

What a gauge or a calibration teaches holds in full at its own place. It fades up and down the same river as the area
changes, and is gone at a tenth and at ten times that area. That rate is assumed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from geohydro.core.errors import collect_warnings, warn
from geohydro.core.kernels import side_by_side
from geohydro.core.types import Array, Progress
from geohydro.design.correction import floods_with_peaks
from geohydro.design.evidence import Kind
from geohydro.design.floods import Flood, hydrograph_table, peak_column
from geohydro.design.observed import Gauge
from geohydro.design.recommendation import LEVELS, Recommendation, recommend, warn_of_doubts
from geohydro.design.sites import Site
from geohydro.runoff.layout import Layout

_LEAST_FACTOR = 0.01  # of a gauge that shows no flood at all


@dataclass(frozen=True, eq=False)
class Lesson:
    """The levels at one cell's outlet with what is known there, and without it."""

    cell: int
    area_km2: float
    informed_m3s: Array
    plain_m3s: Array

    def say(self, areas_km2: Array, on_its_river: Array) -> Array:
        return np.asarray(on_its_river * np.maximum(1 - np.abs(np.log10(areas_km2 / self.area_km2)), 0))


def taught_m3s(
    plain_m3s: Array, areas_km2: Array, lessons: Sequence[Lesson], on_their_rivers: Sequence[Array]
) -> Array:
    """Places × `LEVELS` × return periods, after those lessons. The interval is never narrower than theirs."""
    if not lessons:
        return plain_m3s
    says = np.array([lesson.say(areas_km2, on) for lesson, on in zip(lessons, on_their_rivers, strict=True)])
    nearness = says / (1 + 1e-9 - says)  # so that a place beside a gauge listens to that one alone
    shares = nearness / np.maximum(nearness.sum(axis=0), 1e-300)
    peaks_m3s, known_ratios = plain_m3s[:, 0].copy(), np.ones(plain_m3s[:, 1:].shape)
    for lesson, share, say in zip(lessons, shares[..., None], says[..., None], strict=True):
        informed, plain = lesson.informed_m3s[0], lesson.plain_m3s[0]
        factors = np.divide(informed, plain, out=np.ones(plain.size), where=plain > 0)
        peaks_m3s *= np.maximum(factors, _LEAST_FACTOR) ** (share * say)
        peaks_m3s += (
            share * say * informed * (plain == 0) * areas_km2[:, None] / lesson.area_km2
        )  # no factor gives that
        known_ratios += share[..., None] * (limit_ratios(lesson.informed_m3s) - 1)
    own_ratios = limit_ratios(plain_m3s)
    widest = np.stack([np.minimum(own_ratios, known_ratios)[:, 0], np.maximum(own_ratios, known_ratios)[:, 1]], axis=1)
    ratios = widest + (shares * says).sum(axis=0)[:, None, None] * (known_ratios - widest)
    return with_limits(np.maximum.accumulate(peaks_m3s, axis=1), ratios)


def limit_ratios(levels_m3s: Array) -> Array:
    """The two limits over the peak. They are 1 where there is no flood."""
    peaks_m3s, limits_m3s = levels_m3s[..., :1, :], levels_m3s[..., 1:, :]
    return np.nan_to_num(np.divide(limits_m3s, peaks_m3s, out=np.ones(limits_m3s.shape), where=peaks_m3s > 0), nan=1)


def with_limits(peaks_m3s: Array, ratios: Array) -> Array:
    """Places × `LEVELS` × return periods. A flood of nothing has no upper limit."""
    upper_m3s = np.where(peaks_m3s > 0, peaks_m3s * ratios[:, 1], np.nan)
    return np.stack([peaks_m3s, peaks_m3s * ratios[:, 0], upper_m3s], axis=1)


def level_table(levels_m3s: Array, periods: Sequence[float]) -> pd.DataFrame:
    """A row for each place, with the peak of every return period and then any limits."""
    columns = {peak_column(period): levels_m3s[:, 0, place] for place, period in enumerate(periods)}
    for place, period in enumerate(periods):
        columns |= {
            peak_column(period, LEVELS[row]): levels_m3s[:, row, place] for row in range(1, levels_m3s.shape[1])
        }
    return pd.DataFrame(columns)


@dataclass(frozen=True, eq=False)
class Place:
    """The design floods at one cell's outlet. A model's own floods have only the first of `LEVELS`."""

    levels_m3s: Array
    plain_m3s: Array  # as if nothing had been measured
    floods: dict[float, Flood]  # by return period


def place_hydrographs(places: Mapping[int, Place], layout: Layout) -> pd.DataFrame:
    """Total flow by return period and hour, with a column for each cell."""
    tables = {
        period: hydrograph_table({layout.cell_ids[cell]: place.floods[period] for cell, place in places.items()})
        for period in places[layout.outlet_cell].floods
    }
    return pd.concat(tables, names=["return_period"])


@dataclass(frozen=True, eq=False, kw_only=True)
class Adviser:
    """All that is needed to recommend a flood at any place of one basin."""

    layout: Layout
    site_at: Callable[[int, bool], Site]  # the outlet of a cell, and whether observed floods correct the soil there
    gauges: Mapping[int, Gauge]  # by the cell that each ends
    plain_error: float  # of the model where nothing is known
    calibrated_error: float | None  # at the outlet, if the model was calibrated there
    is_calibrated: bool  # anywhere
    wanted: Sequence[Kind] | None

    def plain(self, site: Site) -> Recommendation:
        """As if nothing had been measured there."""
        has_record = site.simulated is not None
        wanted = [kind for kind in self.wanted or () if kind == "design_storms" or (kind == "simulated" and has_record)]
        return recommend(site, self.plain_error, None, wanted or None, is_calibrated=self.is_calibrated)

    def advise(self, progress: Progress) -> "Advice":
        outlet = self.layout.outlet_cell
        site, found, lesson = self._study(outlet, self.wanted)
        warn_of_doubts(site, found)
        lessons = [lesson] if lesson else []
        gauged = [found]
        with collect_warnings():  # each would repeat a doubt of the outlet
            for cell in self.gauges.keys() - {outlet}:
                _, own, own_lesson = self._study(cell, None)
                lessons += [own_lesson] if own_lesson else []
                gauged.append(own)
        for own in gauged:
            if own.gauge and own.gauge.years <= own.periods[-1] and (sentence := own.passed_by()):
                warn(f"{sentence} Check that reading, or else design for that flood.")

        def inside(cell: int) -> Place:
            with collect_warnings():
                own_site = self.site_at(cell, False)
                return self._place(cell, own_site, self.plain(own_site).levels_m3s, lessons)

        places = {outlet: self._place(outlet, site, found.levels_m3s, lessons)}
        if not np.array_equal(places[outlet].levels_m3s, found.levels_m3s, equal_nan=True):
            found = replace(found, levels_m3s=places[outlet].levels_m3s, support="corrected by a gauge upstream")
        cells = self.layout.shown_cells()[1:]
        for cell, place in zip(cells, side_by_side([partial(inside, cell) for cell in cells]), strict=True):
            progress("Finding the floods inside the basin", len(places) / (1 + len(cells)))
            places[cell] = place
        return Advice(site, found, places, lessons)

    def _study(self, cell: int, wanted: Sequence[Kind] | None) -> tuple[Site, Recommendation, Lesson | None]:
        """The recommendation at a place from its own evidence, and what that teaches other places, if anything."""
        gauge = self.gauges.get(cell)
        site = plain_site = self.site_at(cell, False)
        if (
            gauge
            and site.simulated_m3s is not None
            and not site.shows_peaks
            and gauge.correction_of(site.simulated_m3s)
        ):
            site = self.site_at(cell, True)
        error = self.calibrated_error if cell == self.layout.outlet_cell else None
        found = recommend(site, error or self.plain_error, gauge, wanted, is_calibrated=self.is_calibrated)
        if not (found.is_measured or error):
            return site, found, None
        is_alone = len(self.layout.cell_ids) == 1 and self.layout.terrain is None
        plain = found if is_alone else self.plain(plain_site)
        return site, found, Lesson(cell, site.area_km2, found.levels_m3s, plain.levels_m3s)

    def _place(self, cell: int, site: Site, plain_m3s: Array, lessons: Sequence[Lesson]) -> Place:
        above = self.layout.cells_above
        if own := next((lesson for lesson in lessons if lesson.cell == cell), None):
            levels_m3s, plain_m3s = own.informed_m3s, own.plain_m3s
        else:
            on_rivers = [np.array([cell in above(one.cell) or one.cell in above(cell)]) for one in lessons]
            (levels_m3s,) = taught_m3s(plain_m3s[None], np.array([site.area_km2]), lessons, on_rivers)
        return Place(levels_m3s, plain_m3s, floods_with_peaks(site.storms.shown, levels_m3s[0]))


@dataclass(frozen=True, eq=False)
class Advice:
    site: Site  # the outlet
    recommendation: Recommendation  # there
    places: dict[int, Place]  # by cell, the outlet's first
    lessons: list[Lesson]

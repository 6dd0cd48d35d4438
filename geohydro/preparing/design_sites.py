"""Any place of a basin as a study of its own would have it: with its own streams, storms and record."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from geohydro.core.types import Array
from geohydro.design.ensemble import critical_flood
from geohydro.design.places import Place
from geohydro.design.sites import Site, flood_steps
from geohydro.frequency.peaks import SEPARATION_H
from geohydro.model.generators import Rain, Soil
from geohydro.model.river import River
from geohydro.network.streams import USUAL_SHARE, own_stream_areas_km2
from geohydro.preparing.design_rain import Designer
from geohydro.runoff.models.base import burst_lag_h
from geohydro.runoff.parts import Part, parts_above
from geohydro.terrain.basin import MIN_CELLS

_LAGS_IN_LONGEST_STEP = 3  # rain with longer steps shows nothing of a basin's peaks
_MOST_NODES = 5_000_000  # a larger place is not delineated again, which would take much time and memory


@dataclass(frozen=True, eq=False, kw_only=True)
class Sites:
    designer: Designer
    river: River  # of the whole basin
    keeps_its_streams: bool  # whether the outlet does however few they are, as a calibration rests on them
    note: str = ""  # on the losses
    record: Rain | None = None  # that the soil runs on
    outlet_m3s: pd.Series | None = None  # the soil's flow

    @cached_property
    def stream_areas_km2(self) -> Array:
        """For each stream cell, the area at which the streams above it begin."""
        terrain = self.river.setup.layout.terrain
        assert terrain is not None
        network = terrain.network
        share = max(USUAL_SHARE, self.keeps_its_streams * network.stream_area_km2 / network.basin.area_km2)
        areas_km2 = network.basin.drained_m2[network.nodes] / 1e6
        own_km2 = own_stream_areas_km2(network.stream_area_km2, areas_km2, terrain.node_counts, share)
        own_km2[0] = network.stream_area_km2 if self.keeps_its_streams else own_km2[0]
        return own_km2

    @cached_property
    def can_delineate(self) -> Array:
        """For each stream cell, whether its basin has a size for that."""
        terrain = self.river.setup.layout.terrain
        assert terrain is not None
        return np.asarray((terrain.node_counts >= MIN_CELLS) & (terrain.node_counts <= _MOST_NODES))

    def part_above(self, cell: int) -> Part:
        """That of a cell's outlet."""
        layout = self.river.setup.layout
        if terrain := layout.terrain:
            mouth = terrain.mouths[cell]
            is_as_it_is = mouth == 0 and self.stream_areas_km2[0] == terrain.network.stream_area_km2
            if not is_as_it_is and self.can_delineate[mouth]:
                return self.part_at(mouth)
        return parts_above(layout, [cell])[0]

    def part_at(self, stream_cell: int) -> Part:
        return Part.delineated(self.river.setup.layout, stream_cell, self.stream_areas_km2[stream_cell])

    def own_floods(self, part: Part) -> Place:
        """The model's own design floods."""
        ensemble = self.designer.own(self.river.of_place(part), part).ensemble
        floods = {period: critical_flood(ensemble.typical_floods(period)) for period in ensemble.storms.curves}
        peaks_m3s = np.array([[flood.peak_m3s for flood in floods.values()]])
        return Place(peaks_m3s, peaks_m3s, floods)

    def site_above(self, cell: int, is_corrected: bool) -> Site:
        return self.site(self.part_above(cell), is_corrected=is_corrected)

    def site(self, part: Part, *, is_corrected: bool = False) -> Site:
        """Observed floods that correct the soil make up for a step of the rain that is too long to show its peaks."""
        river, options = self.river.of_place(part), self.designer.options
        shows_peaks, simulated_m3s = False, None
        if self.record is not None:
            quick_h = burst_lag_h(river.setup.build(river.model).quick_path())
            shows_peaks = is_corrected or self.record.step_h <= _LAGS_IN_LONGEST_STEP * quick_h
        design = self.designer.recommended(river, part, may_use_the_record=shows_peaks)
        ensemble, note = design.ensemble, f"{river.model.label} routed {design.shape}, {self.note}"
        if self.record is not None and isinstance(river.generator, Soil):
            rain = self.record.on(part)
            simulated_m3s = self._simulated_m3s(river, rain, part)
            steps = flood_steps(simulated_m3s)
            ensemble = replace(ensemble, states=river.generator.flood_states(rain, steps, ensemble.durations_h))
            starts = f"{len(steps)} floods of the record" if len(steps) > 1 else "the record's one flood"
            note = f"The peaks are the mean of {design.shape}, on the soil as it was when {starts} began."
        return Site(
            ensemble=ensemble,
            periods=options.return_periods,
            note=note,
            year_start_month=options.year_start_month,
            rain_is_fitted=self.designer.given is None,
            simulated_m3s=simulated_m3s,
            shows_peaks=shows_peaks,
        )

    def _simulated_m3s(self, river: River, rain: Rain, part: Part) -> pd.Series:
        """It is NaN where the rain is missing, and in the floods of false rain."""
        assert self.outlet_m3s is not None
        flow_m3s = self.outlet_m3s
        if not part.is_whole:
            flow_m3s = pd.Series(river.at_the_outlet(river.runoff(rain)).total_m3s[: len(flow_m3s)], flow_m3s.index)
        flow_m3s = flow_m3s.where(~np.isnan(rain.basin_mm))
        for start, end in self.designer.false_spells:
            flow_m3s[start : end + pd.Timedelta(hours=SEPARATION_H)] = np.nan
        return flow_m3s

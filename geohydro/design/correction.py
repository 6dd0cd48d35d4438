"""Bringing the flood of a design storm to a wanted peak, with no water from nowhere.

The correction acts on the runoff, before any element of the river. One number, its amount, orders all such floods:

    0 to 1    the runoff is multiplied by it
    1 to 2    the losses shrink, until all the rain runs off
    above 2   there are no losses, and the rain is multiplied by the amount less 1
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geohydro.core.types import Array
from geohydro.design.floods import Flood
from geohydro.model.generators import Rain, Runoff
from geohydro.model.river import River

_AS_MODELLED, _NO_LOSSES = 1.0, 2.0
_TOLERANCE = 1e-10  # of the peak
_MOST_ROUNDS = 80
_DEPTHS = ("rain_mm", "quick_mm", "baseflow_mm", "earlier_mm")


@dataclass(frozen=True, eq=False)
class Storm:
    """One design storm on one state of the ground, and the flood that the model gives it."""

    river: River
    rain: Rain
    state: Array
    modelled: Flood

    def without_losses(self, rain_factor: float) -> Flood:
        """The largest flood that the basin can make from that many times the rain."""
        return self.flood_of(self._runoff(_NO_LOSSES + rain_factor - 1, None))

    def flood_of(self, runoff: Runoff) -> Flood:
        return self.modelled if runoff is self._runoffs[0] else Flood.of(self.river, runoff, len(self.rain.cells_mm))

    def with_peak(self, peak_m3s: float, least: Runoff | None = None) -> tuple[Runoff, Flood]:
        """The runoff that gives the river that peak when it has no elements, and its flood with them.

        If it can be, the runoff is nowhere below the `least`. The search is by false position, in the Illinois form,
        since SciPy's solvers take longer to import than a small study takes to run.
        """
        if self.river.elements:
            river = replace(self.river, elements={})
            natural = Storm(river, self.rain, self.state, Flood.of(river, self._runoffs[0], len(self.rain.cells_mm)))
            runoff, _ = natural.with_peak(peak_m3s, least)
            return runoff, self.flood_of(runoff)
        amount = _AS_MODELLED if peak_m3s > 0 else 0
        other, other_miss = 0.0, -peak_m3s  # on the other side of the answer, once that is bracketed
        last, last_miss = other, other_miss
        for _ in range(_MOST_ROUNDS):
            runoff = self._runoff(amount, least)
            flood = self.flood_of(runoff)
            if abs(miss := flood.peak_m3s - peak_m3s) <= _TOLERANCE * peak_m3s:
                return runoff, flood
            other, other_miss = (last, last_miss) if miss * last_miss < 0 else (other, other_miss / 2)
            last, last_miss = amount, miss
            is_bracketed = miss * other_miss < 0
            amount = amount - miss * (amount - other) / (miss - other_miss) if is_bracketed else 2 * amount
        return (runoff, flood) if least is None else self.with_peak(peak_m3s)

    def _runoff(self, amount: float, least: Runoff | None) -> Runoff:
        runoff, dry, lossless = self._runoffs
        if amount < _AS_MODELLED:
            nothing = Runoff(runoff.step_h, runoff.rain_mm, 0 * runoff.quick_mm, 0 * runoff.baseflow_mm)
            runoff = _between(nothing, runoff, amount)
        elif amount > _AS_MODELLED:
            runoff = _between(runoff if amount <= _NO_LOSSES else dry, lossless, amount - _AS_MODELLED)
        if least is None or all(np.all(getattr(runoff, name) >= getattr(least, name)) for name in _DEPTHS):
            return runoff
        return replace(runoff, **{name: np.maximum(getattr(runoff, name), getattr(least, name)) for name in _DEPTHS})

    @cached_property
    def _runoffs(self) -> tuple[Runoff, Runoff, Runoff]:
        """As it is modelled; with no rain, which is the water that was stored; and that with all the rain added."""
        modelled = self.river.runoff(self.rain, self.state)
        dry = self.river.runoff(replace(self.rain, cells_mm=0 * self.rain.cells_mm), self.state)
        return modelled, dry, replace(dry, rain_mm=modelled.rain_mm, quick_mm=dry.quick_mm + modelled.rain_mm)


def floods_with_peaks(storms: Mapping[float, Storm], peaks_m3s: Array) -> dict[float, Flood]:
    """By rising return period. No flood has less runoff at any time than a commoner one, so none lies under it."""
    floods, runoff = {}, None
    for (period, storm), peak_m3s in zip(storms.items(), peaks_m3s, strict=True):
        if np.isfinite(peak_m3s):
            runoff, floods[period] = storm.with_peak(peak_m3s, runoff)
    return floods


def _between(first: Runoff, second: Runoff, share: float) -> Runoff:
    """That share of the way from the first to the second. It may be more than 1."""
    mixed = {name: getattr(first, name) + share * (getattr(second, name) - getattr(first, name)) for name in _DEPTHS}
    return replace(first, **mixed)

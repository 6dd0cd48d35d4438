"""Bringing the flood of a design storm to a wanted peak, with no water from nowhere.

The correction acts on the runoff, before any element of the river. One number, its amount, orders all such floods:

    0 to 1    the runoff is multiplied by it
    1 to 2    the losses shrink, until all the rain runs off
    above 2   there are no losses, and the rain is multiplied by the amount less 1
"""

from dataclasses import dataclass, replace
from functools import cached_property

from geohydro.core.types import Array
from geohydro.design.floods import Flood
from geohydro.model.generators import Rain, Runoff
from geohydro.model.river import River

_AS_MODELLED, _NO_LOSSES = 1.0, 2.0
_TOLERANCE = 1e-10  # of the peak
_MOST_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Storm:
    """One design storm on one state of the ground, and the flood that the model gives it."""

    river: River
    rain: Rain
    state: Array
    modelled: Flood

    def without_losses(self, rain_factor: float) -> Flood:
        """The largest flood that the basin can make from that many times the rain."""
        return self._flood(_NO_LOSSES + rain_factor - 1, self.river)

    def flood_with_peak(self, peak_m3s: float) -> Flood:
        """The peak is that of the river with no elements. The flood has passed them."""
        amount, natural = self._search(peak_m3s)
        return self._flood(amount, self.river) if self.river.elements else natural

    def _search(self, peak_m3s: float) -> tuple[float, Flood]:
        """By false position, in the Illinois form. SciPy's solvers take longer to import than a small study may."""
        river = replace(self.river, elements={}) if self.river.elements else self.river
        if not peak_m3s > 0:
            return 0, self._flood(0, river)
        low, low_miss = 0.0, -peak_m3s
        amount, flood = _AS_MODELLED, self._flood(_AS_MODELLED, river) if self.river.elements else self.modelled
        while (miss := flood.peak_m3s - peak_m3s) < -_TOLERANCE * peak_m3s:
            low, low_miss = amount, miss
            amount *= 2
            flood = self._flood(amount, river)
        other, other_miss = low, low_miss  # on the other side of the answer
        for _ in range(_MOST_ROUNDS):
            if abs(miss) <= _TOLERANCE * peak_m3s:
                break
            trial = amount - miss * (amount - other) / (miss - other_miss)
            flood = self._flood(trial, river)
            trial_miss = flood.peak_m3s - peak_m3s
            other, other_miss = (amount, miss) if trial_miss * miss < 0 else (other, other_miss / 2)
            amount, miss = trial, trial_miss
        return amount, flood

    def _flood(self, amount: float, river: River) -> Flood:
        modelled, dry, lossless = self._runoffs
        if amount <= _AS_MODELLED:
            nothing = Runoff(modelled.step_h, modelled.rain_mm, 0 * modelled.quick_mm, 0 * modelled.baseflow_mm)
            runoff = _between(nothing, modelled, amount)
        elif amount <= _NO_LOSSES:
            runoff = _between(modelled, lossless, amount - _AS_MODELLED)
        else:
            runoff = _between(dry, lossless, amount - _AS_MODELLED)
        return Flood.of(river, runoff, len(self.rain.cells_mm))

    @cached_property
    def _runoffs(self) -> tuple[Runoff, Runoff, Runoff]:
        """As it is modelled; with no rain, which is the water that was stored; and that with all the rain added."""
        modelled = self.river.runoff(self.rain, self.state)
        dry = self.river.runoff(replace(self.rain, cells_mm=0 * self.rain.cells_mm), self.state)
        return modelled, dry, replace(dry, rain_mm=modelled.rain_mm, quick_mm=dry.quick_mm + modelled.rain_mm)


def _between(first: Runoff, second: Runoff, share: float) -> Runoff:
    """That share of the way from the first to the second. It may be more than 1."""
    names = ("rain_mm", "quick_mm", "baseflow_mm", "earlier_mm")
    mixed = {name: getattr(first, name) + share * (getattr(second, name) - getattr(first, name)) for name in names}
    return replace(first, **mixed)

"""Find the soil's defaults: one set of parameters for all basins, and the same with each basin left out in turn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import soil_basins
from benchmarks.common import show
from geohydro.calibration.misfit import Misfit
from geohydro.calibration.search import Belief, least_misfit
from geohydro.model.soil_routing import SoilResponse, basin_lag_h
from geohydro.runoff.convolution import routed_mm
from geohydro.runoff.parameters import parameters_of
from geohydro.soil.parameters import SoilParameters
from geohydro.soil.screening import find_floods

LARGEST_FLOODS = 15
# Ten basins cannot pin these down alone, so the search starts from round values and is drawn to them.
FIRST_GUESSES = {
    "capacity_mm": 200,
    "runoff_exponent": 5,
    "burst_share": 0.1,
    "burst_intensity_mm_h": 2,
    "surface_share": 0.5,
    "recharge_share": 0.25,
    "upper_store_mm": 20,
    "deep_loss_share": 0.1,
}
DATA_WEIGHT = 0.175  # against those guesses
PEAK_WEIGHT, BIAS_WEIGHT = 3.0, 4.0  # with no flow to fit, the size of the peaks matters more than their shape


class Basin:
    def __init__(self, name):
        river = soil_basins.simulation(name)
        setup = river.start.setup
        self.record, self.soil, self.lag_h = river.record, river.start.soil, basin_lag_h(setup)
        self.observed_mm = river.flow.fitted.comparable_mm(river.rain.step_h)
        floods = find_floods(river.series.index, river.rain.step_h, self.record.basin_mm, self.observed_mm)
        self.floods = floods[:LARGEST_FLOODS]
        self.misfit = Misfit(self.observed_mm, self.floods, river.rain.step_h)
        leader = setup.build(river.start.river().model)
        self.response = SoilResponse(leader, setup.layout).mean_ordinates(river.rain.step_h)
        self.weight = DATA_WEIGHT * np.sqrt((len(floods[:30]) + 5) / 35)  # a short record says less about its basin

    def flow_mm(self, values):
        soil = replace(SoilParameters(), **values).for_lag(self.lag_h)
        balance = replace(self.soil, parameters=soil).as_one_cell(self.record, self.misfit.stop)
        return routed_mm(balance.quick_mm, self.response) + balance.baseflow_mm

    def residuals(self, values):
        flow_mm = self.flow_mm(values)
        misses = self.misfit.log_peak_ratios(flow_mm)
        peaks = PEAK_WEIGHT * np.sign(misses) * np.sqrt(np.log1p(2 * misses**2))
        bias = BIAS_WEIGHT * np.sqrt(misses.size) * np.tanh(misses.mean())
        return self.weight * np.concatenate([self.misfit.residuals(flow_mm), peaks, [bias]])

    def scores(self, values):
        flow_mm = self.flow_mm(values)
        pairs = [(flow_mm[flood], self.observed_mm[flood]) for flood in self.floods]
        ce = np.median([1 - np.nanmean((flow - seen) ** 2) / np.nanvar(seen) for flow, seen in pairs])
        misses = self.misfit.log_peak_ratios(flow_mm)
        return {"ce": ce, "peak_ratio": np.exp(np.median(misses)), "peak_factor": np.exp(np.median(np.abs(misses)))}


def pooled(basins):
    declared = parameters_of(SoilParameters)
    beliefs = {name: Belief.of(declared[name], guess) for name, guess in FIRST_GUESSES.items()}
    return least_misfit(lambda values: np.concatenate([basin.residuals(values) for basin in basins]), beliefs).values


if __name__ == "__main__":
    basins = {name: Basin(name) for name in soil_basins.names()}
    without = {name: pooled([basin for other, basin in basins.items() if other != name]) for name in basins}
    found = pd.DataFrame(without)
    columns = {
        "default": SoilParameters().values,
        "all basins": pooled(list(basins.values())),
        "lowest without one": found.min(axis=1),
        "highest without one": found.max(axis=1),
    }
    show("Parameters", pd.DataFrame(columns).dropna().reset_index(names="parameter"))
    for title, values_of in (("With the defaults", lambda name: {}), ("Each basin left out of the fit", without.get)):
        table = pd.DataFrame({name: basin.scores(values_of(name)) for name, basin in basins.items()}).T
        table.loc["median"] = table.median()
        show(title, table.reset_index(names="basin"))
